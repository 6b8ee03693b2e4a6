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
from smf_detector.config.vehicles import MultirotorConfig, UnicycleConfig
from smf_detector.control.bodies import Body
from smf_detector.control.loop import Loop
from smf_detector.control.vectors import ZERO, Vec, scale
from smf_detector.errors import InputError

LONGEST = 1.0  # s; a longer pulse is a manoeuvre
SHARE = 0.7  # of a limit; the rest is left for following the formation


class Pulse(NamedTuple):
    """One half of a doublet. The second half is its opposite, and brings the robot back."""

    cycles: int
    effort: float
    """m/s² for a multirotor, and m/s along the heading for a unicycle."""
    swing: float = 0.0
    """m/s of a unicycle's look-ahead point across the heading."""


def size_pulse(robot: RobotConfig, control: ControlConfig, period: float) -> Pulse:
    """Return the shortest pulse that is certain to show and fits the limits, or raise InputError."""
    model, margin = robot.model, 2.0 * control.watermark.margin
    blur = robot.commands.delay[1] - robot.commands.delay[0]  # the pulse is sure to act only outside this
    if isinstance(model, MultirotorConfig) and "velocity" not in robot.sensors:
        raise InputError(
            "control.watermark: a multirotor needs a velocity sensor for it; add one or disable it"
        )
    for cycles in range(1, math.ceil(LONGEST / period) + 1):
        span = cycles * period - blur
        if span <= 0.0:
            continue
        if isinstance(model, MultirotorConfig):
            effort = margin * _hidden_acceleration(robot, model, Loop.of(robot, period), span)
            if effort <= SHARE * min(control.safety.max_acceleration, model.max_acceleration):
                return Pulse(cycles, effort)
        elif isinstance(model, UnicycleConfig):
            speed = margin * (2.0 * robot.sensors["position"] / span + model.velocity_error)
            rate = margin * (2.0 * robot.sensors.get("heading", 0.0) / span + model.turn_rate_error)
            speed /= max(1e-9, 1.0 - margin * model.relative_speed_error / model.speed_gain)
            rate /= max(1e-9, 1.0 - margin * model.relative_turn_error / model.turn_gain)
            top = min(control.safety.max_speed or math.inf, model.speed_gain * model.max_speed)
            # From one half of the doublet to the other, the speed changes by twice the pulse.
            top = min(SHARE * top, control.safety.max_acceleration * period)
            if speed <= top and rate <= SHARE * model.turn_gain * model.max_turn_rate:
                return Pulse(cycles, speed, rate * control.look_ahead if "heading" in robot.sensors else 0.0)
    raise InputError(
        "control.watermark: no pulse within the limits stands out from the noise bounds; "
        "tighten the bounds, raise control.safety.max_acceleration, or disable it"
    )


def _hidden_acceleration(robot: RobotConfig, model: MultirotorConfig, loop: Loop, span: float) -> float:
    """Return the steady effort whose effect on the velocity over `span` equals what noise can do."""
    decay = math.exp(-loop.friction * span)
    response = (1.0 - decay) / loop.friction if loop.friction else span
    push = model.disturbance + loop.stiffness * robot.sensors["position"]
    hidden = robot.sensors["velocity"] * (1.0 + decay) / response + push
    relative = 0.0 if model.command == "position" else 2.0 * model.relative_error / model.gain
    return hidden / (loop.boost * max(1e-9, 1.0 - relative))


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
