"""Turn one robot's ROS messages into what its feed takes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.commands import CommandCodec
from smf_detector.intake.codecs.frames import Placement
from smf_detector.intake.codecs.message_types import MessageType, seconds, stamp_of
from smf_detector.intake.codecs.readings import ReadingCodec, sensor_topics
from smf_detector.intake.codecs.sightings import BodyAxesError, SightingCodec, SightingTopic
from smf_detector.intake.codecs.status import StatusTopic, status_topics
from smf_detector.intake.codecs.testimony import read_testimony
from smf_detector.intake.messages import (
    CommandMessage,
    CommandTopic,
    EstimateMessage,
    IntentMessage,
    SensorMessage,
    SightingMessage,
    StatusMessage,
    TestimonyMessage,
)


class Decoder:
    """The codecs of all of one robot's topics. Each method raises ValueError for a list of the wrong length.

    Args:
        robot: The robot file.
        reading_types: The type of each of `sensor_topics(robot)`, by its name.
        command_type: The type of the commands.
        placement: One to share with another decoder. Left out, it is the robot file's.
    """

    def __init__(
        self,
        robot: RobotConfig,
        reading_types: Mapping[str, MessageType],
        command_type: MessageType,
        placement: Placement | None = None,
    ) -> None:
        self.robot, self._reading_types = robot, reading_types
        self.placement = placement = placement or Placement(robot.driver)
        self.statuses = status_topics(robot)
        self.readings = {
            topic.name: ReadingCodec(robot, topic, reading_types[topic.name], placement)
            for topic in sensor_topics(robot)
        }
        self.sightings = {name: SightingCodec(robot, name, placement) for name in robot.sighting_sensors}
        self.commands = CommandCodec(robot, command_type, placement)
        self.echoes = CommandCodec(robot, types.STAMPED_FORM.get(command_type, command_type), placement)
        oriented = [name for name, codec in self.readings.items() if codec.kind.orientation]
        # Many satellite receivers leave the attitude of their odometry blank, so an IMU is asked first.
        oriented.sort(
            key=lambda name: (name != robot.driver.odometry_topic, reading_types[name] != types.IMU)
        )
        self.heading_topic = oriented[0] if oriented else None
        """The topic whose attitude turns body-frame commands."""

    def need_heading(self) -> None:
        """Raise InputError if the commands need a heading that no topic gives."""
        if self.commands.needs_heading and self.heading_topic is None:
            raise InputError(
                "driver.command_twist: 'body' needs a heading; use 'odometry' or 'pose' readings"
            )

    def place(self, origin: Sequence[float]) -> None:
        """Set x, y, z and yaw of the robot's frame in the fleet's. The feed follows a change as a reset."""
        self.placement.set(origin)

    def with_robot(self, robot: RobotConfig) -> "Decoder":
        """Return a decoder of the same topics, by a robot file with other frames.

        It keeps the zeros that sensors have taken from their first readings.
        """
        other = Decoder(robot, self._reading_types, self.commands.kind, self.placement)
        other.readings |= {
            name: c for name, c in self.readings.items() if c.kind in (types.FIX, types.PRESSURE)
        }
        return other

    def sensor(self, topic: str, message: Any, arrived: float, clock: float | None = None) -> SensorMessage:
        """Decode a message on one of the sensors' topics."""
        values, heading = self.readings[topic].read(message)
        heading = heading if topic == self.heading_topic else math.nan
        kind = self.readings[topic].kind
        resets = int(kind.resets(message)) if kind.resets else 0
        return SensorMessage(
            arrived, stamp_of(message), topic, values, heading, clock, message, resets, self.placement.changes
        )

    def sighting(
        self,
        topic: SightingTopic,
        kind: MessageType,
        message: Any,
        arrived: float,
        clock: float | None = None,
    ) -> SightingMessage:
        """Decode a message on a topic of sightings."""
        try:
            sighting = self.sightings[topic.sensor].read(kind, message, topic.target)
        except BodyAxesError as error:
            return SightingMessage(arrived, topic.sensor, None, clock, str(error))
        return SightingMessage(arrived, topic.sensor, sighting, clock)

    @staticmethod
    def status(topic: StatusTopic, message: Any, arrived: float) -> StatusMessage:
        """Decode a message on one of `statuses`."""
        return StatusMessage(arrived, topic.name, topic.read(message))

    def command(
        self, topic: CommandTopic, message: Any, arrived: float, after_gap: bool = False
    ) -> CommandMessage:
        """Decode a command, or the driver's echo of one."""
        sent = (self.echoes if topic.echo else self.commands).read(message)
        return CommandMessage(arrived, stamp_of(message), topic, sent, after_gap)

    def intent(self, record: Any, arrived: float) -> IntentMessage:
        """Decode the controller's record of a command."""
        sent, due, deadline = (
            self.commands.read_intended(record),
            seconds(record.due),
            seconds(record.deadline),
        )
        return IntentMessage(arrived, stamp_of(record), sent, int(record.sequence), due, deadline)

    @staticmethod
    def estimate(sender: str, message: Any, arrived: float) -> EstimateMessage:
        """Decode a neighbour's estimate. The detector vets its numbers."""
        claim = message.ellipsoid
        return EstimateMessage(arrived, sender, seconds(message.header.stamp), claim.center, claim.shape)

    @staticmethod
    def testimony(sender: str, message: Any, arrived: float) -> TestimonyMessage:
        """Decode a neighbour's testimony."""
        return TestimonyMessage(arrived, sender, read_testimony(message))
