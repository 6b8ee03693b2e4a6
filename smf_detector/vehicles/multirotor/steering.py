"""Fly a multirotor in formation."""

import itertools
import math

import numpy as np

from smf_detector.arrays import Records
from smf_detector.config.control import ControlConfig, Gains
from smf_detector.config.robot import RobotConfig
from smf_detector.control.law.loop import Loop, corner_rules
from smf_detector.control.steering.base import Command, Envelope, Pulse, Reach, Steering
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.steering.braking_kernels import Brakes
from smf_detector.control.vector_kernels import add, scale, shorten, sub
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.errors import InputError
from smf_detector.vehicles.multirotor.config import MultirotorConfig
from smf_detector.vehicles.multirotor.steering_kernels import EVADING_SHARE, Agility, multirotor_demands

# Thirteen slabs at this share of a ball's radius cut out a polytope inside the ball.
_AXES = np.array([axis for axis in itertools.product((-1, 0, 1), repeat=3) if axis > (0, 0, 0)], dtype=float)
SLABS, INSCRIBED = _AXES / np.linalg.norm(_AXES, axis=1, keepdims=True), 0.885

TILTING = 0.15  # s allowed for the airframe to tilt, which the model leaves out
SPEED_HORIZON = 2.0  # reaction times ahead at which the speed limit applies, so that it is met smoothly
OVERSPEED_BRAKING = 0.5  # of the acceleration limit; all that is asked of a robot that is already too fast
SETTLING_LAGS = 2.0  # lags in which the last of a speed is braked away; with fewer, it would overshoot
FAILSAFE_TIME = 1.0  # s; the time constant assumed for an autopilot that stops a robot with no drag
LEAST_BRAKING = 0.1  # m/s², assumed for a robot that the wind can overpower, which `smf check` refuses
PULSE_SHARE = 0.7  # of the acceleration limit; the rest is left for following the formation


