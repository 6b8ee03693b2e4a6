"""Read and write the messages of one robot's driver."""

import math
from array import array
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64MultiArray

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.timeline import Vector
from smf_detector.errors import InputError
from smf_detector.intake.codecs.frames import heading_of, pose_readings, rotate, to_enu, twist_command
from smf_detector.msg import Command, Values
from smf_detector.ros.runtime.messages import seconds, to_stamp
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.multirotor.config import MultirotorConfig
from smf_detector.vehicles.unicycle.config import UnicycleConfig

TYPES = {
    "odometry": Odometry,
    "pose": PoseStamped,
    "twist": Twist,
    "twist_stamped": TwistStamped,
    "values": Values,
    "array": Float64MultiArray,
}
Numbers = Sequence[float] | Array


class Reading(NamedTuple):
    """The content of one odometry message."""

    stamp: float | None
    """None for a type without one."""
    groups: Mapping[str, Vector]
    heading: float
    """NaN for a type without one."""


def stamp_of(message: Any) -> float | None:
    """Return a message's stamp, or None for a type without one."""
    return seconds(message.header.stamp) if hasattr(message, "header") else None


def _twist_numbers(twist: Twist) -> Vector:
    """Return a twist's linear and then its angular part."""
    return (*_triple(twist.linear), *_triple(twist.angular))


def fill_twist(twist: Twist, numbers: Sequence[float]) -> None:
    """Set a twist's linear and then its angular part."""
    _fill(twist.linear, numbers[:3])
    _fill(twist.angular, numbers[3:])


