"""The message types that carry readings and commands, and where each keeps its numbers.

rclpy and rosbags give their messages the same attributes, so one table serves topics and bags.
"""

from array import array
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from smf_detector.detection.timeline import Vector
from smf_detector.intake.codecs import native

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
    twist_in_body: Field | None = None
    """For a message that says which frame its twist is in."""
    bodies: tuple[str, str] | None = None
    """For a list of bodies: its attribute, and that of each body's name. See `of_body`."""
    read: Callable[[Any], Vector] | None = None
    write: Callable[[Any, Sequence[float]], None] | None = None
    """For a command that is no standard part. It is six numbers if `twist` is set, and otherwise three."""
    axes: str | None = None
    """`enu` or `ned`, for a type that is always in those, whatever the robot file says."""
    single: bool = False
    """Its command has only 32 bits a number."""

    def of_body(self, name: str) -> "MessageType":
        """Return the type with the position and the orientation of one of its `bodies`."""
        if self.bodies is None:
            return self
        attribute, key = self.bodies

        def pose(message: Any) -> Any:
            return native.tracked_pose(getattr(message, attribute), key, name)

        return self._replace(position=lambda m: pose(m).position, orientation=lambda m: pose(m).orientation)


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

PX4_ODOMETRY = MessageType(
    "px4_odometry",
    "px4_msgs/msg/VehicleOdometry",
    native.px4_position,
    native.px4_orientation,
    native.px4_twist,
    resets=attrgetter("reset_counter"),
    twist_in_body=native.px4_twist_in_body,
    axes="ned",
)
NAMED_POSES = MessageType(
    "named_poses", "motion_capture_tracking_interfaces/msg/NamedPoseArray", bodies=("poses", "name")
).of_body("")
RIGID_BODIES = MessageType(
    "rigid_bodies", "mocap4r2_msgs/msg/RigidBodies", bodies=("rigidbodies", "rigid_body_name")
).of_body("")
PX4_SETPOINTS = {
    field: MessageType(
        "px4_setpoint",
        "px4_msgs/msg/TrajectorySetpoint",
        twist=_whole if field == "velocity" else None,
        read=partial(native.read_setpoint, field),
        write=partial(native.write_setpoint, field),
        axes="ned",
        single=True,
    )
    for field in native.SETPOINT_FIELDS
}
VELOCITY_WORLD = MessageType(
    "velocity_world",
    "crazyflie_interfaces/msg/VelocityWorld",
    twist=_whole,
    read=native.read_velocity_world,
    write=native.write_velocity_world,
    axes="enu",
)
FULL_STATE = MessageType(
    "full_state", "crazyflie_interfaces/msg/FullState", POSE.position, read=native.read_full_state, axes="enu"
)

READING_TYPES = (
    *(ODOMETRY, POSE, POSE_WITH_COVARIANCE, TRANSFORM, FIX, POINT, TWIST_STAMPED),
    *(RANGE, PRESSURE, IMU, ACCEL, VALUES, ARRAY, PX4_ODOMETRY, NAMED_POSES, RIGID_BODIES),
)
COMMAND_TYPES = {
    "twist": (TWIST, TWIST_STAMPED, VALUES, ARRAY, PX4_SETPOINTS["velocity"], VELOCITY_WORLD),
    "position": (POSE, VALUES, ARRAY, PX4_SETPOINTS["position"], FULL_STATE),
    "acceleration": (VECTOR, VALUES, ARRAY, PX4_SETPOINTS["acceleration"]),
    "values": (VALUES, ARRAY),
}
"""The types that can carry each kind of command."""
STAMPED_FORM = {TWIST: TWIST_STAMPED, ARRAY: VALUES}
"""The type with a stamp for each that has none."""
BY_NAME = {kind.name: kind for kind in (*READING_TYPES, *sum(COMMAND_TYPES.values(), ()))}
"""PX4's set-point is read differently for each kind of command, so take that one from COMMAND_TYPES."""
BY_ROS_NAME = {kind.ros_name: kind for kind in BY_NAME.values()}


def seconds(time: Any) -> float:
    """Return a `builtin_interfaces/Time` in seconds."""
    return float(time.sec + time.nanosec / 1e9)


def stamp_of(message: Any) -> float | None:
    """Return a message's stamp, or None for a type without one."""
    if hasattr(message, "header"):
        return seconds(message.header.stamp)
    microseconds = getattr(message, "timestamp_sample", None) or getattr(message, "timestamp", None)
    return None if microseconds is None else microseconds / 1e6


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
