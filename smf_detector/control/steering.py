"""Make each vehicle look like an integrator, and say what it can do.

The consensus law and the safety filter work on an *effort* in the world frame: a multirotor's
acceleration, or the velocity of a unicycle's look-ahead point. Robots that differ then share one law.
"""

import itertools
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.control import ControlConfig, Gains
from smf_detector.config.robot import RobotConfig
from smf_detector.control.bodies import Body
from smf_detector.control.law.loop import Loop
from smf_detector.control.vectors import ZERO, Vec, add, dot, scale, shorten, sub
from smf_detector.errors import InputError
from smf_detector.vehicles.multirotor.config import MultirotorConfig
from smf_detector.vehicles.unicycle.config import UnicycleConfig

Command = tuple[float, ...]

BARRIER_RATE = 2.0  # 1/s; a small gap may close at this rate
RETREAT_SPEED = 0.5  # m/s at which a broken margin is restored
BRAKING_SHARE = 0.4  # of the acceleration limit; the rest is kept for following the leader

# Thirteen slabs at this share of a ball's radius cut out a polytope inside the ball.
_AXES = np.array([axis for axis in itertools.product((-1, 0, 1), repeat=3) if axis > (0, 0, 0)], dtype=float)
SLABS, INSCRIBED = _AXES / np.linalg.norm(_AXES, axis=1, keepdims=True), 0.885


class Envelope(NamedTuple):
    """The efforts x with low ≤ directions x ≤ high."""

    directions: Array
    low: Array
    high: Array


class Steering(ABC):
    """The part of the controller that depends on the vehicle."""

    def __init__(self, robot: RobotConfig, control: ControlConfig, gains: Gains, period: float) -> None:
        self._gains, self._period = gains, period
        self._approach = control.approach_speed
        self._acceleration = control.safety.max_acceleration
        self._loop = Loop.of(robot, period)
        self._delay = self._loop.delay

    @abstractmethod
    def pursue(self, own: Body, error: Vec, velocity: Vec, acceleration: Vec) -> Vec:
        """Return the effort that closes `error` on a target which moves like this."""

    @abstractmethod
    def limit(self, own: Body, effort: Vec) -> Vec:
        """Bring an effort within the limits on speed and acceleration."""

    @abstractmethod
    def envelope(self, own: Body) -> Envelope:
        """Return those limits as linear constraints, which may be stricter but are never empty."""

    @abstractmethod
    def demand(self, own: Body, normal: Vec, gap: float, speed: float, acceleration: float) -> float:
        """Return the least normal · effort that keeps a gap open, or else the most that the robot can do.

        `normal` points away from the obstacle, which advances along it at this speed and acceleration.
        """

    @abstractmethod
    def command(self, own: Body, effort: Vec, acceleration: Vec) -> Command:
        """Return the command that gives an effort. `acceleration` is the steady part of the motion."""

    @abstractmethod
    def halt(self, own: Body | None, fresh: bool) -> Command | None:
        """Return the command that stops the robot, or None if it needs a position and there is none."""

    def _closing_speed(self, gap: float) -> float:
        """Return how fast a gap may close: in proportion when it is small, on a braking curve when large."""
        if gap < 0.0:
            return max(BARRIER_RATE * gap, -RETREAT_SPEED)
        braking = BRAKING_SHARE * self._acceleration
        knee = braking / BARRIER_RATE
        return math.sqrt(2.0 * braking * gap + knee * knee) - knee


