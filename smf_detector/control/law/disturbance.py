"""Estimate the steady push on a robot, such as wind or slip, so that the law can cancel it."""

from typing import Any

from smf_detector.control.law.disturbance_kernels import filter_push
from smf_detector.control.steering.base import Steering
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.detection.results import Step
from smf_detector.detection.timeline import Timeline
from smf_detector.vehicles.model import Model

RATE_TIMES_LAG = 0.3  # the filter's rate, times the period plus the delay; faster, a wrong delay would ring
RATE_TIMES_BOUND = 3.0  # effort a second; a wide bound means a rough model, whose own error would be fed back
LONGEST_GAP = 1.0  # s between two estimates, past which the commands between them are too uncertain


class DisturbanceObserver:
    """Filters the difference between the motion that the commands should cause and the estimated one.

    With x the velocity of a multirotor or the position of a ground robot, and x_n where the model alone
    takes the last estimate in the time T:

        push ← push + (1 − exp(−rate T)) ((x − x_n) / T − push),   cut to the robot file's bound

    The formation error does not enter. So a lying neighbour, a limit or an obstacle cannot wind it up, and
    for a robot that obeys its model it is no part of the feedback loop. The bias of a multirotor's velocity
    estimate is found alike, from how its position moves, and is cut to the radius of that estimate.
    """

    def __init__(self, model: Model, timeline: Timeline, steering: Steering[Any]) -> None:
        """`timeline` holds the commands that the controller has issued."""
        self._model, self._timeline, self._bound = model, timeline, steering.disturbance
        self._rate = min(RATE_TIMES_LAG / steering.brakes.lag, RATE_TIMES_BOUND / max(self._bound, 1e-9))
        self._last: Step | None = None
        self.push: Vec = ZERO
        """In the world frame and the unit of effort."""
        self.velocity_bias: Vec = ZERO
        """m/s to add to the estimated velocity."""

    def update(self, step: Step) -> None:
        """Take the detector's latest step."""
        last = self._last
        if last and step.t == last.t:
            return
        self._last = step
        # An attack on the actuator is the detector's to estimate; here it would be cancelled twice.
        attacked = step.alarms and any(alarm.kind in ("actuator", "unknown") for alarm in step.alarms)
        if (
            attacked
            or step.command_offset is not None
            or last is None
            or not 0.0 < step.t - last.t <= LONGEST_GAP
        ):
            self.push = self.velocity_bias = ZERO
            return
        plan = self._timeline.plan(last.t, step.t)
        if not self._timeline.known:
            return
        before, center, shape = last.estimate.center, step.estimate.center, step.estimate.shape
        expected, elapsed = self._model.nominal(before, last.t, plan), step.t - last.t
        self.push, self.velocity_bias = filter_push(
            before, expected, center, shape, self.push, self.velocity_bias, elapsed, self._rate, self._bound
        )
