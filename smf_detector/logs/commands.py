"""What a logged command means, and when the recorder may have missed one."""

import math
from collections.abc import Sequence

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.timeline import Vector
from smf_detector.vehicles.multirotor.config import MultirotorConfig
from smf_detector.vehicles.unicycle.config import UnicycleConfig

STEADY, MISSED = 1.3, 1.75  # usual spacings: the most that jitter explains, and the least that a loss makes


class CommandCleaner:
    """Turns a logged world-frame command into the model's, by the `log` section."""

    def __init__(self, robot: RobotConfig, ned: bool) -> None:
        model = robot.model
        kind = model.command if isinstance(model, MultirotorConfig) else None
        self._swap, self._mirror = ned and kind is not None, ned and isinstance(model, UnicycleConfig)
        self._idle = kind == "position" and robot.log.zero_setpoint == "idle"
        self._trim = robot.log.hover_command if kind == "acceleration" else 0.0

    def __call__(self, value: Sequence[float]) -> Vector | None:
        """Return the command, or None if it stands for no command."""
        if self._idle and not any(value):
            return None
        if self._swap:
            value = (value[1], value[0], -value[2])
        elif self._mirror:
            value = (value[0], -value[1])
        return (value[0], value[1], value[2] - self._trim) if self._trim else tuple(value)


class Pauses:
    """Spots where the recorder lost a stretch, over which the last command cannot be taken to hold."""

    def __init__(self, timeout: float) -> None:
        self._timeout, self._spacing, self._last = timeout, math.inf, math.nan

    def before(self, t: float) -> float | None:
        """Take the next time. Return when the pause before it began, if there was one."""
        start, gap, self._last = self._last, t - self._last, t
        if not gap > 0.0:
            return None
        usual = self._spacing
        self._spacing = gap if usual == math.inf else 0.9 * usual + 0.1 * min(gap, 10.0 * usual)
        return start if gap > self._timeout and gap > 8.0 * usual else None
