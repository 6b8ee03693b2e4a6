"""Filter a robot's state on sightings, without the sensor that is suspected."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from smf_detector.arrays import Array
from smf_detector.detection.sightings.belief import SAME_TIME, Reports
from smf_detector.detection.sightings.cut_kernels import block_weights
from smf_detector.detection.sightings.cuts import cut_by_reading, cut_by_sighting, merged, with_angle
from smf_detector.detection.sightings.geometry import scores
from smf_detector.detection.sightings.placing import Reference
from smf_detector.detection.sightings.trail import Trail, as_point
from smf_detector.filtering.setup import Part, Sample, Setup, split_plan
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.model import Transition

LONGEST_LAG = 1.0  # s; a sighting that takes longer to get its other end is not used
LATENESS_MEMORY = 64  # sightings whose lateness sets the lag
AWAITED = 0.9  # of those; waiting for the last stragglers would cost more than they tell
MISFIT_MEMORY = 0.5  # s; long enough to average the noise out, and short against a growing lie
LOST_ANGLE = 4.0 * math.pi  # rad; a heading this wide is cut back to the whole circle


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
        reported = {part.quantity: trail for part, trail in trails.items() if part.sensor in premise.sensors}
        self._reports = Reports(setup.model, reported)
        self._turned = any(p.quantity == "heading" and p.sensor in premise.sensors for p in setup.all_parts)
        deceived = premise.believed and premise.obeying and setup.model.closes_loop
        self._sets = dict.fromkeys((False, True) if deceived else (False,), start)
        self._misfits = dict.fromkeys(self._sets, 0.0)
        self._samples: deque[Sample] = deque()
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
                    self._reports.note_plan(sample.t - shift, sample.plan, self._t - shift)
                self._samples.append(sample)
                self._newest = sample.t
        for reference in filter(self._trusts, references):
            t = reference.evidence.t + shift
            self._lateness.append(min(reference.late, LONGEST_LAG))
            if t >= self._t - SAME_TIME:
                self._references.append((t, reference))
        self._references.sort(key=lambda entry: (entry[0], entry[1].other), reverse=True)
        lateness = sorted(self._lateness) or [0.0]
        until = self._newest - lateness[int(AWAITED * len(lateness))]
        if True in self._sets:
            until = min(until, self._reports.known_until(self._newest - shift) + shift)
        while (
            self._sets
            and self._references
            and self._references[-1][0] <= min(until + SAME_TIME, self._newest)
        ):
            t, reference = self._references.pop()
            self._run_until(t)
            if self._references and (both := merged(reference, self._references[-1][1])):
                reference = both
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
        return self._reports.command_offset(sets[True].center, self._newest - self._shift)

    def _trusts(self, reference: Reference) -> bool:
        own_sensor = not reference.told and reference.evidence.sensor in self.premise.sensors
        return not (own_sensor or reference.derived or reference.other in self.premise.others)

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
            transition = model.deceived_transition(
                region.center, plan, self._reports.belief(start - self._shift, stop - self._shift)
            )
        else:
            plan = plan if self.premise.obeying else model.any_input(stop - start)
            transition = model.transition(region.center, shape, start, plan)
        moved = Ellipsoid(*enclose_image(*transition, shape, block_weights(shape, self._setup.layout)))
        for block in model.blocks:
            if block.angular and moved.shape[block.start, block.start] > LOST_ANGLE**2:
                moved = with_angle(moved, block.start, float(moved.center[block.start]), math.pi)
        return moved

    def _read(self, sample: Sample) -> None:
        setup = self._setup
        for part, value in setup.readings_in(sample):
            if part.states and part.block is not None and part.sensor not in self.premise.sensors:
                radius = (
                    part.bound * (1.0 + 1e-6) + setup.slack(sample.t) + 4.0 * math.ulp(math.hypot(*value))
                )
                results = {
                    key: cut_by_reading(setup, s, part, value, radius) for key, s in self._sets.items()
                }
                tolerant = setup.settings.outliers.alarm_after > 1  # the monitor then judges these readings
                kept = {key: region for key, region in results.items() if region is not None}
                self._sets = self._sets | kept if tolerant else kept

    def _cut(self, reference: Reference) -> None:
        rule = reference.rule
        for key, region in list(self._sets.items()):
            score, center, shape = cut_by_sighting(
                self._setup, region, reference, reference.told or not self._turned
            )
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
                    ends = (as_point(region.center[:3].tolist()), 0.0), reference.place
                    self._misfits[key] += scores(
                        reference.evidence, *(ends[::-1] if reference.told else ends)
                    )[0]
            else:
                del self._sets[key]
