"""A car's inputs and messages."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from smf_detector.vehicles.ackermann.config import MOST_STEERING, AckermannConfig
from smf_detector.vehicles.ground.vehicle import GroundVehicle
from smf_detector.vehicles.vehicle import Limit, Twist, Variable, Vector

if TYPE_CHECKING:
    from smf_detector.vehicles.model import Model

USUAL_WHEELBASE = 0.33  # m, that of a car at a tenth of full scale; assumed where logs show none


class Ackermann(GroundVehicle[AckermannConfig]):
    """Its command is a speed and a steering angle, positive to the left.

    A twist asks for the steering angle that gives its turn rate at its speed. A car at rest cannot turn, so a
    twist with no speed asks for nothing.
    """

    section = AckermannConfig
    example: ClassVar[Mapping[str, Any]] = {
        "velocity_error": 1.0,
        "turn_rate_error": 1.0,
        "max_speed": 1.0,
        "wheelbase": USUAL_WHEELBASE,
        "max_steering": MOST_STEERING,
    }

    def build_model(self) -> "Model":
        from smf_detector.vehicles.ackermann.model import AckermannModel

        return AckermannModel(self)

    @property
    def inputs(self) -> tuple[Variable, ...]:
        return (Variable("cmd_v", "m/s"), Variable("cmd_steer", "rad"))

    @property
    def limits(self) -> tuple[Limit, ...]:
        return (
            Limit("max_speed", self.config.max_speed, "m/s", slice(0, 1)),
            Limit("max_steering", self.config.max_steering, "rad", slice(1, 2)),
        )

    def command_from_twist(self, twist: Twist) -> Vector:
        speed = twist.linear[0]
        if not math.isfinite(twist.turn_rate):  # stays a bad command, which the arctangent would hide
            return (speed, math.nan)
        return (speed, math.atan(twist.turn_rate * self.config.wheelbase / speed) if speed else 0.0)

    def twist_from_command(self, command: Sequence[float]) -> Twist:
        speed, steer = command
        if abs(steer) > MOST_STEERING:  # past a right angle, the tangent would turn the other way
            steer = math.copysign(MOST_STEERING, steer)
        return Twist((speed, 0.0, 0.0), speed * math.tan(steer) / self.config.wheelbase)

    def command_from_ned(self, command: Sequence[float]) -> Vector:
        speed, steer = command
        return (speed, -steer)
