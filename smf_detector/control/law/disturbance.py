"""Estimate the steady push on a robot, such as wind or slip, so that the law can cancel it."""

import math
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.control.steering.base import Steering
from smf_detector.control.steering.body import Body
from smf_detector.control.vectors import ZERO, Vec, add, scale, shorten, sub
from smf_detector.detection.results import Step
from smf_detector.detection.timeline import Timeline
from smf_detector.sets.ellipsoid import Ellipsoid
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

    def __init__(self, robot: RobotConfig, model: Model, steering: Steering[Any], period: float) -> None:
        self._model, self._steering = model, steering
        self._timeline = Timeline(model, robot.commands)
        lagged = RATE_TIMES_LAG / (period + robot.commands.delay[1])
        self._rate = min(lagged, RATE_TIMES_BOUND / max(steering.disturbance, 1e-9))
        self._last: tuple[Step, Body] | None = None
        self.push: Vec = ZERO
        """In the world frame and the unit of effort."""
        self.velocity_bias: Vec = ZERO
        """m/s to add to the estimated velocity."""

    def issue(self, t: float, command: tuple[float, ...]) -> None:
        """Note the command that was issued at time t."""
        self._timeline.add(t, command, None, False)

    def update(self, step: Step, own: Body) -> None:
        """Take the detector's latest step, and the body of its estimate."""
        if self._last and step.t == self._last[0].t:
            return
        steering = self._steering
        last, body = self._last, steering.locate(step.estimate, 0.0) if steering.look_ahead else own
        self._last = (step, body)
        # An attack on the actuator is the detector's to estimate; here it would be cancelled twice.
        attacked = step.alarms and any(alarm.kind in ("actuator", "unknown") for alarm in step.alarms)
        if (
            attacked
            or step.command_offset is not None
            or last is None
            or not 0.0 < step.t - last[0].t <= LONGEST_GAP
        ):
            self.push = self.velocity_bias = ZERO
            return
        (before, earlier), elapsed = last, step.t - last[0].t
        plan = self._timeline.plan(before.t, step.t)
        if not self._timeline.known:
            return
        center = self._model.nominal(before.estimate.center, before.t, plan)
        nominal = steering.locate(Ellipsoid(center, step.estimate.shape), 0.0)
        # Noise of the size of the estimate must not fill the bound on its own.
        noise = body.velocity_radius if body.velocity else body.radius
        rate = min(self._rate, steering.disturbance / max(noise, 1e-9))
        if body.velocity and nominal.velocity and earlier.velocity:
            surprise = sub(body.velocity, nominal.velocity)
            slip = add(sub(body.point, earlier.point), add(body.velocity, earlier.velocity), -0.5 * elapsed)
            self.velocity_bias = _filter(self.velocity_bias, slip, elapsed, rate, body.velocity_radius)
        else:
            surprise = sub(body.point, nominal.point)
        self.push = _filter(self.push, surprise, elapsed, rate, steering.disturbance)


def _filter(value: Vec, change: Vec, elapsed: float, rate: float, bound: float) -> Vec:
    """Move a value towards change / elapsed, and keep it within the bound."""
    return shorten(add(value, sub(scale(change, 1.0 / elapsed), value), -math.expm1(-rate * elapsed)), bound)
