"""Hand events to a detector, and count how much it could check."""

import math
from collections import Counter

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.detector import LARGEST, Detector
from smf_detector.detection.monitor import CHECK
from smf_detector.detection.results import Step
from smf_detector.detection.timeline import Vector
from smf_detector.factory import build_detector
from smf_detector.intake.codecs.frames import Placement
from smf_detector.intake.events import (
    AppliedCommand,
    CheckedCommand,
    EstimatorReset,
    Event,
    NeighbourEstimate,
    NeighbourTestimony,
    Obeying,
    Readings,
    Sighted,
    Silence,
)
from smf_detector.intake.floor import Floor
from smf_detector.intake.guessing.restart import RESTART_HINT, is_at_zero
from smf_detector.intake.limits import LimitUse

FAR_PAST_LIMIT = 3.0  # times the limit; such a command suggests other units
WIDEST_SPACING = 5.0  # s between samples; no robot is watched at so low a rate
RESET_ADVICE = {
    True: "an estimator announced a jump, and it was followed. A spoof can cause that too, so a jump while "
    "the vehicle obeys stays in the estimate's size until detector/take_back is called",
    False: "an estimator announced a jump during an alarm, so it was not followed",
}


def widest_spacing(robot: RobotConfig) -> float:
    """Return the spacing in s from which stamps are more likely in another unit than really so far apart."""
    return math.inf if robot.log.units.get("t") == "s" else max(WIDEST_SPACING, robot.detector.lookback)


class Watch:
    """One robot's detector, and a tally of how much it could check. Nodes and audits both use it."""

    def __init__(self, detector: Detector, placement: Placement | None = None) -> None:
        self.detector, robot = detector, detector.robot
        detector.continuity.commands_follow = True
        self._placement = placement or Placement(robot.driver)
        self._zeroed: bool | None = None  # whether the present contradiction began at the odometry's zero
        self.disobeying = ""
        """Why the vehicle is not following its commands, or ""."""
        self.offered = self.samples = self.commanded = self.commands = self.slow = 0
        self.read: Counter[str] = Counter()
        """How many used samples each sensor was read in."""
        self.first = self.last = math.nan
        self.first_told = self.last_told = math.nan
        """The times of the first and the latest command, known or not."""
        self.longest_uncommanded = 0.0
        """The longest time in s for which samples came while the vehicle obeyed commands that are unknown."""
        self._uncommanded = math.inf  # the time of the first sample of such a stretch
        self.limits = [LimitUse(limit) for limit in robot.vehicle.limits]
        self._known = not detector.model.input_names
        self._floor = Floor(robot)
        self._longest = widest_spacing(robot)
        self._checks_control = robot.detector.method == "guaranteed"  # the paper's method has no such check

    @classmethod
    def of(cls, robot: RobotConfig, name: str = "robot", neighbours: list[str] | None = None) -> "Watch":
        """Return a watch on a new detector, whose neighbours are robots of its own kind."""
        return cls(build_detector(robot, name, dict.fromkeys(neighbours or (), robot)))

    def take(self, event: Event) -> Step | None:
        """Pass one event to the detector. Return the step if it gave one."""
        detector = self.detector
        if news := self._floor.news(event):
            if news.reason and not self.disobeying:
                detector.journal.fault("not_obeying")
            self.disobeying = news.reason
            detector.set_obeying(news.t, not news.reason)
        if isinstance(event, Readings):
            self.offered += 1
            step = detector.step(event.t, event.values, event.received)
            if step is not None:
                self._count(step, event)
                if step.alarms or detector.withholding:
                    self._look_for_restart(step, event)
                else:
                    self._zeroed = None
            return step
        if isinstance(event, AppliedCommand):
            if math.isnan(self.last_told):
                self.first_told = event.t
            self.last_told = event.t
            self._known = event.value is not None and math.hypot(*event.value) < LARGEST
            detector.apply(event.t, event.value, event.spread, event.held, event.issued, event.slack)
            if event.value and self._known and event.issued is None:  # a guessed limit has risen by now
                self._compare_with_limits(event.t, event.value)
        elif isinstance(event, CheckedCommand):
            if event.sequence is not None:
                detector.check_intended(event.t, event.sent, event.sequence)
            elif self._checks_control:
                detector.check_delivered(event.t, event.sent)
        elif isinstance(event, NeighbourEstimate):
            detector.receive(event.sender, event.stamp, event.center, event.shape, event.t)
        elif isinstance(event, NeighbourTestimony):
            detector.hear(event.sender, event.testimony, event.t)
        elif isinstance(event, Sighted):
            detector.sight(event.sighting)
        elif isinstance(event, Silence):
            return detector.fly_on(event.t)
        elif isinstance(event, EstimatorReset):
            followed = detector.follow_reset(doubted=event.topic is not None)
            if event.topic:
                detector.journal.fault("estimator_reset", event.topic, RESET_ADVICE[followed])
        elif not isinstance(event, Obeying):
            detector.reset()
        return None

    def _look_for_restart(self, step: Step, sample: Readings) -> None:
        if self._zeroed is None and max(step.scores.values(), default=0.0) > 1.0:
            self._zeroed = is_at_zero(self.detector, self._placement, step, sample.values)
        if self._zeroed:
            self.detector.journal.hint(CHECK, RESTART_HINT)

    def _count(self, step: Step, sample: Readings) -> None:
        if not self.samples:
            self.first = step.t
        self.samples += 1
        self.commanded += self._known and not self.disobeying
        if self._known or self.disobeying:
            self._uncommanded = math.inf
        else:
            self._uncommanded = min(self._uncommanded, step.t)
            self.longest_uncommanded = max(self.longest_uncommanded, step.t - self._uncommanded)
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
