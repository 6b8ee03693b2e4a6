"""Name the lying channel by refuting the alternatives, and keep a set that never used it."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from smf_detector.arrays import Array
from smf_detector.detection.isolation.freeze import Freeze
from smf_detector.detection.isolation.hypothesis import ACTUATOR, ODOMETRY, Hypothesis
from smf_detector.detection.isolation.response import ResponseCheck
from smf_detector.detection.isolation.stall import Stall
from smf_detector.detection.recovery.doubt import Doubt
from smf_detector.detection.recovery.offset import OffsetEstimator
from smf_detector.detection.recovery.quiet import Quiet
from smf_detector.detection.results import Kind
from smf_detector.filtering.setup import Sample, Setup, Snapshot, split_plan
from smf_detector.filtering.track import Track
from smf_detector.sets.ellipsoid import Ellipsoid, hull


class Investigation:
    """One alarm episode on the robot's own sensors and actuator.

    The hypotheses start from the oldest snapshot of the look-back and run over the samples since. That
    gives the sets that running them all the time would, and costs nothing until an alarm. With one channel
    attacked no earlier than that snapshot, its hypothesis holds the truth and is never refuted. So a single
    survivor is the culprit, and the hull of the survivors holds the truth.
    """

    def __init__(self, setup: Setup, start: Snapshot, samples: Sequence[Sample], doubt: Doubt) -> None:
        heard = {part for sample in samples if sample.t >= start.t for part, _ in setup.readings_in(sample)}
        channels = setup.groups if setup.settings.trust_actuator else (*setup.groups, ACTUATOR)
        self._setup, self._doubt = setup, doubt
        self._suspects = [Hypothesis(setup, channel, start, doubt, heard) for channel in channels]
        self._blind = Hypothesis(setup, ODOMETRY, start, doubt, heard)
        self._named: Hypothesis | None = None
        self._vouched = False  # other evidence has shown that the odometry is not forged
        self._offset = OffsetEstimator(setup.model)
        self._response = ResponseCheck(setup.model, setup.settings.lookback)
        self._freeze = Freeze(setup, samples)
        self._opened = max(start.t, *(sample.t for sample in samples))
        self.quiet = Quiet(setup.settings, self._opened)
        """How long the data have fitted."""
        self._measured, self._plans = start, [samples[0].plan[:0]]
        # A velocity sensor sees a stall for what it is, so the position's lie must then be seen to leave.
        rates = {block.rate for block in setup.model.blocks}
        may_stall = setup.model.stops and ACTUATOR in channels and not any(p.quantity in rates for p in heard)
        self._stall = Stall(setup, start) if may_stall else None
        for sample in samples:
            self._advance(sample)
        for hypothesis in (*self._suspects, self._blind):
            hypothesis.mark_alarm()

    def advance(self, sample: Sample) -> None:
        """Take one sample, dropping the hypotheses that it refutes."""
        self._advance(sample)
        self._freeze.observe(sample)
        actuator = self._actuator
        if not (actuator and self._setup.model.hides_input(actuator.center, actuator.shape, sample.plan)):
            self.quiet.hear(sample.t, [part.sensor for part, _ in self._setup.readings_in(sample)])

    @property
    def suspects_actuator(self) -> bool:
        """Whether the data fit if the commands did not act as they were given."""
        return self._actuator is not None

    @property
    def _actuator(self) -> Track | None:
        """The filter that does without the commands, until it is refuted."""
        return next((h.track for h in self._suspects if h.channel == ACTUATOR), None)

    def _advance(self, sample: Sample) -> None:
        if sample.t > self._blind.track.t:
            self._plans.append(sample.plan)
        self._suspects = [hypothesis for hypothesis in self._suspects if hypothesis.advance(sample)]
        self._blind.advance(sample)
        if self._stall:
            self._stall.advance(sample)
        actuator = self._actuator
        if actuator is None:
            self._plans.clear()
        elif sample.t > self._measured.t and self._measures_motion(sample):
            self._compare_with_commands(actuator.at_sample or actuator.snapshot())

    def _measures_motion(self, sample: Sample) -> bool:
        return any(part.whole or part.block is None for part, _ in self._setup.readings_in(sample))

    def _compare_with_commands(self, after: Snapshot) -> None:
        """Set the motion since the last reading, as the sensors alone have it, against the commands."""
        before, plan = self._measured, np.concatenate(self._plans)
        self._measured, self._plans = after, [plan[:0]]
        if after.t < self._blind.track.t:
            plan, self._plans[0] = split_plan(plan, after.t - before.t)
        self._response.observe(before, after, plan, counts=after.t > self._opened)
        if after.t >= self._opened:
            self._offset.observe(before, after, plan)

    def name(self, sensors: Collection[str]) -> None:
        """Accuse sensors on evidence that does not come from the sets, such as old stamps."""
        single = next((h for h in self._suspects if [h.channel] == list(sensors)), None)
        self._named = single if single and self._named is not self._blind else self._blind

    def clear(self, sensors: Collection[str]) -> bool:
        """Drop sensors that other evidence has cleared, and return False if nothing else could explain it."""
        left = [hypothesis for hypothesis in self._suspects if hypothesis.channel not in sensors]
        if not left or self._named is not None:
            return False
        self._suspects, self._vouched = left, True
        return True

    @property
    def diagnosis(self) -> tuple[Kind, str | None]:
        """The kind and source of the alarm."""
        first, *others = self.survivors
        if others:
            return "unknown", None
        return ("actuator" if first.channel == ACTUATOR else "sensor"), first.channel

    @property
    def survivors(self) -> list[Hypothesis]:
        """The explanations that stand. With no single channel left, it is the whole odometry."""
        if self._named is not None:
            return [self._named if self._named in self._suspects else self._blind]
        return [*self._suspects, self._blind] if self._imitated or not self._suspects else self._suspects

    def estimate(self) -> Ellipsoid:
        """Return a set that holds the truth whichever survivor is right, earlier doubts included."""
        return self._hull([hypothesis.estimate for hypothesis in self.survivors])

    def restart_point(self) -> Snapshot:
        """Return a set around all the survivors' own, from which every channel can be tried again."""
        tracks = [hypothesis.track for hypothesis in self.survivors]
        around = self._hull([Ellipsoid(track.center, track.shape) for track in tracks])
        return Snapshot(tracks[0].t, around.center, around.shape, sure=all(track.sure for track in tracks))

    def _hull(self, regions: list[Ellipsoid]) -> Ellipsoid:
        first, difference = regions[0].center, self._setup.model.difference
        near = [Ellipsoid(first + difference(other.center, first), other.shape) for other in regions[1:]]
        return hull([regions[0], *near])

    def command_offset(self) -> Array | None:
        """Return the hidden offset, once the actuator is the only suspect."""
        return self._offset.estimate() if self.diagnosis[0] == "actuator" else None

    @property
    def returned(self) -> bool:
        """Whether a suspect's lie was seen to come and to go."""
        return any(hypothesis.returned for hypothesis in self.survivors)

    def is_over(self, t: float) -> bool:
        """Return whether every suspect has spoken and fitted for long enough, and no lie is left standing.

        A robot that was blocked, or refused a command, is behind for good, which looks like a lie that stays.
        So where it was seen to stand, and a stall explains all the data, no lie has to be seen to leave. The
        doubt then holds both explanations.
        """
        survivors, stalled = self.survivors, bool(self._stall and self._stall.holds) and self._named is None
        unsure = self._imitated and not stalled
        patience = 0.0 if self.returned else math.inf if unsure else self.quiet.patience
        return all((h.cleared or stalled) and self.quiet.lasted(t, patience, h.ignored) for h in survivors)

    def doubt_about(self, believed: Snapshot) -> Doubt:
        """Return the doubt that remains if the filter goes on from this set, which trusts every channel."""
        return self._doubt._replace(radii=np.max([h.doubt_about(believed) for h in self.survivors], axis=0))

    @property
    def _imitated(self) -> bool:
        """Whether forged odometry may be posing as an attack on one channel."""
        if self._vouched:
            return False
        if self._freeze.holds and len(self._setup.groups) > 1:
            return True
        return self.suspects_actuator and self._response.doubts(self._blind.track.t)
