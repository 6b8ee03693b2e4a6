"""An omnidirectional robot's inputs and messages."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from smf_detector.vehicles.ground.vehicle import GroundVehicle
from smf_detector.vehicles.omnidirectional.config import OmnidirectionalConfig
from smf_detector.vehicles.vehicle import Limit, Twist, Variable, Vector

if TYPE_CHECKING:
    from smf_detector.vehicles.model import Model


class Omnidirectional(GroundVehicle[OmnidirectionalConfig]):
    """Its command is a planar twist in its own frame."""

    section = OmnidirectionalConfig
    example: ClassVar[Mapping[str, Any]] = dict.fromkeys(
        ("velocity_error", "turn_rate_error", "max_speed", "max_turn_rate"), 1.0
    )

    def build_model(self) -> "Model":
        from smf_detector.vehicles.omnidirectional.model import OmnidirectionalModel

        return OmnidirectionalModel(self, self.config.max_turn_rate)

    @property
    def inputs(self) -> tuple[Variable, ...]:
        return (Variable("cmd_vx", "m/s"), Variable("cmd_vy", "m/s"), Variable("cmd_w", "rad/s"))

    @property
    def distinct_inputs(self) -> tuple[str, ...]:
        return ("cmd_vx", "cmd_w")

    @property
    def limits(self) -> tuple[Limit, ...]:
        return (
            Limit("max_speed", self.config.max_speed, "m/s", slice(0, 2)),
            Limit("max_turn_rate", self.config.max_turn_rate, "rad/s", slice(2, 3)),
        )

    @property
    def turning_ramp(self) -> float | None:
        return self.config.max_turn_acceleration

    def command_from_twist(self, twist: Twist) -> Vector:
        forward, left, _ = twist.linear
        return (forward, left, twist.turn_rate)

    def twist_from_command(self, command: Sequence[float]) -> Twist:
        forward, left, turn_rate = command
        return Twist((forward, left, 0.0), turn_rate)

    def command_from_ned(self, command: Sequence[float]) -> Vector:
        forward, right, turn_rate = command
        return (forward, -right, -turn_rate)
