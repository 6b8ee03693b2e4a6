"""Filter a robot's state on sightings, without the sensor that is suspected."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array, Layout
from smf_detector.detection.sightings.cut_kernels import block_weights, cut_ball, cut_range, cut_slab
from smf_detector.detection.sightings.examiner import Reference
from smf_detector.detection.sightings.geometry import scores
from smf_detector.detection.sightings.trail import Ball, Trail, as_point
from smf_detector.filtering.setup import Part, Sample, Setup, split_plan
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.intersection_kernels import intersect
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.model import Belief, Transition

LONGEST_LAG = 1.0  # s; a sighting that takes longer to get its other end is not used
LATENESS_MEMORY = 64  # sightings whose lateness sets the lag
AWAITED = 0.9  # of those; waiting for the last stragglers would cost more than they tell
MISFIT_MEMORY = 0.5  # s; long enough to average the noise out, and short against a growing lie
LOST_ANGLE = 4.0 * math.pi  # rad; a heading this wide is cut back to the whole circle
SAME_TIME = 1e-6  # s


class Premise(NamedTuple):
    """What an aided filter does without, and what it assumes of the vehicle."""

    sensors: frozenset[str]
    """The robot's own sensors that it ignores, for sightings too."""
    others: frozenset[str] = frozenset()
    """The neighbours and anchors that it ignores."""
    believed: bool = False
    """The autopilot may be flying on the ignored sensors."""
    obeying: bool = True
    """False allows any input within the limits."""
    accused: bool = True
    """The ignored sensors may have lied. Otherwise they have only been silent."""

    def covers(self, other: "Premise") -> bool:
        """Return whether this assumes no more than the other does."""
        flags = (
            self.believed >= other.believed
            and self.obeying <= other.obeying
            and self.accused >= other.accused
        )
        return flags and self.sensors >= other.sensors and self.others >= other.others


