"""Unpredictable command pulses that a replay must contradict.

A recording fits the commands of its own time. If today's commands differ from those by a pulse, the
recording misses today's prediction by the pulse's response. Noise can hide at most the bound of the last
reading, the decayed bound of the first and the disturbance's reach, and the detector has to allow as much
again. So a response of twice that sum is certain to be caught.
"""

import math
import random
from typing import Any

from smf_detector.config.control import ControlConfig
from smf_detector.config.robot import RobotConfig
from smf_detector.control.steering.base import Pulse, Steering
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.steering.factory import build_steering
from smf_detector.control.vector_kernels import scale
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.errors import InputError

LONGEST = 1.0  # s; a longer pulse is a manoeuvre
GAP_SHARES = (0.5, 1.5)  # of the mean interval; wide enough that no recording keeps in step with the pulses


def size_pulse(robot: RobotConfig, control: ControlConfig, period: float) -> Pulse:
    """Return the shortest pulse that is certain to show and fits the limits, or raise InputError."""
    steering = build_steering(robot, control, period)
    blur = robot.commands.delay[1] - robot.commands.delay[0]  # the pulse is sure to act only outside this
    for cycles in range(math.floor(blur / period + 1e-6) + 1, math.ceil(LONGEST / period) + 1):
        if pulse := steering.fit_pulse(cycles, cycles * period - blur):
            return pulse
    raise InputError(
        "control.watermark: no pulse within the limits stands out from the noise bounds; "
        "tighten the bounds, raise control.safety.max_acceleration, or disable it"
    )


class Watermark:
    """Doublets at random times and in random directions."""

    def __init__(self, steering: Steering[Any], pulse: Pulse, interval: float, chance: random.Random) -> None:
        self._steering, self._pulse, self._interval, self._chance = steering, pulse, interval, chance
        self._due = math.nan
        self._left = 0
        self._direction = ZERO

    def effort(self, now: float, own: Body) -> Vec:
        """Return what to add to the effort in this cycle."""
        pulse, chance = self._pulse, self._chance
        if not self._left:
            if not now < self._due:
                self._left = 0 if math.isnan(self._due) else 2 * pulse.cycles
                self._due = now + self._interval * chance.uniform(*GAP_SHARES)
                self._direction = (chance.gauss(0, 1), chance.gauss(0, 1), chance.gauss(0, 1))
            if not self._left:
                return ZERO
        sign = 1.0 if self._left > pulse.cycles else -1.0
        self._left -= 1
        return scale(self._steering.pulse_effort(own, pulse, self._direction), sign)
