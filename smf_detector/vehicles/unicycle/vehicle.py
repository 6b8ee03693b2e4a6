"""A unicycle's inputs and messages."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from smf_detector.vehicles.ground.vehicle import GroundVehicle
from smf_detector.vehicles.unicycle.config import UnicycleConfig
from smf_detector.vehicles.vehicle import Limit, Twist, Variable, Vector

if TYPE_CHECKING:
    from smf_detector.vehicles.model import Model


class Unicycle(GroundVehicle[UnicycleConfig]):
    """Its command is a forward speed and a turn rate."""

    section = UnicycleConfig
    example: ClassVar[Mapping[str, Any]] = dict.fromkeys(
        ("velocity_error", "turn_rate_error", "max_speed", "max_turn_rate"), 1.0
    )

    def build_model(self) -> "Model":
        from smf_detector.vehicles.unicycle.model import UnicycleModel

        return UnicycleModel(self)

    @property
    def inputs(self) -> tuple[Variable, ...]:
        return (Variable("cmd_v", "m/s"), Variable("cmd_w", "rad/s"))

    @property
    def limits(self) -> tuple[Limit, ...]:
        return (
            Limit("max_speed", self.config.max_speed, "m/s", slice(0, 1)),
            Limit("max_turn_rate", self.config.max_turn_rate, "rad/s", slice(1, 2)),
        )

    @property
    def turning_ramp(self) -> float | None:
        return self.config.max_turn_acceleration

    def command_from_twist(self, twist: Twist) -> Vector:
        return (twist.linear[0], twist.turn_rate)

    def twist_from_command(self, command: Sequence[float]) -> Twist:
        speed, turn_rate = command
        return Twist((speed, 0.0, 0.0), turn_rate)

    def command_from_ned(self, command: Sequence[float]) -> Vector:
        speed, turn_rate = command
        return (speed, -turn_rate)
