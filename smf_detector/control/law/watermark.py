"""Unpredictable command pulses that a replay must contradict.

A recording fits the commands of its own time. If today's commands differ from those by a pulse, the
recording misses today's prediction by the pulse's response. Noise can hide at most the bound of the last
reading, the decayed bound of the first and the disturbance's reach, and the detector has to allow as much
again. So a response of twice that sum is certain to be caught.
"""

import math
import random
from typing import NamedTuple

from smf_detector.config.control import ControlConfig
from smf_detector.config.robot import RobotConfig
from smf_detector.control.bodies import Body
from smf_detector.control.law.loop import Loop
from smf_detector.control.vectors import ZERO, Vec, scale
from smf_detector.errors import InputError
from smf_detector.vehicles.multirotor.config import MultirotorConfig
from smf_detector.vehicles.unicycle.config import UnicycleConfig

LONGEST = 1.0  # s; a longer pulse is a manoeuvre
FLYING_SHARE, DRIVING_SHARE = 0.7, 0.5  # of a limit; the rest is left for following the formation


class Pulse(NamedTuple):
    """One half of a doublet. The second half is its opposite, and brings the robot back."""

    cycles: int
    effort: float
    """m/s² for a multirotor, and m/s along the heading for a unicycle."""
    swing: float = 0.0
    """m/s of a unicycle's look-ahead point across the heading."""


def size_pulse(robot: RobotConfig, control: ControlConfig, period: float) -> Pulse:
    """Return the shortest pulse that is certain to show and fits the limits, or raise InputError."""
    model = robot.model
    if isinstance(model, MultirotorConfig) and "velocity" not in robot.bounds:
        raise InputError(
            "control.watermark: a multirotor needs a velocity sensor for it; add one or disable it"
        )
    blur = robot.commands.delay[1] - robot.commands.delay[0]  # the pulse is sure to act only outside this
    for cycles in range(math.floor(blur / period + 1e-6) + 1, math.ceil(LONGEST / period) + 1):
        span, efforts = cycles * period - blur, None
        if isinstance(model, MultirotorConfig):
            efforts = _multirotor_efforts(robot, model, control, Loop.of(robot, period), span)
        elif isinstance(model, UnicycleConfig):
            efforts = _unicycle_efforts(robot, model, control, span)
        if efforts:
            return Pulse(cycles, *efforts)
    raise InputError(
        "control.watermark: no pulse within the limits stands out from the noise bounds; "
        "tighten the bounds, raise control.safety.max_acceleration, or disable it"
    )


def _multirotor_efforts(
    robot: RobotConfig, model: MultirotorConfig, control: ControlConfig, loop: Loop, span: float
) -> tuple[float, float] | None:
    """Size a pulse by its effect on the velocity over `span`. None: it does not fit the limits."""
    decay = math.exp(-loop.friction * span)
    response = (1.0 - decay) / loop.friction if loop.friction else span
    push = model.disturbance + loop.stiffness * robot.bounds["position"]
    hidden = robot.bounds["velocity"] * (1.0 + decay) / response + push
    relative = 0.0 if model.command == "position" else model.relative_error / model.gain
    effort = _outweigh(hidden, relative, control) / loop.boost
    limit = min(control.safety.max_acceleration, model.max_acceleration)
    return (effort, 0.0) if effort <= FLYING_SHARE * limit else None


def _unicycle_efforts(
    robot: RobotConfig, model: UnicycleConfig, control: ControlConfig, span: float
) -> tuple[float, float] | None:
    """Size a pulse by the distance driven and the angle turned over `span`."""
    hidden = 2.0 * robot.bounds["position"] / span + model.velocity_error
    mean = _outweigh(hidden, model.relative_speed_error / model.speed_gain, control)
    # Reaching a speed s under the acceleration limit a costs the distance s²/2a.
    reach = control.safety.max_acceleration * span
    speed = reach - math.sqrt(reach * (reach - 2.0 * mean)) if reach >= 2.0 * mean else math.inf
    rate = 0.0
    if "heading" in robot.bounds:
        hidden = 2.0 * robot.bounds["heading"] / span + model.turn_rate_error
        rate = _outweigh(hidden, model.relative_turn_error / model.turn_gain, control)
    top = min(control.safety.max_speed or math.inf, model.speed_gain * model.max_speed)
    fits = speed <= DRIVING_SHARE * top and rate <= DRIVING_SHARE * model.turn_gain * model.max_turn_rate
    return (speed, rate * control.look_ahead) if fits else None


def _outweigh(hidden: float, relative: float, control: ControlConfig) -> float:
    """Return x = 2 margin (hidden + relative x): a relative error lets a pulse hide part of itself."""
    factor = 2.0 * control.watermark.margin
    return factor * hidden / (1.0 - factor * relative) if factor * relative < 1.0 else math.inf


class Watermark:
    """Doublets at random times and in random directions."""

    def __init__(self, pulse: Pulse, interval: float, chance: random.Random) -> None:
        self._pulse, self._interval, self._chance = pulse, interval, chance
        self._due = math.nan
        self._left = 0
        self._direction = ZERO

    def effort(self, now: float, own: Body) -> Vec:
        """Return what to add to the effort in this cycle."""
        pulse, chance = self._pulse, self._chance
        if not self._left:
            if not now < self._due:
                self._left = 0 if math.isnan(self._due) else 2 * pulse.cycles
                self._due = now + self._interval * chance.uniform(0.5, 1.5)
                self._direction = (chance.gauss(0, 1), chance.gauss(0, 1), chance.gauss(0, 1))
            if not self._left:
                return ZERO
        sign = 1.0 if self._left > pulse.cycles else -1.0
        self._left -= 1
        if own.velocity is not None:
            return scale(self._direction, sign * pulse.effort / math.hypot(*self._direction))
        along = sign * math.copysign(pulse.effort, self._direction[0])
        across = sign * math.copysign(pulse.swing, self._direction[1])
        cos, sin = math.cos(own.heading), math.sin(own.heading)
        return (along * cos - across * sin, along * sin + across * cos, 0.0)