class AidedFilter:
    """A set that holds the true state if every channel but those of its premise is honest.

    An autopilot that believes a lying receiver moves the vehicle otherwise than one that knows the truth.
    So there is one ellipsoid for each, and each is dropped when the sightings contradict it.

    A sighting can be used only when the other robot's position at its stamp has arrived. The ellipsoids
    therefore run that much behind, and are predicted to the present for each estimate.
    """

    def __init__(
        self, setup: Setup, premise: Premise, trails: Mapping[Part, Trail], t: float, start: Ellipsoid
    ) -> None:
        self.premise, self._setup, self._t = premise, setup, t
        self._reported = {
            part.quantity: trail for part, trail in trails.items() if part.sensor in premise.sensors
        }
        self._turned = any(p.quantity == "heading" and p.sensor in premise.sensors for p in setup.all_parts)
        deceived = premise.believed and premise.obeying and setup.model.closes_loop
        self._sets = dict.fromkeys((False, True) if deceived else (False,), start)
        self._misfits = dict.fromkeys(self._sets, 0.0)
        self._samples: deque[Sample] = deque()
        self._commands: deque[tuple[float, Array]] = deque()
        self._references: list[tuple[float, Reference]] = []
        self._lateness: deque[float] = deque(maxlen=LATENESS_MEMORY)
        self._newest, self._shift = t, 0.0
        self._outliers: dict[tuple[bool, str, bool], deque[bool]] = {}

    @property
    def refuted(self) -> bool:
        """Whether the data contradict the premise."""
        return not self._sets

    @property
    def radius(self) -> float:
        """m. The largest half-width of the position, at the time that the sightings have reached."""
        return max((self._setup.model.position_radius(s.shape) for s in self._sets.values()), default=0.0)

    def advance(self, samples: Iterable[Sample], references: Iterable[Reference], shift: float) -> None:
        """Take new samples and sightings. `shift` is the samples' time minus a stamp."""
        self._shift = shift
        for sample in samples:
            if sample.t >= self._newest:  # leaving a late reading out is always sound
                if sample.t > self._newest:
                    self._commands.append((sample.t, sample.plan))
                self._samples.append(sample)
                self._newest = sample.t
        while self._commands and self._commands[0][0] < self._t - 2.0 * LONGEST_LAG:
            self._commands.popleft()
        for reference in filter(self._trusts, references):
            t = reference.evidence.t + shift
            self._lateness.append(min(reference.late, LONGEST_LAG))
            if t >= self._t - SAME_TIME:
                self._references.append((t, reference))
        self._references.sort(key=lambda entry: (entry[0], entry[1].other), reverse=True)
        lateness = sorted(self._lateness) or [0.0]
        until = self._newest - lateness[int(AWAITED * len(lateness))]
        while (
            self._sets
            and self._references
            and self._references[-1][0] <= min(until + SAME_TIME, self._newest)
        ):
            t, reference = self._references.pop()
            self._run_until(t)
            if self._references and (merged := _merged(reference, self._references[-1][1])):
                reference = merged
                self._references.pop()
            self._cut(reference)
        self._run_until(min(until, self._newest))

    def estimates(self) -> dict[bool, Ellipsoid]:
        """Return the sets at the newest sample's time, by whether the autopilot believes the lie.

        The likelier comes first. That is the one whose centre has lately fitted the sightings best.
        """
        order = sorted(self._sets, key=self._misfits.__getitem__)
        sets, t = {key: self._sets[key] for key in order}, self._t
        for sample in self._samples:
            if sample.t > t:
                sets = {key: self._predict(key, s, t, sample.t, sample.plan) for key, s in sets.items()}
                t = sample.t
        return sets

    def command_offset(self, sets: Mapping[bool, Ellipsoid]) -> Array | None:
        """Return what a deceived autopilot in effect adds to the command, if that is the likelier."""
        if not next(iter(sets)):
            return None
        stamp = self._newest - self._shift
        fresh = {name: trail for name, trail in self._reported.items() if trail.latest >= stamp - LONGEST_LAG}
        readings = {name: (trail.newest.point, stamp - trail.latest) for name, trail in fresh.items()}
        return self._setup.model.deceived_offset(sets[True].center, readings)

    def _trusts(self, reference: Reference) -> bool:
        own_sensor = not reference.told and reference.evidence.sensor in self.premise.sensors
        return not (own_sensor or reference.place.derived or reference.other in self.premise.others)

    def _run_until(self, t: float) -> None:
        while self._samples and self._samples[0].t <= t + SAME_TIME:
            sample = self._samples.popleft()
            self._move(sample.t, sample.plan)
            self._read(sample)
        if self._samples and t > self._t + SAME_TIME:
            first, rest = split_plan(self._samples[0].plan, t - self._t)
            self._samples[0] = self._samples[0]._replace(plan=rest)
            self._move(t, first)

    def _move(self, t: float, plan: Array) -> None:
        if t > self._t:
            self._sets = {key: self._predict(key, s, self._t, t, plan) for key, s in self._sets.items()}
            fading = math.exp((self._t - t) / MISFIT_MEMORY)
            self._misfits = {key: fading * self._misfits[key] for key in self._sets}
            self._t = t

    def _predict(
        self, deceived: bool, region: Ellipsoid, start: float, stop: float, plan: Array
    ) -> Ellipsoid:
        model, shape = self._setup.model, region.shape
        transition: Transition
        if deceived:
            transition = model.deceived_transition(region.center, plan, self._belief(start, stop))
        else:
            plan = plan if self.premise.obeying else model.any_input(stop - start)
            transition = model.transition(region.center, shape, start, plan)
        moved = Ellipsoid(*enclose_image(*transition, shape, block_weights(shape, self._setup.layout)))
        for block in model.blocks:
            if block.angular and moved.shape[block.start, block.start] > LOST_ANGLE**2:
                moved = _with_angle(moved, block.start, float(moved.center[block.start]), math.pi)
        return moved

    def _belief(self, start: float, stop: float) -> Belief:
        """Return what the ignored sensors have reported around a stretch of time."""
        start, stop = start - self._shift + SAME_TIME, stop - self._shift - SAME_TIME
        found = {name: around for name, t in self._reported.items() if (around := t.around(start, stop))}
        first = min((around[0] for around in found.values()), default=start) + self._shift
        last = max((around[1] for around in found.values()), default=stop) + self._shift
        plans: list[Array] = []
        for t, plan in self._commands:
            if t > first + SAME_TIME:
                plans.append(plan)
                if t >= last - SAME_TIME:
                    break
        return Belief({name: around[2] for name, around in found.items()}, last - first, plans)

    def _read(self, sample: Sample) -> None:
        setup = self._setup
        for part, value in setup.readings_in(sample):
            if part.states and part.block is not None and part.sensor not in self.premise.sensors:
                radius = (
                    part.bound * (1.0 + 1e-6) + setup.slack(sample.t) + 4.0 * math.ulp(math.hypot(*value))
                )
                results = {key: self._observe(s, part, value, radius) for key, s in self._sets.items()}
                tolerant = setup.settings.outliers.alarm_after > 1  # the monitor then judges these readings
                kept = {key: region for key, region in results.items() if region is not None}
                self._sets = self._sets | kept if tolerant else kept

    def _observe(self, region: Ellipsoid, part: Part, value: Array, radius: float) -> Ellipsoid | None:
        assert part.block is not None
        first, count = part.states.start, len(part.states)
        innovation = value - region.center[first : first + count]
        if self._setup.model.blocks[part.block].angular:
            innovation[0] = math.remainder(innovation[0], math.tau)
            if math.sqrt(region.shape[first, first]) + radius >= math.pi:
                return _with_angle(region, first, float(value[0]), radius)
        matrix, weights = (
            np.eye(count, self._setup.size, first),
            block_weights(region.shape, self._setup.layout),
        )
        noise = radius**2 * np.eye(count)
        score, center, shape = intersect(region.center, region.shape, innovation, matrix, noise, weights)
        return Ellipsoid(center, shape) if score <= 1.0 else None

    def _cut(self, reference: Reference) -> None:
        rule = reference.rule
        for key, region in list(self._sets.items()):
            score, center, shape = self._cuts(region, reference)
            if rule.alarm_after > 1:
                recent = self._outliers.setdefault(
                    (key, reference.other, reference.told), deque(maxlen=rule.window)
                )
                recent.append(score > 0.0)
                if score > 0.0 and sum(recent) < rule.alarm_after:  # it misses the centre, and may be wrong
                    continue
            if score <= 1.0:
                self._sets[key] = Ellipsoid(center, shape)
                if len(self._sets) > 1:
                    ends = Ball(as_point(region.center[:3].tolist()), 0.0), reference.place.ball
                    self._misfits[key] += scores(
                        reference.evidence, *(ends[::-1] if reference.told else ends)
                    )[0]
            else:
                del self._sets[key]

    def _cuts(self, region: Ellipsoid, reference: Reference) -> tuple[float, Array, Array]:
        """Cut by each thing that a sighting measured, and return the worst score with the result."""
        evidence, _, told, ((point, radius), _), *_ = reference
        layout, other = self._setup.layout, np.array(point)
        found, center, shape = [0.0], region.center, region.shape
        if evidence.high < math.inf:
            score, center, shape = cut_range(
                center, shape, layout, other, radius, evidence.low, evidence.high
            )
            found.append(score)
        if evidence.offset_error < math.inf:
            goal = other + np.array(evidence.offset) * (1.0 if told else -1.0)
            reach, axes = radius + evidence.offset_error, layout[0]["stop"]
            inside = math.dist(center[:axes], goal[:axes]) <= reach
            score, center, shape = cut_ball(center, shape, layout, goal, reach)
            found.append(score if score > 1.0 or not inside else 0.0)
        if evidence.spread < 0.5 * math.pi and (told or not self._turned):
            across = np.array([-math.sin(evidence.direction), math.cos(evidence.direction), 0.0])
            apart = other[:2] - center[:2]
            longest = min(evidence.high, math.hypot(*apart) + radius + math.sqrt(shape[0, 0] + shape[1, 1]))
            middle, half = float(across[:2] @ apart), longest * math.sin(evidence.spread) + radius
            score, center, shape = cut_slab(center, shape, layout, across, middle - half, middle + half)
            found.append(score)
        return max(found), center, shape