class Driver:
    """Maps the driver's messages to the model's readings and commands, and back.

    A command *as sent* is the numbers on the wire: six for a twist, and otherwise the model's inputs.
    """

    def __init__(self, robot: RobotConfig) -> None:
        self.robot, self.model = robot, build_model(robot.model)
        config, kind = robot.driver, robot.model
        self._planar = isinstance(kind, UnicycleConfig)
        moves = self._planar or isinstance(kind, MultirotorConfig)
        velocity = self._planar or (isinstance(kind, MultirotorConfig) and kind.command == "velocity")
        self.odometry_type = TYPES[config.odometry_type or ("odometry" if moves else "values")]
        self.command_type = TYPES[config.command_type or ("twist_stamped" if velocity else "values")]
        self.takes_twist = self.command_type in (Twist, TwistStamped)
        self.echo_type = TwistStamped if self.takes_twist else Values
        """The command type with a stamp, in which a driver can say when it applied a command."""
        self.turns_commands = self.takes_twist and not self._planar and config.command_twist == "body"
        """Whether a command's meaning depends on the heading."""
        self._has_pose = self.odometry_type in (Odometry, PoseStamped)
        self.is_vehicle = self._has_pose and self.takes_twist
        self._flip = -1.0 if config.world == "ned" else 1.0
        self._sizes = self.model.group_sizes(robot.bounds)
        if self._has_pose and not moves:
            raise InputError("driver.odometry_type: only a vehicle has a pose; use 'values' or 'array'")
        if self.takes_twist and not velocity:
            raise InputError("driver.command_type: a twist is a velocity command; use 'values' or 'array'")
        if self.odometry_type is PoseStamped and "velocity" in robot.bounds:
            raise InputError("sensors.velocity: a pose has no velocity; remove the bound or use odometry")
        if self.turns_commands and not self._has_pose:
            raise InputError(
                "driver.command_twist: 'body' needs a heading; use 'odometry' or 'pose' readings"
            )

    def read_odometry(self, message: Any) -> Reading | None:
        """Return the readings in a message, or None if it has the wrong number of values."""
        if not self._has_pose:
            values = _values_of(message)
            if len(values) != sum(self._sizes.values()):
                return None
            rest = iter(values)
            groups = {group: tuple(next(rest) for _ in range(size)) for group, size in self._sizes.items()}
            return Reading(stamp_of(message), groups, math.nan)
        pose, linear = _parts(message)
        quaternion = _quaternion(pose)
        groups = pose_readings(self.robot, _triple(pose.position), quaternion, linear and _triple(linear))
        return Reading(stamp_of(message), groups, heading_of(self.robot, quaternion))

    def blank_odometry(self) -> Any:
        """Return a message for `write_odometry` of a level robot."""
        message = self.odometry_type()
        if hasattr(message, "header"):
            message.header.frame_id = self.robot.driver.frame
        return message

    def write_odometry(self, message: Any, t: float, groups: Mapping[str, Numbers]) -> Any:
        """Put a stamp and readings into a message, keep whatever else it says, and return it."""
        if hasattr(message, "header"):
            message.header.stamp = to_stamp(t)
        if not self._has_pose:
            _set_values(message, [value for group in self._sizes for value in groups[group]])
            return message
        pose, linear = _parts(message)
        height = to_enu(self.robot, _triple(pose.position))[2]
        _fill(pose.position, to_enu(self.robot, (*groups["position"], height)[:3]))
        x, y, z, w = _quaternion(pose)
        if "heading" in groups:
            half = 0.5 * self._flip * (groups["heading"][0] - heading_of(self.robot, (x, y, z, w)))
            cos, sin = math.cos(half), math.sin(half)
            _fill(pose.orientation, (cos * x - sin * y, cos * y + sin * x, cos * z + sin * w))
            pose.orientation.w = cos * w - sin * z
        if linear is not None and "velocity" in groups:
            velocity = to_enu(self.robot, tuple(groups["velocity"]))
            body = self.robot.driver.odometry_twist == "body"
            _fill(linear, rotate((-x, -y, -z, w), velocity) if body else velocity)
        return message

    def read_command(self, message: Any) -> Vector | None:
        """Return a command as sent, or None if it has the wrong number of values."""
        if self.takes_twist:
            return _twist_numbers(getattr(message, "twist", message))
        values = _values_of(message)
        return values if len(values) == len(self.model.input_names) else None

    def read_intended(self, message: Command) -> Vector | None:
        """The same for the controller's own record of a command."""
        if self.takes_twist:
            return _twist_numbers(message.twist)
        return tuple(message.values) if len(message.values) == len(self.model.input_names) else None

    def command_message(self, t: float, sent: Vector, echo: bool = False) -> Any:
        """Return the driver's message for a command as sent, or its echo."""
        message = self.echo_type() if echo else self.command_type()
        if hasattr(message, "header"):
            message.header.stamp = to_stamp(t)
            in_body = self._planar or self.turns_commands
            message.header.frame_id = "base_link" if in_body else self.robot.driver.frame
        if self.takes_twist:
            fill_twist(getattr(message, "twist", message), sent)
        else:
            _set_values(message, sent)
        return message

    def to_inputs(self, sent: Vector, heading: float, turn: float = 0.0) -> tuple[Vector, Vector | None]:
        """Return the model's command and its spread. `turn` bounds the yaw since `heading` was read."""
        if not self.takes_twist:
            return sent, None
        angular = (0.0, 0.0, turn) if self.turns_commands else sent[3:]
        return twist_command(self.robot, sent[:3], angular, heading, 1.0)

    def to_sent(self, command: Numbers, heading: float) -> Vector:
        """The inverse of `to_inputs`. A multirotor is not told to yaw."""
        inputs = tuple(map(float, command))
        if not self.takes_twist:
            return inputs
        if self._planar:
            return (inputs[0], 0.0, 0.0, 0.0, 0.0, self._flip * inputs[1])
        if not self.turns_commands:
            return (*to_enu(self.robot, inputs), 0.0, 0.0, 0.0)
        east, north, up = inputs
        cos, sin = (math.cos(heading), math.sin(heading)) if math.isfinite(heading) else (0.0, 0.0)
        forward, left = cos * east + sin * north, cos * north - sin * east
        return (forward, self._flip * left, self._flip * up, 0.0, 0.0, 0.0)

    @property
    def stop(self) -> Vector | None:
        """The command, as sent, that stops the robot; None for a model where zero means something else."""
        return self.to_sent([0.0] * len(self.model.input_names), 0.0) if self.model.stops else None


def _triple(vector: Any) -> Vector:
    return (vector.x, vector.y, vector.z)


def _fill(vector: Any, values: Sequence[float]) -> None:
    vector.x, vector.y, vector.z = map(float, values)


def _quaternion(pose: Any) -> Vector:
    return (*_triple(pose.orientation), pose.orientation.w)


def _parts(message: Any) -> tuple[Any, Any]:
    """Return the pose and the linear twist, or None for it."""
    if isinstance(message, Odometry):
        return message.pose.pose, message.twist.twist.linear
    return message.pose, None


def _values_of(message: Any) -> Vector:
    return tuple(message.values if isinstance(message, Values) else message.data)


def _set_values(message: Any, values: Sequence[float]) -> None:
    setattr(message, "values" if isinstance(message, Values) else "data", array("d", values))
