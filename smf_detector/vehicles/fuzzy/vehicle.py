"""The states, inputs and messages of a user's own model."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Literal

from smf_detector.vehicles.fuzzy.config import FuzzyConfig
from smf_detector.vehicles.fuzzy.config_messages import TwistConfig
from smf_detector.vehicles.vehicle import CommandKind, Limit, Motion, Twist, Variable, Vector, Vehicle

if TYPE_CHECKING:
    from smf_detector.vehicles.model import Model

NO_TWIST = TwistConfig()


class Fuzzy(Vehicle[FuzzyConfig]):
    """Its robot file names its states and inputs, and may say which of them a pose and a twist give."""

    section = FuzzyConfig
    follows_path = False

    def build_model(self) -> "Model":
        from smf_detector.vehicles.fuzzy.model import FuzzyModel

        return FuzzyModel(self.config)

    @property
    def period(self) -> float:
        return self.config.period

    def describe(self) -> list[str]:
        from smf_detector.vehicles.fuzzy.coverage import describe_coverage

        lines = describe_coverage(self.config)
        if not self.config.jitter:
            lines.append(
                "samples should be whole periods apart, or a lie of one period's motion can pass; "
                "if only their stamps are uneven, set model.jitter"
            )
        return lines

    @property
    def states(self) -> tuple[Variable, ...]:
        config = self.config
        units = dict.fromkeys(config.wrapped, "rad") | dict.fromkeys(
            config.pose.position if config.pose else (), "m"
        )
        units |= self._measured.units
        return tuple(Variable(name, units.get(name, "")) for name in config.states)

    @property
    def angles(self) -> tuple[str, ...]:
        return self.config.wrapped

    @property
    def inputs(self) -> tuple[Variable, ...]:
        units = self._commanded.units
        return tuple(Variable(name, units.get(name, "")) for name in self.config.inputs)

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
    def _measured(self) -> TwistConfig:
        return self.config.odometry_twist or NO_TWIST

    @property
    def _commanded(self) -> TwistConfig:
        return self.config.twist or NO_TWIST

    @property
    def has_pose(self) -> bool:
        return self.config.pose is not None

    @property
    def planar(self) -> bool:
        return self.config.pose is not None and self.config.pose.z is None

    @property
    def twist_groups(self) -> tuple[str, ...]:
        return tuple(group for group, names in self.groups.items() if set(names) & set(self._measured.parts))

    def readings_from_motion(self, motion: Motion) -> dict[str, Vector]:
        pose, measured = self.config.pose, self._measured
        if pose is None:
            return {}
        values: dict[str | None, float | None] = {pose.yaw: motion.heading, measured.yaw: motion.turn_rate}
        if motion.position is not None:
            values.update(zip(pose.position, motion.position, strict=False))
        heading = motion.heading if measured.frame == "body" else 0.0
        if motion.velocity is not None and heading is not None:
            values.update(zip(measured.parts, _turned(motion.velocity, -heading), strict=False))
        known = {name: value for name, value in values.items() if value is not None}
        return {
            group: tuple(known[name] for name in names)
            for group, names in self.groups.items()
            if known.keys() >= set(names)
        }

    def motion_from_readings(self, readings: Mapping[str, Sequence[float]]) -> Motion:
        pose, measured = self.config.pose, self._measured
        if pose is None:
            return Motion()
        values: dict[str | None, float] = {}
        for group, names in self.groups.items():
            values.update(zip(names, readings.get(group, ()), strict=False))
        position = (
            tuple(values[name] for name in pose.position) if values.keys() >= set(pose.position) else None
        )
        linear, velocity = (measured.x, measured.y, measured.z), None
        heading = values.get(pose.yaw) if measured.frame == "body" else 0.0
        if heading is not None and values.keys() & set(linear):
            velocity = _turned([values.get(name, 0.0) for name in linear], heading)
        return Motion(position, values.get(pose.yaw), velocity, values.get(measured.yaw))

    def motion_from_state(self, state: Sequence[float]) -> Motion:
        """Without a pose, groups that are named like a built-in vehicle's still say where the robot is."""
        if self.has_pose:
            return super().motion_from_state(state)
        values = dict(zip(self.config.states, state, strict=True))
        position, heading, velocity = (
            [values[name] for name in self.groups.get(group, ())]
            for group in ("position", "heading", "velocity")
        )
        return Motion(
            position[:3] or None,
            heading[0] if heading else None,
            (*velocity, 0.0, 0.0)[:3] if velocity else None,
        )

    @property
    def command_kind(self) -> CommandKind:
        return "twist" if self.config.twist else "values"

    @property
    def twist_frame(self) -> Literal["body", "world"]:
        return self._commanded.frame

    def command_from_twist(self, twist: Twist) -> Vector:
        values = dict(zip(self._commanded.parts, (*twist.linear, twist.turn_rate), strict=True))
        return tuple(values[name] for name in self.config.inputs)

    def twist_from_command(self, command: Sequence[float]) -> Twist:
        values: dict[str | None, float] = dict(zip(self.config.inputs, command, strict=True))
        *linear, turn_rate = (values.get(name, 0.0) for name in self._commanded.parts)
        return Twist(tuple(linear), turn_rate)

    def command_from_ned(self, command: Sequence[float]) -> Vector:
        if not self.config.twist:  # nothing says what the inputs mean
            return tuple(command)
        (x, y, z), turn_rate = self.twist_from_command(command)
        return self.command_from_twist(
            Twist((x, -y, -z) if self.twist_frame == "body" else (y, x, -z), -turn_rate)
        )


def _turned(vector: Sequence[float], angle: float) -> Vector:
    """Return a vector turned anticlockwise about the vertical."""
    (x, y, z), cos, sin = vector, math.cos(angle), math.sin(angle)
    return (cos * x - sin * y, sin * x + cos * y, z)
