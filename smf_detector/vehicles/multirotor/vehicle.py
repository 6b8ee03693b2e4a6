"""A multirotor's states, inputs and messages."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from smf_detector.vehicles.multirotor.config import MultirotorConfig
from smf_detector.vehicles.vehicle import (
    QUANTITY_UNITS,
    CommandKind,
    CommandPart,
    Limit,
    Motion,
    Twist,
    Variable,
    Vector,
    Vehicle,
)

if TYPE_CHECKING:
    from smf_detector.vehicles.model import Model

GROUPS = {"position": ("x", "y", "z"), "velocity": ("vx", "vy", "vz")}
STATES = tuple(Variable(name, QUANTITY_UNITS[group]) for group, names in GROUPS.items() for name in names)
GENTLEST_CHANGE = 2.0  # m/s², or m/s³; autopilots smooth a set-point about this much by default
INPUTS = {
    command: tuple(Variable(prefix + axis, unit) for axis in "xyz")
    for command, prefix, unit in (
        ("velocity", "cmd_v", "m/s"),
        ("acceleration", "cmd_a", "m/s²"),
        ("position", "cmd_", "m"),
    )
}


class Multirotor(Vehicle[MultirotorConfig]):
    """Its command is a vector in the world frame. Its heading is no part of the model."""

    section = MultirotorConfig
    example: ClassVar[Mapping[str, Any]] = {"time_constant": 1.0, "disturbance": 1.0, "max_speed": 1.0}
    speed_error_keys = ("disturbance", "relative_error")
    rotorcraft = True

    def build_model(self) -> "Model":
        from smf_detector.vehicles.multirotor.model import MultirotorModel

        return MultirotorModel(self)

    @property
    def states(self) -> tuple[Variable, ...]:
        return STATES

    @property
    def inputs(self) -> tuple[Variable, ...]:
        return INPUTS[self.config.command]

    @property
    def limits(self) -> tuple[Limit, ...]:
        config, whole = self.config, slice(0, 3)
        if config.command == "velocity":
            return (Limit("max_speed", config.max_speed, "m/s", whole),)
        if config.command == "acceleration":
            return (Limit("max_acceleration", config.max_acceleration, "m/s²", whole),)
        return ()

    @property
    def command_parts(self) -> tuple[CommandPart, ...]:
        """An autopilot limits these two apart. A set-point's size means nothing, so it has no envelope."""
        if not self.limits:
            return ()
        return (
            CommandPart("horizontal command", slice(0, 2), GENTLEST_CHANGE, 1.0),
            CommandPart("vertical command", slice(2, 3), GENTLEST_CHANGE, 1.0),
        )

    @property
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        return GROUPS

    @property
    def quantities(self) -> tuple[str, ...]:
        return (*GROUPS, "altitude", "acceleration")

    @property
    def distinct_inputs(self) -> tuple[str, ...]:
        return self.input_names[:1]

    @property
    def planar(self) -> bool:
        return False

    @property
    def floor(self) -> float | None:
        return self.config.floor

    @property
    def twist_groups(self) -> tuple[str, ...]:
        return ("velocity",)

    def readings_from_motion(self, motion: Motion) -> dict[str, Vector]:
        given = {"position": motion.position, "velocity": motion.velocity}
        return {group: tuple(values) for group, values in given.items() if values is not None}

    def motion_from_readings(self, readings: Mapping[str, Sequence[float]]) -> Motion:
        return Motion(position=readings.get("position"), velocity=readings.get("velocity"))

    @property
    def command_kind(self) -> CommandKind:
        return "twist" if self.config.command == "velocity" else self.config.command

    @property
    def twist_frame(self) -> Literal["body", "world"]:
        return "world"

    def command_from_twist(self, twist: Twist) -> Vector:
        return tuple(twist.linear)

    def twist_from_command(self, command: Sequence[float]) -> Twist:
        return Twist(tuple(command), 0.0)

    def command_from_ned(self, command: Sequence[float]) -> Vector:
        north, east, down = command
        return (east, north, -down)
