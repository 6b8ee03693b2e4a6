"""Hand events to a detector, and count how much it could check."""

import math
from collections import Counter

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.detector import LARGEST, Detector
from smf_detector.detection.results import Step
from smf_detector.detection.timeline import Vector
from smf_detector.factory import build_detector
from smf_detector.intake.events import AppliedCommand, CheckedCommand, Event, NeighbourEstimate, Readings
from smf_detector.intake.limits import LimitUse

FAR_PAST_LIMIT = 3.0  # times the limit; such a command suggests other units
WIDEST_SPACING = 5.0  # s between samples; no robot is watched at so low a rate


def widest_spacing(robot: RobotConfig) -> float:
    """Return the spacing in s from which stamps are more likely in another unit than really so far apart."""
    return math.inf if robot.log.units.get("t") == "s" else max(WIDEST_SPACING, robot.detector.lookback)


class Watch:
    """One robot's detector, and a tally of how much it could check. Nodes and audits both use it."""

    def __init__(self, detector: Detector) -> None:
        self.detector, robot = detector, detector.robot
        self.offered = self.samples = self.commanded = self.commands = self.slow = 0
        self.read: Counter[str] = Counter()
        """How many used samples each sensor was read in."""
        self.first = self.last = math.nan
        self.limits = [LimitUse(limit) for limit in robot.vehicle.limits]
        self._known = not detector.model.input_names
        self._longest = widest_spacing(robot)
        self._checks_control = robot.detector.method == "guaranteed"  # the paper's method has no such check

    @classmethod
    def of(cls, robot: RobotConfig, name: str = "robot", neighbours: list[str] | None = None) -> "Watch":
        """Return a watch on a new detector, whose neighbours are robots of its own kind."""
        return cls(build_detector(robot, name, dict.fromkeys(neighbours or (), robot)))

    def take(self, event: Event) -> Step | None:
        """Pass one event to the detector. Return the step if it was a sample that could be used."""
        detector = self.detector
        if isinstance(event, Readings):
            self.offered += 1
            step = detector.step(event.t, event.values, event.received)
            if step is not None:
                self._count(step, event)
            return step
        if isinstance(event, AppliedCommand):
            self._known = event.value is not None and math.hypot(*event.value) < LARGEST
            if event.value and self._known and event.issued is None:
                self._compare_with_limits(event.t, event.value)
            detector.apply(event.t, event.value, event.spread, event.held, event.issued)
        elif isinstance(event, CheckedCommand):
            if event.sequence is not None:
                detector.check_intended(event.t, event.sent, event.sequence)
            elif self._checks_control:
                detector.check_delivered(event.t, event.sent)
        elif isinstance(event, NeighbourEstimate):
            detector.receive(event.sender, event.stamp, event.center, event.shape, event.t)
        else:
            detector.reset()
        return None

    def _count(self, step: Step, sample: Readings) -> None:
        if not self.samples:
            self.first = step.t
        self.samples += 1
        self.commanded += self._known
        self.slow += step.t - self.last >= self._longest
        self.last = step.t
        # An accused sensor is read, but may get no score.
        accused = step.alarms and "nonfinite_reading" not in step.faults
        for sensor in sample.values if accused else step.scores:
            self.read[sensor] += 1

    def _compare_with_limits(self, t: float, command: Vector) -> None:
        self.commands += 1
        size, limited = math.hypot(*command), math.hypot(*self.detector.model.saturate(command))
        if size > limited:
            for limit in self.limits:
                limit.take(t, command)
            if size > FAR_PAST_LIMIT * limited:
                self.detector.journal.fault("command_beyond_limits")