class MultirotorSteering(Steering[MultirotorConfig]):
    """Inverts p'' = −stiffness p − friction p' + gain u over one held command."""

    axes = 3
    effort_unit = "m/s²"

    def __init__(self, robot: RobotConfig, control: ControlConfig, period: float) -> None:
        super().__init__(robot, control, period)
        loop, model = self.loop, self._model
        self._kind, self._boost, self.disturbance = model.command, loop.boost, model.disturbance
        self._gain = {"velocity": model.gain * loop.friction, "position": loop.stiffness}.get(
            self._kind, model.gain
        )
        self.max_speed = model.max_speed
        self._speed = min(control.safety.max_speed or math.inf, model.max_speed)
        self._reaction = TILTING + period + robot.commands.delay[1]
        self._horizon = SPEED_HORIZON * self._reaction
        if self._kind == "velocity":  # v + horizon a is then the command itself, times the model's gain
            self._speed = min(self._speed, model.gain * model.max_speed)
            self._horizon = loop.boost / loop.friction
        else:
            self._acceleration = min(self._acceleration, model.max_acceleration * min(1.0, model.gain))
        self._parked: Vec | None = None
        self._lag, self._halting = period + robot.commands.delay[1], model.time_constant or FAILSAFE_TIME
        self.drift = 0.0 if self._kind == "position" else model.disturbance * self._halting
        self._braking = EVADING_SHARE * min(self._acceleration, self._speed / self._horizon)
        self._sure_braking = max(LEAST_BRAKING, (1 - self._relative_error) * self._braking - self.disturbance)
        hardest = (1.0 + self._relative_error) * self._acceleration + self.disturbance
        drag = loop.friction if self._kind == "acceleration" else 0.0  # a halt then adds it to the braking
        self.brakes = Brakes(self._lag, self._halting, self._sure_braking, hardest, drag)
        limits = (self._acceleration, self._sure_braking, self.disturbance)
        self._agility = tuple(Agility(period, self._lag, self._reaction, *limits))

    @property
    def _relative_error(self) -> float:
        """The error that grows with the command, as a share of the command's effect."""
        return 0.0 if self._model.command == "position" else self._model.relative_error / self._model.gain

    def _build_loop(self) -> Loop:
        model, stiffness = self._model, 0.0
        friction = 1.0 / model.time_constant if model.time_constant else 0.0
        if model.command == "position":
            friction, stiffness = 2.0 * model.damping * friction, friction**2
        rules = corner_rules(self._relative_error, 0.0, self._robot.commands.delay)
        return Loop(2, self._period, rules, friction, stiffness)

    def reach(self) -> Reach:
        model = self._model
        if model.command == "position":
            return Reach(math.inf, model.disturbance + model.max_acceleration)
        rate = 1.0 / model.time_constant if model.time_constant else 0.0
        limit = model.max_speed * rate if model.command == "velocity" else model.max_acceleration
        push = model.disturbance + (model.gain + model.relative_error) * limit
        # Drag at top speed is as large as the push, and a reversal has both.
        return Reach(push / rate, 2.0 * push) if rate else Reach(math.inf, push)

    def pursue(self, own: Body, gains: Gains, error: Vec, velocity: Vec, acceleration: Vec) -> Vec:
        if gains.velocity:
            error = shorten(error, self._control.approach_speed * gains.velocity / gains.position)
        effort = add(acceleration, error, gains.position)
        return add(effort, sub(velocity, own.velocity), gains.velocity)

    def limit(self, own: Body, effort: Vec) -> Vec:
        effort, velocity = shorten(effort, self._acceleration), own.velocity
        ahead = add(velocity, effort, self._horizon)
        if math.hypot(*ahead) <= self._speed:
            return effort
        slower = sub(shorten(ahead, self._speed), velocity)
        return shorten(scale(slower, 1.0 / self._horizon), self._acceleration)

    def envelope(self, own: Body) -> Envelope:
        rest = scale(own.velocity, -1.0 / self._horizon)
        middle, braking = SLABS @ rest, SLABS @ shorten(rest, OVERSPEED_BRAKING * self._acceleration)
        width, most = INSCRIBED * self._speed / self._horizon, INSCRIBED * self._acceleration
        low, high = np.minimum(middle - width, braking), np.maximum(middle + width, braking)
        return Envelope(SLABS, np.maximum(low, -most), np.minimum(high, most))

    def meet(self, own: Body, demands: Records) -> None:
        multirotor_demands(demands, own.velocity, own.velocity_radius, self._agility)

    def braking(self, own: Body) -> Vec:
        return shorten(scale(own.velocity, -1.0 / (SETTLING_LAGS * self._lag)), self._braking)

    def overpowered(self) -> bool:
        return self._sure_braking <= LEAST_BRAKING

    def command(self, own: Body, effort: Vec, acceleration: Vec) -> Command:
        self._parked = None
        loop, velocity = self.loop, own.velocity
        force = add(scale(effort, self._boost), add(velocity, acceleration, self._delay), loop.friction)
        command = scale(force, 1.0 / self._gain)
        if self._kind == "position":
            return add(add(command, own.point), velocity, self._delay + 0.5 * self._period)
        return command

    def halt(self, own: Body | None, gains: Gains, fresh: bool) -> Command | None:
        if self._kind == "position":
            # Where its own time constant would bring it to rest, so that it does not back into a follower.
            self._parked = self._parked or (own and add(own.point, own.velocity, self._halting))
            return self._parked
        if self._kind == "acceleration" and own and fresh:
            braking = shorten(scale(own.velocity, -gains.velocity), self._acceleration)
            return scale(braking, 1.0 / self._gain)
        return ZERO

    def fit_pulse(self, cycles: int, span: float) -> Pulse | None:
        """Size a pulse by its effect on the velocity."""
        loop, bounds = self.loop, self._robot.bounds
        if "velocity" not in bounds:
            raise InputError(
                "control.watermark: a multirotor needs a velocity sensor for it; add one or disable it"
            )
        decay = math.exp(-loop.friction * span)
        response = (1.0 - decay) / loop.friction if loop.friction else span
        push = self.disturbance + loop.stiffness * bounds["position"]
        hidden = bounds["velocity"] * (1.0 + decay) / response + push
        effort = self._outweigh(hidden, self._relative_error) / loop.boost
        limit = min(self._control.safety.max_acceleration, self._model.max_acceleration)
        return Pulse(cycles, effort) if effort <= PULSE_SHARE * limit else None

    def pulse_effort(self, own: Body, pulse: Pulse, draw: Vec) -> Vec:
        return scale(draw, pulse.effort / math.hypot(*draw))


STEERING = MultirotorSteering
