"""The limit on the speed of each wheel of a differential drive."""

import math
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.unicycle.config import WheelRule


class Wheels(NamedTuple):
    """The wheels run at v ± w separation / 2."""

    limit: float
    separation: float
    rule: WheelRule

    def cut(self, speed: float, rate: float) -> tuple[float, float]:
        """Return the command that is left when no wheel may pass the limit."""
        swing = 0.5 * self.separation * rate
        fastest = abs(speed) + abs(swing)
        if fastest <= self.limit:
            return speed, rate
        if self.rule == "scale":
            return speed * self.limit / fastest, rate * self.limit / fastest
        if self.rule == "keep_turn":
            swing = max(-self.limit, min(self.limit, swing))
            return math.copysign(
                min(abs(speed), self.limit - abs(swing)), speed
            ), 2.0 * swing / self.separation
        left, right = (max(-self.limit, min(self.limit, speed + side)) for side in (-swing, swing))
        return 0.5 * (left + right), (right - left) / self.separation

    def cut_rows(self, commands: Array) -> Array:
        """Do the same to each row of an array."""
        speed, swing = commands[:, 0], 0.5 * self.separation * commands[:, 1]
        fastest = (np.abs(speed) + np.abs(swing))[:, None]
        if self.rule == "scale":
            return np.asarray(commands * self.limit / np.maximum(fastest, self.limit))
        if self.rule == "keep_turn":
            swing = swing.clip(-self.limit, self.limit)
            speed = speed.clip(np.abs(swing) - self.limit, self.limit - np.abs(swing))
        left, right = np.clip([speed - swing, speed + swing], -self.limit, self.limit)
        clipped = np.column_stack([0.5 * (left + right), (right - left) / self.separation])
        return np.where(fastest > self.limit, clipped, commands)
