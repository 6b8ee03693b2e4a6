"""Turn a driver's poses and twists into readings and commands. Live nodes and bag readers share this."""

import math
from collections.abc import Sequence

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.timeline import Vector
from smf_detector.vehicles.unicycle.config import UnicycleConfig

Triple = Sequence[float]
Quaternion = Sequence[float]  # x, y, z, w


def rotate(quaternion: Quaternion, vector: Triple) -> Vector:
    """Rotate by a quaternion of any length and sign. One that is zero or not finite gives NaN."""
    length = math.hypot(*quaternion)
    if not 1e-6 < length < math.inf:
        return (math.nan,) * 3
    x, y, z, w = (part / length for part in quaternion)
    a, b, c = vector
    u, v, t = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return (a + w * u + y * t - z * v, b + w * v + z * u - x * t, c + w * t + x * v - y * u)


def to_enu(robot: RobotConfig, vector: Triple) -> Vector:
    """Convert between the driver's world frame and east-north-up. The map is its own inverse."""
    x, y, z = vector
    return (y, x, -z) if robot.driver.world == "ned" else (x, y, z)


def heading_of(robot: RobotConfig, quaternion: Quaternion) -> float:
    """Return the direction of the body's x axis, anticlockwise from east."""
    east, north, _ = to_enu(robot, rotate(quaternion, (1.0, 0.0, 0.0)))
    return math.atan2(north, east)


def pose_readings(
    robot: RobotConfig, position: Triple, quaternion: Quaternion, linear: Triple | None = None
) -> dict[str, Vector]:
    """Return the readings in a pose, or in an odometry message with its linear twist."""
    place = to_enu(robot, position)
    if isinstance(robot.model, UnicycleConfig):
        return {"position": place[:2], "heading": (heading_of(robot, quaternion),)}
    if linear is None:
        return {"position": place}
    velocity = rotate(quaternion, linear) if robot.driver.odometry_twist == "body" else linear
    return {"position": place, "velocity": to_enu(robot, velocity)}


def twist_command(
    robot: RobotConfig, linear: Triple, angular: Triple, heading: float, age: float
) -> tuple[Vector, Vector | None]:
    """Return the model's command for a twist, and the spread that the conversion adds.

    A body-frame velocity is turned by `heading`, the latest measured one. `age` bounds the time from that
    measurement until the command stops acting, over which the commanded yaw rate turns it further. Turning
    by at most δ more moves u by at most δ |u⊥| + (δ²/2) |u| in each component.
    """
    flip = -1.0 if robot.driver.world == "ned" else 1.0  # that body frame is forward-right-down
    if isinstance(robot.model, UnicycleConfig):
        return (linear[0], flip * angular[2]), None
    if robot.driver.command_twist == "world":
        return to_enu(robot, linear), None
    cos, sin, left = math.cos(heading), math.sin(heading), flip * linear[1]
    east, north = cos * linear[0] - sin * left, sin * linear[0] + cos * left
    turn = min(robot.driver.yaw_error + abs(angular[2]) * age, 2.0)
    bend = 0.5 * turn * turn
    spread = (turn * abs(north) + bend * abs(east), turn * abs(east) + bend * abs(north), 0.0)
    return (east, north, flip * linear[2]), spread