def _merged(first: Reference, second: Reference) -> Reference | None:
    """Return one sighting for two ranges of the same distance. Their overlap cuts far better than both do."""
    one, two = first.evidence, second.evidence
    low, high = max(one.low, two.low), min(one.high, two.high)
    plain = (
        two.spread == two.offset_error == math.inf and first.rule.alarm_after == second.rule.alarm_after == 1
    )
    if not (plain and one.t == two.t and first.place == second.place and low <= high):
        return None
    return first._replace(evidence=one._replace(low=low, high=high))


def _with_angle(region: Ellipsoid, index: int, value: float, radius: float) -> Ellipsoid:
    """Enclose the product of a reading of an angle and the set's shadow on the other n − 1 states.

    Each has a level of at most 1, and so has their mean with the weights 1 and n − 1.
    """
    size, center = region.center.size, region.center.copy()
    shape = region.shape * (size / (size - 1))
    shape[index, :] = shape[:, index] = 0.0
    center[index], shape[index, index] = value, size * radius**2
    return Ellipsoid(center, shape)


def loosened(setup: Setup, region: Ellipsoid, sensors: Sequence[str], radius: float) -> Ellipsoid:
    """Add a ball to each block that these sensors read, for the lie that they may have put into it."""
    blocks = {part.block for name in sensors for part in setup.parts.get(name, ()) if part.whole}
    shapes = np.zeros((len(blocks), setup.size, setup.size))
    for shape, block in zip(
        shapes, (b for i, b in enumerate(setup.model.blocks) if i in blocks), strict=True
    ):
        span = slice(block.start, block.stop)
        np.fill_diagonal(shape[span, span], (min(radius, math.pi) if block.angular else radius) ** 2)
    return region.widened(shapes) if blocks and radius else region


def warm_up_cuts(layout: Layout, size: int) -> None:
    """Load or compile the kernels that only an aided filter calls."""
    center, shape, other = np.zeros(size), np.eye(size), np.ones(3)
    block_weights(shape, layout)
    cut_range(center, shape, layout, other, 1.0, 1.0, 2.0)
    cut_slab(center, shape, layout, other, -1.0, 1.0)
    cut_ball(center, shape, layout, other, 1.0)
