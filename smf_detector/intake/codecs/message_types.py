"""The message types that carry readings and commands, and where each keeps its numbers.

rclpy and rosbags give their messages the same attributes, so one table serves topics and bags.
"""

from array import array
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from smf_detector.detection.timeline import Vector

Field = Callable[[Any], Any]
"""Returns one part of a message."""

xyz: Callable[[Any], Vector] = attrgetter("x", "y", "z")
xyzw: Callable[[Any], Vector] = attrgetter("x", "y", "z", "w")


class MessageType(NamedTuple):
    """One type of message. A part that it lacks is None."""

    name: str
    """As a robot file spells it."""
    ros_name: str
    position: Field | None = None
    orientation: Field | None = None
    twist: Field | None = None
    acceleration: Field | None = None
    numbers: str | None = None
    """The attribute that holds a plain list."""
    resets: Field | None = None
    """A count that the estimator changes whenever it makes its estimate jump."""


def _whole(message: Any) -> Any:
    return message


ODOMETRY = MessageType(
    "odometry",
    "nav_msgs/msg/Odometry",
    attrgetter("pose.pose.position"),
    attrgetter("pose.pose.orientation"),
    attrgetter("twist.twist"),
)
POSE = MessageType(
    "pose", "geometry_msgs/msg/PoseStamped", attrgetter("pose.position"), attrgetter("pose.orientation")
)
POSE_WITH_COVARIANCE = MessageType(
    "pose_with_covariance",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    ODOMETRY.position,
    ODOMETRY.orientation,
)
TRANSFORM = MessageType(
    "transform",
    "geometry_msgs/msg/TransformStamped",
    attrgetter("transform.translation"),
    attrgetter("transform.rotation"),
)
POINT = MessageType("point", "geometry_msgs/msg/PointStamped", attrgetter("point"))
FIX = MessageType("fix", "sensor_msgs/msg/NavSatFix")
RANGE = MessageType("range", "sensor_msgs/msg/Range")
PRESSURE = MessageType("pressure", "sensor_msgs/msg/FluidPressure")
IMU = MessageType(
    "imu",
    "sensor_msgs/msg/Imu",
    orientation=attrgetter("orientation"),
    acceleration=attrgetter("linear_acceleration"),
)
ACCEL = MessageType("accel", "geometry_msgs/msg/AccelStamped", acceleration=attrgetter("accel.linear"))
TWIST = MessageType("twist", "geometry_msgs/msg/Twist", twist=_whole)
TWIST_STAMPED = MessageType("twist_stamped", "geometry_msgs/msg/TwistStamped", twist=attrgetter("twist"))
VECTOR = MessageType("vector", "geometry_msgs/msg/Vector3Stamped", acceleration=attrgetter("vector"))
VALUES = MessageType("values", "smf_detector/msg/Values", numbers="values")
ARRAY = MessageType("array", "std_msgs/msg/Float64MultiArray", numbers="data")

READING_TYPES = (
    *(ODOMETRY, POSE, POSE_WITH_COVARIANCE, TRANSFORM, FIX, POINT, TWIST_STAMPED),
    *(RANGE, PRESSURE, IMU, ACCEL, VALUES, ARRAY),
)
COMMAND_TYPES = {
    "twist": (TWIST, TWIST_STAMPED, VALUES, ARRAY),
    "position": (POSE, VALUES, ARRAY),
    "acceleration": (VECTOR, VALUES, ARRAY),
    "values": (VALUES, ARRAY),
}
"""The types that can carry each kind of command."""
STAMPED_FORM = {TWIST: TWIST_STAMPED, ARRAY: VALUES}
"""The type with a stamp for each that has none."""
BY_NAME = {kind.name: kind for kind in (*READING_TYPES, TWIST, VECTOR)}
BY_ROS_NAME = {kind.ros_name: kind for kind in BY_NAME.values()}


def seconds(time: Any) -> float:
    """Return a `builtin_interfaces/Time` in seconds."""
    return float(time.sec + time.nanosec / 1e9)


def stamp_of(message: Any) -> float | None:
    """Return a message's stamp, or None for a type without one."""
    return seconds(message.header.stamp) if hasattr(message, "header") else None


def frame_of(message: Any) -> str:
    """Return a message's `frame_id`, or "" for a type without one."""
    return str(message.header.frame_id) if hasattr(message, "header") else ""


def read_list(values: Any, size: int) -> Vector:
    """Return a message's list of numbers. Raise ValueError unless it has that size."""
    if len(values) != size:
        raise ValueError(f"expected {size} values")
    return tuple(values.tolist())


def write_list(message: Any, attribute: str, values: Sequence[float]) -> None:
    """Set a message's list of numbers."""
    setattr(message, attribute, array("d", values))


def fill(vector: Any, values: Sequence[float]) -> None:
    """Set x, y and z."""
    vector.x, vector.y, vector.z = map(float, values)


def fill_twist(twist: Any, numbers: Sequence[float]) -> None:
    """Set a twist's linear and then its angular part."""
    fill(twist.linear, numbers[:3])
    fill(twist.angular, numbers[3:])
