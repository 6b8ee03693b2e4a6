"""The states and the poses of a ground robot."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeVar

from smf_detector.vehicles.ground.config import GroundConfig
from smf_detector.vehicles.vehicle import Motion, Variable, Vector, Vehicle

STATES = (Variable("x", "m"), Variable("y", "m"), Variable("yaw", "rad"))
GROUPS = {"position": ("x", "y"), "heading": ("yaw",)}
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
