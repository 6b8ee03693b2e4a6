"""The full names and the types of the topics that a `driver` section stands for."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from smf_detector.config.driver import NATIVE_TYPES, DriverConfig
from smf_detector.config.presets import ROBOT
from smf_detector.config.robot import RobotConfig
from smf_detector.doctor.survey import VERSION, Topic, foreign
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.commands import configured_command_type
from smf_detector.intake.codecs.message_types import MessageType
from smf_detector.intake.codecs.readings import configured_type, sensor_topics
from smf_detector.intake.codecs.sightings import SightingCodec, sighting_topics
from smf_detector.intake.codecs.status import StatusTopic, autopilot_topics, status_topics

POSE_TYPES = {kind.ros_name: kind for kind in types.READING_TYPES if kind.position and kind.orientation}
"""The types that are enough to guard a robot, by their ROS names. The fullest comes first."""
TWIST_TYPES = {
    kind.ros_name: kind
    for kind in types.COMMAND_TYPES["twist"]
    if kind.twist and kind.name not in NATIVE_TYPES
}
"""The types in which any driver may take a velocity."""


class SightingWiring(NamedTuple):
    """How the detector would be connected to one sensor for sightings."""

    name: str
    type: str
    """Such as sensor_msgs/msg/Range."""
    topics: Sequence[str]
    """One for all targets, or one for each."""


class Wiring(NamedTuple):
    """How our nodes would be connected to one robot."""

    namespace: str
    """With a leading slash, or "" for the root."""
    driver: DriverConfig
    readings: str
    reading_type: MessageType
    commands: str
    command_type: MessageType
    statuses: Sequence[StatusTopic]
    sightings: Sequence[SightingWiring] = ()

    @classmethod
    def of_driver(cls, namespace: str, driver: DriverConfig) -> "Wiring":
        """Return the wiring of a robot that has a pose and takes velocities."""
        return cls(
            namespace,
            driver,
            full_name(namespace, driver.odometry_topic),
            types.BY_NAME[driver.odometry_type or types.ODOMETRY.name].of_body(
                driver.body or robot_name(namespace)
            ),
            full_name(namespace, driver.command_topic),
            types.BY_NAME[driver.command_type or types.TWIST_STAMPED.name],
            _placed(namespace, autopilot_topics(driver)),
        )

    @classmethod
    def of_robot(
        cls, namespace: str, robot: RobotConfig, obeyed: str, neighbours: Iterable[str] = ()
    ) -> "Wiring":
        """Return the wiring of a robot file.

        `obeyed` is the topic that reaches the vehicle, and `neighbours` are the robots that it may sight.
        """
        sighted = sighting_topics(robot, robot_name(namespace), neighbours)
        first = sensor_topics(robot)[0]
        return cls.of_driver(namespace, robot.driver)._replace(
            readings=full_name(namespace, first.name),
            reading_type=configured_type(robot, first).of_body(robot.driver.body or robot_name(namespace)),
            commands=full_name(namespace, obeyed),
            command_type=configured_command_type(robot),
            statuses=_placed(namespace, status_topics(robot)),
            sightings=[
                SightingWiring(
                    name,
                    SightingCodec(robot, name).kind.ros_name,
                    [full_name(namespace, topic.name) for topic in sighted if topic.sensor == name],
                )
                for name in robot.sighting_sensors
            ],
        )


def robot_name(namespace: str) -> str:
    """Return the last part of a namespace, as the nodes do."""
    return namespace.rpartition("/")[2] or "robot"


def full_name(namespace: str, topic: str) -> str:
    """Return the name under which the graph lists a robot's topic."""
    topic = topic.replace(ROBOT, robot_name(namespace))
    return topic if topic.startswith("/") else f"{namespace}/{topic}"


def _placed(namespace: str, statuses: Iterable[StatusTopic]) -> list[StatusTopic]:
    return [status._replace(name=full_name(namespace, status.name)) for status in statuses]


def type_to_hear(planned: Sequence[Wiring], topic: Topic) -> str | None:
    """Return the type with which to subscribe to a topic, if it may hold a robot's readings or sightings."""
    offered = [end.type for end in foreign(topic.publishers)]
    for sensor in (sensor for wiring in planned for sensor in wiring.sightings):
        if topic.name in sensor.topics and sensor.type in offered:
            return sensor.type
    named = any(wiring.readings in (topic.name, VERSION.sub("", topic.name)) for wiring in planned)
    known = types.BY_ROS_NAME if named else POSE_TYPES
    return next((kind for kind in offered if kind in known), None)
