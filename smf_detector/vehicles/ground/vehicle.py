"""The states and the poses of a ground robot."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, TypeVar

from smf_detector.vehicles.ground.config import GroundConfig
from smf_detector.vehicles.vehicle import CommandPart, Motion, Variable, Vector, Vehicle

STATES = (Variable("x", "m"), Variable("y", "m"), Variable("yaw", "rad"))
GROUPS = {"position": ("x", "y"), "heading": ("yaw",)}
GENTLEST_START = 1.0  # m/s²; the usual setting of a driver that ramps. A gentler ramp shows in any log
GENTLEST_TURN = 2.0  # rad/s², or rad/s of steering
HALF_TRACKS = (0.04, 0.3)  # m; those of a desktop robot and of one that just fits through a door
Config = TypeVar("Config", bound=GroundConfig)


class GroundVehicle(Vehicle[Config]):
    """A robot in the plane z = 0, commanded in its own frame."""

    speed_error_keys = ("velocity_error", "relative_speed_error")

    @property
    def states(self) -> tuple[Variable, ...]:
        return STATES

    @property
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        return GROUPS

    @property
    def command_parts(self) -> tuple[CommandPart, ...]:
        """A wheel runs at v + w times half the track, which says what each part can cost the other."""
        (driving, turning), (narrowest, widest) = self.limits, HALF_TRACKS
        rate, turn_rate = self.config.max_acceleration or math.inf, self.turning_ramp or math.inf
        return (
            CommandPart("speed", driving.inputs, GENTLEST_START, 1.0 / narrowest, rate),
            CommandPart("turn", turning.inputs, GENTLEST_TURN, widest, turn_rate),
        )

    @property
    def turning_ramp(self) -> float | None:
        """The robot file's limit on the change of the last input, per second."""
        return None

    @property
    def angles(self) -> tuple[str, ...]:
        return GROUPS["heading"]

    @property
    def planar(self) -> bool:
        return True

    @property
    def twist_frame(self) -> Literal["body", "world"]:
        return "body"

    def readings_from_motion(self, motion: Motion) -> dict[str, Vector]:
        readings: dict[str, Vector] = {}
        if motion.position is not None:
            readings["position"] = tuple(motion.position[:2])
        if motion.heading is not None:
            readings["heading"] = (motion.heading,)
        return readings

    def motion_from_readings(self, readings: Mapping[str, Sequence[float]]) -> Motion:
        return Motion(readings.get("position"), readings["heading"][0] if "heading" in readings else None)
