"""Compare a log's commands with the limits in the robot file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.timeline import Vector
from smf_detector.vehicles.multirotor.config import MultirotorConfig
from smf_detector.vehicles.unicycle.config import UnicycleConfig

ROUNDING = 1.001  # a command that was clipped to the limit can be logged this far above it


@dataclass
class Limit:
    """One limit on the length of some inputs, and the largest command that it has met."""

    key: str
    value: float
    unit: str
    inputs: slice
    largest: float = 0.0
    passed_at: float | None = None

    def take(self, t: float, command: Vector) -> None:
        """Note one command."""
        size = math.hypot(*command[self.inputs])
        self.largest = max(self.largest, size)
        if self.passed_at is None and size > ROUNDING * self.value:
            self.passed_at = t

    def advice(self) -> str:
        """Return what to tell the user about a limit that was passed."""
        return (
            f"commands pass {self.key}, which is {self.value:g}{self.unit}, first at {self.passed_at:.2f} s, "
            f"and reach {self.largest:.4g}{self.unit}. The model cuts them to the limit, which can cause an "
            "alarm; if the robot follows such commands, raise that key in the robot file"
        )


def limits_of(robot: RobotConfig) -> Iterator[Limit]:
    """Yield the limits at which the model saturates a command."""
    model, whole = robot.model, slice(None)
    if isinstance(model, UnicycleConfig):
        yield Limit("model.max_speed", model.max_speed, " m/s", slice(0, 1))
        yield Limit("model.max_turn_rate", model.max_turn_rate, " rad/s", slice(1, 2))
    elif isinstance(model, MultirotorConfig):
        if model.command == "velocity":
            yield Limit("model.max_speed", model.max_speed, " m/s", whole)
        elif model.command == "acceleration":
            yield Limit("model.max_acceleration", model.max_acceleration, " m/s^2", whole)
    elif isinstance(model.max_input, tuple):
        for index, top in enumerate(model.max_input):
            yield Limit(f"model.max_input[{index}]", top, "", slice(index, index + 1))
    else:
        yield Limit("model.max_input", model.max_input, "", whole)
