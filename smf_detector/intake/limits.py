"""Compare commands with the limits in the robot file."""

import math
from dataclasses import dataclass

from smf_detector.detection.timeline import Vector
from smf_detector.vehicles.vehicle import Limit

ROUNDING = 1.001  # a command that was clipped to the limit can be logged this far above it


@dataclass
class LimitUse:
    """One limit on the length of some inputs, and the largest command that it has met."""

    limit: Limit
    largest: float = 0.0
    passed_at: float | None = None

    def take(self, t: float, command: Vector) -> None:
        """Note one command."""
        size = math.hypot(*command[self.limit.inputs])
        self.largest = max(self.largest, size)
        if self.passed_at is None and size > ROUNDING * self.limit.value:
            self.passed_at = t

    def advice(self) -> str:
        """Return what to tell the user about a limit that was passed."""
        limit, unit = self.limit, f" {self.limit.unit}".rstrip()
        return (
            f"commands pass model.{limit.key}, which is {limit.value:g}{unit}, first at "
            f"{self.passed_at:.2f} s, and reach {self.largest:.4g}{unit}. The model cuts them to the limit, "
            "which can cause an alarm; if the robot follows such commands, raise that key in the robot file"
        )
