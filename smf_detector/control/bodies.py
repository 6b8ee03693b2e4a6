"""Read from an estimate the few numbers that steering and avoidance need."""

import math
from typing import NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.control.vectors import Vec
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.unicycle.config import UnicycleConfig


class Body(NamedTuple):
    """A robot as a ball in space."""

    point: Vec
    """The point that it steers: a multirotor's centre, or the look-ahead point of a unicycle."""
    radius: float
    """The robot's true position is within this distance of `point`."""
    velocity: Vec | None = None
    """None for a unicycle, whose state has none."""
    velocity_radius: float = 0.0
    heading: float = 0.0


def is_grounded(robot: RobotConfig) -> bool:
    """Return whether the robot moves in the plane z = 0."""
    return isinstance(robot.model, UnicycleConfig)


def locate(estimate: Ellipsoid, grounded: bool, look_ahead: float) -> Body:
    """Return the body of a multirotor's or a unicycle's estimate.

    The longest semi-axis of a block is at most the root of its largest absolute row sum (Gershgorin).
    """
    center, shape = estimate.center.tolist(), estimate.shape.tolist()
    if grounded:
        x, y, yaw = center
        radius = math.sqrt(max(shape[0][0], shape[1][1]) + abs(shape[0][1]))
        point = (x + look_ahead * math.cos(yaw), y + look_ahead * math.sin(yaw), 0.0)
        return Body(point, radius + look_ahead, heading=yaw)
    x, y, z, vx, vy, vz = center
    return Body((x, y, z), _radius(shape, 0), (vx, vy, vz), _radius(shape, 3))


def _radius(shape: list[list[float]], i: int) -> float:
    first, second = shape[i], shape[i + 1]
    xy, xz, yz = abs(first[i + 1]), abs(first[i + 2]), abs(second[i + 2])
    return math.sqrt(max(first[i] + xy + xz, second[i + 1] + xy + yz, shape[i + 2][i + 2] + xz + yz))
