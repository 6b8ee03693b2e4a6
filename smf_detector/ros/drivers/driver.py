"""Make and read the ROS messages of one robot's driver. The conversions are those of `intake.codecs`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from smf_detector.arrays import Array
from smf_detector.config.log import LogConfig
from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import SensorFrameConfig
from smf_detector.detection.sightings.records import Sighting
from smf_detector.detection.timeline import Vector
from smf_detector.errors import InputError
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.commands import configured_command_type
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.codecs.readings import configured_type, sensor_topics
from smf_detector.ros.drivers.interfaces import interface
from smf_detector.ros.runtime.layout import plain
from smf_detector.ros.runtime.messages import to_stamp
from smf_detector.vehicles.factory import build_model

Numbers = Sequence[float] | Array
NO_LOG_SETTINGS = LogConfig(zero_setpoint="origin")  # a live command means just what it says


class Reading(NamedTuple):
    """The content of one message of readings."""

    stamp: float | None
    """None for a type without one."""
    groups: Mapping[str, Vector]
    heading: float
    """NaN for a type without one."""


def message_class(kind: types.MessageType) -> Any:
    """Return rclpy's class for a type. Only the packages that a robot needs are loaded."""
    return interface(kind.ros_name)


def set_stamp(message: Any, t: float) -> None:
    """Stamp a message of any type that has a stamp."""
    if hasattr(message, "header"):
        message.header.stamp = to_stamp(t)
    for field in ("timestamp", "timestamp_sample"):
        if hasattr(message, field):
            setattr(message, field, max(round(1e6 * t), 0))


class Driver:
    """One robot's message classes, with codecs for the types that its robot file names.

    A command *as sent* is the numbers in its message: six for a twist, and otherwise one for each input.
    Where a method takes a `topic`, "" stands for the first of `sensor_types`. The messages that it makes are
    plain, so they need an `Outlet`.
    """

    def __init__(self, robot: RobotConfig) -> None:
        self.robot, self.model = robot, build_model(robot.model)
        kinds = {topic.name: configured_type(robot, topic) for topic in sensor_topics(robot)}
        command = configured_command_type(robot)
        self.decoder = Decoder(robot.model_copy(update={"log": NO_LOG_SETTINGS}), kinds, command)
        self.decoder.need_heading()
        self._commands, self._first_topic = self.decoder.commands, next(iter(kinds))
        self.sensor_types = {topic: message_class(kind) for topic, kind in kinds.items()}
        """The class of the messages on each topic of readings."""
        self.command_type = message_class(command)
        self.echo_type = message_class(self.decoder.echoes.kind)
        """The command type with a stamp, in which a driver can say when it applied a command."""
        self.takes_twist = bool(command.twist)

    def read_odometry(self, message: Any, topic: str = "") -> Reading | None:
        """Return the readings in a message, or None if it has the wrong number of values."""
        try:
            return Reading(
                types.stamp_of(message), *self.decoder.readings[topic or self._first_topic].read(message)
            )
        except ValueError:
            return None

    def need_zeros(self) -> None:
        """Raise InputError for a sensor that counts from its first reading, which a simulator cannot know."""
        for codec in self.decoder.readings.values():
            for sensor, _ in codec.topic.parts:
                frame = sensor.frame if sensor else SensorFrameConfig()
                section = f"sensors.{sensor.name}.frame" if sensor else "driver"
                if codec.kind is types.FIX and not (frame.geodetic or self.robot.driver.geodetic):
                    raise InputError(
                        f"{section}.geodetic: a simulated fix needs a zero, such as [47, 8, 400]"
                    )
                if codec.kind is types.PRESSURE and not frame.pressure:
                    raise InputError(
                        f"{section}.pressure: a simulated barometer needs a zero, such as 101325"
                    )

    def blank_odometry(self, topic: str = "") -> Any:
        """Return a message for `write_odometry` of a level robot with healthy sensors."""
        topic = topic or self._first_topic
        message, kind = plain(self.sensor_types[topic])(), self.decoder.readings[topic].kind
        if hasattr(message, "header"):
            message.header.frame_id = "base_link" if kind is types.IMU else self.robot.driver.frame
        if kind is types.FIX:
            message.status.status = message.status.STATUS_FIX
        elif kind is types.RANGE:
            message.min_range, message.max_range = -math.inf, math.inf
        return message

    def write_odometry(self, message: Any, t: float, groups: Mapping[str, Numbers], topic: str = "") -> Any:
        """Put a stamp and readings into a message, keep whatever else it says, and return it."""
        set_stamp(message, t)
        self.decoder.readings[topic or self._first_topic].write(message, groups)
        return message

    def sighting_class(self, sensor: str) -> Any:
        """Return the class of a sensor's messages of sightings."""
        return message_class(self.decoder.sightings[sensor].kind)

    def sighting_message(self, sighting: Sighting) -> Any:
        """Return the driver's message for a sighting that names its sensor."""
        codec = self.decoder.sightings[sighting.sensor or ""]
        message = self.sighting_class(codec.name)()
        set_stamp(message, sighting.t)
        message.header.frame_id = "base_link" if sighting.offset is None else self.robot.driver.frame
        codec.write(message, sighting)
        return message

    def read_command(self, message: Any) -> Vector | None:
        """Return a command as sent, or None if it has the wrong number of values."""
        try:
            sent = self._commands.read(message)
        except ValueError:
            return None
        return sent if len(sent) == self._commands.size else None

    def read_intended(self, message: Any) -> Vector | None:
        """The same for the controller's own record of a command."""
        try:
            return self._commands.read_intended(message)
        except ValueError:
            return None

    def command_message(self, t: float, sent: Vector, echo: bool = False) -> Any:
        """Return the driver's message for a command as sent, or its echo."""
        message = plain(self.echo_type if echo else self.command_type)()
        set_stamp(message, t)
        if hasattr(message, "header"):
            world = self.robot.driver.command_frame or self.robot.driver.frame
            message.header.frame_id = "base_link" if self._commands.in_body else world
        (self.decoder.echoes if echo else self._commands).write(message, sent)
        return message

    def to_inputs(self, sent: Vector, heading: float) -> Vector | None:
        """Return the model's inputs for a command as sent, or None if that takes a heading and it is NaN."""
        return self._commands.to_inputs(sent, heading)[0]

    def to_sent(self, command: Numbers, heading: float) -> Vector:
        """Undo `to_inputs`."""
        return self._commands.to_sent(tuple(command), heading)

    @property
    def stop(self) -> Vector | None:
        """The command, as sent, that stops the robot; None for a model where zero means something else."""
        return self.to_sent([0.0] * len(self.model.input_names), 0.0) if self.model.stops else None
