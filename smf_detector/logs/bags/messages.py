"""Decode the message types that carry readings, commands and estimates."""

import math
from functools import cache
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.timeline import Vector
from smf_detector.intake.codecs.frames import heading_of, pose_readings
from smf_detector.intake.codecs.geodetic import LocalFrame
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.multirotor.config import MultirotorConfig
from smf_detector.vehicles.unicycle.config import UnicycleConfig

ODOMETRY, FIX = "nav_msgs/msg/Odometry", "sensor_msgs/msg/NavSatFix"
POSE, TRANSFORM = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/TransformStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TWIST, TWIST_STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
VECTOR = "geometry_msgs/msg/Vector3Stamped"
VALUES, ARRAY = "smf_detector/msg/Values", "std_msgs/msg/Float64MultiArray"
ESTIMATE, INTENDED = "smf_detector/msg/Estimate", "smf_detector/msg/Command"
DRIVER_NAMES = {ODOMETRY: "odometry", POSE: "pose", TWIST: "twist", TWIST_STAMPED: "twist_stamped"}
DRIVER_NAMES |= {VALUES: "values", ARRAY: "array"}

# The fields of msg/, which older bags do not embed and a pip install does not have. A test compares them.
DEFINITIONS = {
    "smf_detector/msg/Ellipsoid": "float64[] center\nfloat64[] shape",
    ESTIMATE: "std_msgs/Header header\nstring robot\nEllipsoid ellipsoid",
    VALUES: "std_msgs/Header header\nfloat64[] values",
    INTENDED: "std_msgs/Header header\nuint64 sequence\nfloat64[] values\ngeometry_msgs/Twist twist\n"
    "builtin_interfaces/Time due\nbuiltin_interfaces/Time deadline",
}


@cache
def typestore(ros1: bool = False) -> Any:
    """Return the standard types of ROS 1, or those of ROS 2 with our own."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, text in () if ros1 else DEFINITIONS.items():
        store.register(get_types_from_msg(text, name))
    return store


def reading_types(robot: RobotConfig) -> tuple[str, ...]:
    """Return the types that can carry all of a robot's sensor groups."""
    if isinstance(robot.model, UnicycleConfig):
        return (ODOMETRY, POSE, POSE_WITH_COVARIANCE, TRANSFORM, VALUES, ARRAY)
    if not isinstance(robot.model, MultirotorConfig):
        return (VALUES, ARRAY)
    poses = () if "velocity" in robot.bounds else (POSE, POSE_WITH_COVARIANCE, TRANSFORM, FIX)
    return (ODOMETRY, *poses, VALUES, ARRAY)


def command_types(robot: RobotConfig) -> tuple[str, ...]:
    """Return the types that can carry a robot's command."""
    kind = robot.model.command if isinstance(robot.model, MultirotorConfig) else robot.model.type
    own = {"position": (POSE,), "acceleration": (VECTOR,)}.get(kind, ())
    return (*((TWIST, TWIST_STAMPED) if kind in ("velocity", "unicycle") else own), VALUES, ARRAY)


def stamp_of(message: Any) -> float | None:
    """Return a message's stamp, or None for a type without one."""
    header = getattr(message, "header", None)
    return None if header is None else float(header.stamp.sec + 1e-9 * header.stamp.nanosec)


def _xyz(vector: Any) -> Vector:
    return (vector.x, vector.y, vector.z)


def sent_numbers(message: Any, kind: str) -> Vector:
    """Return a command as it was on the wire: six numbers for a twist."""
    if kind in (TWIST, TWIST_STAMPED):
        twist = message if kind == TWIST else message.twist
        return _xyz(twist.linear) + _xyz(twist.angular)
    if kind in (POSE, VECTOR):
        return _xyz(message.pose.position if kind == POSE else message.vector)
    return tuple((message.values if kind == VALUES else message.data).tolist())


class ReadingDecoder:
    """Turns one topic's messages into readings."""

    def __init__(self, robot: RobotConfig, kind: str, with_heading: bool) -> None:
        self._robot, self._kind, self._with_heading, self._frame = robot, kind, with_heading, LocalFrame()
        self._parts, self._size = {}, 0
        for group, size in build_model(robot.model).group_sizes(robot.bounds).items():
            self._parts[group] = slice(self._size, self._size + size)
            self._size += size

    def __call__(self, message: Any) -> tuple[dict[str, Vector], float]:
        """Return the readings and the heading, or NaN for it. Raise ValueError for the wrong length."""
        kind = self._kind
        if kind in (VALUES, ARRAY):
            numbers = sent_numbers(message, kind)
            if len(numbers) != self._size:
                raise ValueError(f"expected {self._size} values")
            return {group: numbers[part] for group, part in self._parts.items()}, math.nan
        if kind == FIX:
            latitude = math.radians(message.latitude) if message.status.status >= 0 else math.nan
            place = self._frame.place(latitude, math.radians(message.longitude), message.altitude)
            return {"position": place}, math.nan
        if kind == TRANSFORM:
            position, turn = message.transform.translation, message.transform.rotation
        else:
            pose = message.pose if kind == POSE else message.pose.pose
            position, turn = pose.position, pose.orientation
        quaternion = (turn.x, turn.y, turn.z, turn.w)
        linear = _xyz(message.twist.twist.linear) if kind == ODOMETRY and "velocity" in self._parts else None
        heading = heading_of(self._robot, quaternion) if self._with_heading else math.nan
        return pose_readings(self._robot, _xyz(position), quaternion, linear), heading
