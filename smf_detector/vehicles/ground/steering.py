"""What the steering of the ground robots shares."""

import math
from abc import abstractmethod

import numpy as np

from smf_detector.arrays import Records
from smf_detector.config.control import ControlConfig, Gains
from smf_detector.config.robot import RobotConfig
from smf_detector.control.law.loop import Loop, corner_rules
from smf_detector.control.steering.base import Command, Envelope, Reach, Steering
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.steering.braking_kernels import BARRIER_RATE, Brakes
from smf_detector.control.vector_kernels import add, dot, scale, shorten
from smf_detector.control.vectors import Vec
from smf_detector.vehicles.ground.steering_kernels import look_ahead_demands
from smf_detector.vehicles.ground.vehicle import Config

UNMEASURED_HEADING = 0.1  # rad; the heading error allowed for when no sensor gives one
MOST_HEADING = 0.5  # rad; with a wider bound the filter takes its heading from the motion instead
PULSE_SHARE = 0.5  # of a limit; the rest is left for following the formation


class GroundSteering(Steering[Config]):
    """The effort is the velocity of the steered point, which the robot takes up at once."""

    axes = 2
    effort_unit = "m/s"

    def __init__(self, robot: RobotConfig, control: ControlConfig, period: float) -> None:
        super().__init__(robot, control, period)
        model = self._model
        self.max_speed = model.max_speed
        self._speed = min(control.safety.max_speed or math.inf, model.speed_gain * model.max_speed)
        self._lag = period + robot.commands.delay[1]
        self.disturbance = self.drift = model.velocity_error
        self.brakes = Brakes(self._lag, 0.0, self._acceleration, math.inf, 0.0)  # a halt stops it at once

    def _build_loop(self) -> Loop:
        model, robot = self._model, self._robot
        error = max(
            model.relative_speed_error / model.speed_gain, model.relative_turn_error / model.turn_gain
        )
        turn = min(robot.bounds.get("heading", UNMEASURED_HEADING), MOST_HEADING)
        return Loop(1, self._period, corner_rules(error, turn, robot.commands.delay))

    def reach(self) -> Reach:
        return Reach(self._robot.vehicle.build_model().fastest, 0.0)

    def pursue(self, own: Body, gains: Gains, error: Vec, velocity: Vec, acceleration: Vec) -> Vec:
        correction = shorten(scale((error[0], error[1], 0.0), gains.position), self._control.approach_speed)
        return add(self._when_acting(velocity, acceleration), correction)

    def overpowered(self) -> bool:
        return self._speed * (1.0 - self._model.relative_speed_error / self._model.speed_gain) <= self.drift

    def _when_acting(self, velocity: Vec, acceleration: Vec) -> Vec:
        """Return the target's velocity in the plane, halfway through the time for which the command acts."""
        x, y, _ = add(velocity, acceleration, self._delay + 0.5 * self._period)
        return (x, y, 0.0)

    def _margin(self, own_speed: float) -> float:
        """Return how much of a gap goes to both robots' slip and this one's late start."""
        return 2.0 * self._model.velocity_error / BARRIER_RATE + self._lag * own_speed

    def _pulse_speed(self, span: float) -> float | None:
        """Return the speed that shows in the position after `span`, or None if the limits forbid it."""
        model = self._model
        hidden = 2.0 * self._robot.bounds["position"] / span + model.velocity_error
        mean = self._outweigh(hidden, model.relative_speed_error / model.speed_gain)
        # Reaching a speed s under the acceleration limit a costs the distance s²/2a.
        reach = self._acceleration * span
        speed = reach - math.sqrt(reach * (reach - 2.0 * mean)) if reach >= 2.0 * mean else math.inf
        return speed if speed <= PULSE_SHARE * self._speed else None


class LookAheadSteering(GroundSteering[Config]):
    """For a robot that cannot slide sideways.

    The point ℓ ahead of its axle moves at v along the heading, and at ℓ w across it, which is its *swing*.
    """

    def __init__(self, robot: RobotConfig, control: ControlConfig, period: float) -> None:
        super().__init__(robot, control, period)
        self.look_ahead = control.look_ahead
        self._last_speed = 0.0

    @abstractmethod
    def _most_swing(self, speed: float) -> float:
        """Return the fastest swing at this speed along the heading."""

    @abstractmethod
    def _inputs(self, speed: float, swing: float) -> Command:
        """Return the command that gives this speed and swing."""

    def limit(self, own: Body, effort: Vec) -> Vec:
        (along, across), (low, high) = body_axes(own), self._speeds()
        forward = max(low, min(high, dot(along, effort)))
        swing = self._most_swing(forward)
        return add(scale(along, forward), across, max(-swing, min(swing, dot(across, effort))))

    def envelope(self, own: Body) -> Envelope:
        (low, high), swing = self._speeds(), self._most_swing(self._last_speed)
        directions = np.array([*body_axes(own), (0.0, 0.0, 1.0)])
        return Envelope(directions, np.array([low, -swing, 0.0]), np.array([high, swing, 0.0]))

    def meet(self, own: Body, demands: Records) -> None:
        swing, margin = self._most_swing(self._last_speed), self._margin(abs(self._last_speed))
        look_ahead_demands(demands, body_axes(own), self._speeds(), swing, margin, self._acceleration)

    def braking(self, own: Body) -> Vec:
        low, high = self._speeds()
        return scale(body_axes(own)[0], max(low, min(high, 0.0)))

    def command(self, own: Body, effort: Vec, acceleration: Vec) -> Command:
        along, across = body_axes(own)
        self._last_speed = dot(along, effort)
        return self._inputs(self._last_speed, dot(across, effort))

    def halt(self, own: Body | None, gains: Gains, fresh: bool) -> Command | None:
        self._last_speed = 0.0
        return self._inputs(0.0, 0.0)

    def _speeds(self) -> tuple[float, float]:
        """Return the least and the greatest speed that the acceleration limit allows in this cycle."""
        change = self._acceleration * self._period
        return max(-self._speed, self._last_speed - change), min(self._speed, self._last_speed + change)


def body_axes(own: Body) -> tuple[Vec, Vec]:
    """Return the unit vectors forwards and to the left."""
    cos, sin = math.cos(own.heading), math.sin(own.heading)
    return (cos, sin, 0.0), (-sin, cos, 0.0)