class MultirotorSteering(Steering):
    """Inverts p'' = −stiffness p − friction p' + gain u over one held command."""

    def __init__(
        self, robot: RobotConfig, model: MultirotorConfig, control: ControlConfig, gains: Gains, period: float
    ) -> None:
        super().__init__(robot, control, gains, period)
        loop = self._loop
        self._kind, self._boost, self._disturbance = model.command, loop.boost, model.disturbance
        self._gain = {"velocity": model.gain * loop.friction, "position": loop.stiffness}.get(
            self._kind, model.gain
        )
        self._speed = min(control.safety.max_speed or math.inf, model.max_speed)
        self._reaction = 0.15 + period + robot.commands.delay[1]
        self._horizon = 2.0 * self._reaction
        if self._kind == "velocity":  # v + horizon a is then the command itself, times the model's gain
            self._speed = min(self._speed, model.gain * model.max_speed)
            self._horizon = loop.boost / loop.friction
        else:
            self._acceleration = min(self._acceleration, model.max_acceleration * min(1.0, model.gain))
        self._parked: Vec | None = None

    def pursue(self, own: Body, error: Vec, velocity: Vec, acceleration: Vec) -> Vec:
        gains = self._gains
        if gains.velocity:
            error = shorten(error, self._approach * gains.velocity / gains.position)
        effort = add(acceleration, error, gains.position)
        return add(effort, sub(velocity, own.velocity or ZERO), gains.velocity)

    def limit(self, own: Body, effort: Vec) -> Vec:
        effort, velocity = shorten(effort, self._acceleration), own.velocity or ZERO
        ahead = add(velocity, effort, self._horizon)
        if math.hypot(*ahead) <= self._speed:
            return effort
        slower = sub(shorten(ahead, self._speed), velocity)
        return shorten(scale(slower, 1.0 / self._horizon), self._acceleration)

    def envelope(self, own: Body) -> Envelope:
        rest = scale(own.velocity or ZERO, -1.0 / self._horizon)
        middle, braking = SLABS @ rest, SLABS @ shorten(rest, 0.5 * self._acceleration)
        width, most = INSCRIBED * self._speed / self._horizon, INSCRIBED * self._acceleration
        # A robot that is already too fast only has to brake.
        low, high = np.minimum(middle - width, braking), np.maximum(middle + width, braking)
        return Envelope(SLABS, np.maximum(low, -most), np.minimum(high, most))

    def demand(self, own: Body, normal: Vec, gap: float, speed: float, acceleration: float) -> float:
        opening, reaction = dot(normal, own.velocity or ZERO) - speed, self._reaction
        # An error in the velocity, or a steady wind, would settle this far inside the margin.
        gap -= (own.velocity_radius + self._disturbance * reaction) / BARRIER_RATE
        allowed = self._closing_speed(gap + reaction * min(opening, 0.0))
        return min(acceleration - (opening + allowed) / reaction, 0.85 * self._acceleration)

    def command(self, own: Body, effort: Vec, acceleration: Vec) -> Command:
        self._parked = None
        loop, velocity = self._loop, own.velocity or ZERO
        force = add(scale(effort, self._boost), add(velocity, acceleration, self._delay), loop.friction)
        command = scale(force, 1.0 / self._gain)
        if self._kind == "position":
            return add(add(command, own.point), velocity, self._delay + 0.5 * self._period)
        return command

    def halt(self, own: Body | None, fresh: bool) -> Command | None:
        if self._kind == "position":
            self._parked = self._parked or (own and own.point)
            return self._parked
        if self._kind == "acceleration" and own and fresh:
            braking = shorten(scale(own.velocity or ZERO, -self._gains.velocity), self._acceleration)
            return scale(braking, 1.0 / self._gain)
        return ZERO


class UnicycleSteering(Steering):
    """The point ℓ ahead of the axle moves at v along the heading and at ℓ w across it."""

    def __init__(
        self, robot: RobotConfig, model: UnicycleConfig, control: ControlConfig, gains: Gains, period: float
    ) -> None:
        super().__init__(robot, control, gains, period)
        self._forward, self._sideways = model.speed_gain, model.turn_gain * control.look_ahead
        self._speed = min(control.safety.max_speed or math.inf, model.speed_gain * model.max_speed)
        self._swing = self._sideways * model.max_turn_rate
        self._slip, self._lag = model.velocity_error, period + robot.commands.delay[1]
        self._last = 0.0

    def pursue(self, own: Body, error: Vec, velocity: Vec, acceleration: Vec) -> Vec:
        correction = shorten(scale((error[0], error[1], 0.0), self._gains.position), self._approach)
        x, y, _ = add(add(velocity, acceleration, self._delay + 0.5 * self._period), correction)
        return (x, y, 0.0)

    def limit(self, own: Body, effort: Vec) -> Vec:
        (along, across), (low, high) = _frame(own), self._speeds()
        forward = max(low, min(high, dot(along, effort)))
        return add(scale(along, forward), across, max(-self._swing, min(self._swing, dot(across, effort))))

    def envelope(self, own: Body) -> Envelope:
        low, high = self._speeds()
        directions = np.array([*_frame(own), (0.0, 0.0, 1.0)])
        return Envelope(directions, np.array([low, -self._swing, 0.0]), np.array([high, self._swing, 0.0]))

    def demand(self, own: Body, normal: Vec, gap: float, speed: float, acceleration: float) -> float:
        gap -= 2.0 * self._slip / BARRIER_RATE + self._lag * abs(self._last)
        (along, across), (low, high) = _frame(own), self._speeds()
        forward = dot(normal, along)
        most = max(forward * low, forward * high) + 0.9 * self._swing * abs(dot(normal, across))
        # The other robot may be closing too, so each takes half of what is allowed.
        return min(speed - 0.5 * self._closing_speed(gap), most - 0.01 * (high - low) * abs(forward))

    def command(self, own: Body, effort: Vec, acceleration: Vec) -> Command:
        along, across = _frame(own)
        self._last = dot(along, effort)
        return (self._last / self._forward, dot(across, effort) / self._sideways)

    def halt(self, own: Body | None, fresh: bool) -> Command | None:
        self._last = 0.0
        return (0.0, 0.0)

    def _speeds(self) -> tuple[float, float]:
        change = self._acceleration * self._period
        return max(-self._speed, self._last - change), min(self._speed, self._last + change)


def _frame(own: Body) -> tuple[Vec, Vec]:
    cos, sin = math.cos(own.heading), math.sin(own.heading)
    return (cos, sin, 0.0), (-sin, cos, 0.0)


def build_steering(robot: RobotConfig, control: ControlConfig, gains: Gains, period: float) -> Steering:
    """Return the steering of a built-in vehicle."""
    if isinstance(robot.model, MultirotorConfig):
        return MultirotorSteering(robot, robot.model, control, gains, period)
    if isinstance(robot.model, UnicycleConfig):
        return UnicycleSteering(robot, robot.model, control, gains, period)
    raise InputError("model: a path can be followed only by a multirotor or a unicycle")
