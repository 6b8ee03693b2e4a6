"""The states, inputs and messages of a user's own model."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Literal

from smf_detector.vehicles.fuzzy.config import FuzzyConfig
from smf_detector.vehicles.vehicle import CommandKind, Limit, Motion, Twist, Variable, Vector, Vehicle

if TYPE_CHECKING:
    from smf_detector.vehicles.model import Model


class Fuzzy(Vehicle[FuzzyConfig]):
    """Its robot file names its states and inputs."""

    section = FuzzyConfig
    follows_path = False
    uniform = False

    def build_model(self) -> "Model":
        from smf_detector.vehicles.fuzzy.model import FuzzyModel

        return FuzzyModel(self.config)

    @property
    def period(self) -> float:
        return self.config.period

    def describe(self) -> list[str]:
        from smf_detector.vehicles.fuzzy.coverage import describe_coverage

        return describe_coverage(self.config)

    @property
    def states(self) -> tuple[Variable, ...]:
        return tuple(Variable(name, "") for name in self.config.states)

    @property
    def inputs(self) -> tuple[Variable, ...]:
        return tuple(Variable(name, "") for name in self.config.inputs)

    @property
    def limits(self) -> tuple[Limit, ...]:
        limit = self.config.max_input
        if isinstance(limit, tuple):
            return tuple(Limit(f"max_input[{i}]", top, "", slice(i, i + 1)) for i, top in enumerate(limit))
        return (Limit("max_input", limit, "", slice(0, len(self.config.inputs))),)

    @property
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        return self.config.partition

    def check_sensors(self, quantities: Collection[str]) -> None:
        self.config.check_sensors(quantities)

    @property
    def has_pose(self) -> bool:
        return False

    @property
    def planar(self) -> bool:
        return False

    def readings_from_motion(self, motion: Motion) -> dict[str, Vector]:
        return {}

    def motion_from_readings(self, readings: Mapping[str, Sequence[float]]) -> Motion:
        return Motion()

    @property
    def command_kind(self) -> CommandKind:
        return "values"

    @property
    def twist_frame(self) -> Literal["body", "world"]:
        return "body"

    def command_from_twist(self, twist: Twist) -> Vector:
        raise ValueError("the model names no twist")

    def twist_from_command(self, command: Sequence[float]) -> Twist:
        raise ValueError("the model names no twist")

    def command_from_ned(self, command: Sequence[float]) -> Vector:
        return tuple(command)
