"""Subscribe to a robot's sightings and to its neighbours' testimony."""

from collections.abc import Iterator, Mapping

from smf_detector.config.driver import need_topic_name
from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.codecs.sightings import pattern_of, sighting_topics
from smf_detector.intake.messages import SightingMessage
from smf_detector.msg import Testimony
from smf_detector.ros import topics
from smf_detector.ros.drivers.driver import message_class
from smf_detector.ros.runtime.inbox import Arrival, any_publisher
from smf_detector.ros.runtime.node import ManagedNode

BACKLOG = 200  # messages kept on each topic of sightings
TESTIMONY_BACKLOG = 20  # messages kept from each neighbour


class SightingInputs:
    """None of these wakes the node, since a sighting is only tested with a sample.

    A target may never come into view, so a topic for one target needs no publisher. `warnings` tells if a
    sensor has none at all.

    Args:
        node: The detector node.
        decoder: The robot's codecs.
        neighbours: The robots that it hears and may sight.
    """

    def __init__(self, node: ManagedNode, decoder: Decoder, neighbours: Mapping[str, RobotConfig]) -> None:
        self._node, self._decoder, robot = node, decoder, decoder.robot
        self._inboxes = []
        for topic in sighting_topics(robot, node.robot_name, neighbours):
            kind, qos = decoder.sightings[topic.sensor].kind, any_publisher(BACKLOG)
            try:
                need_topic_name(topic.name)
            except ValueError as error:
                raise InputError(
                    f"sensors.{topic.sensor}.topic: {error}, and no digit at the start of one"
                ) from None
            inbox = node.inbox(message_class(kind), topic.name, qos, needed=topic.target is None)
            self._inboxes.append((topic, kind, inbox))
        self._witnesses = {
            name: node.inbox(
                Testimony, topics.under(name, topics.TESTIMONY), any_publisher(TESTIMONY_BACKLOG)
            )
            for name, other in neighbours.items()
            if other.sighting_sensors and robot.sighting_sensors
        }

    def take(self) -> Iterator[SightingMessage]:
        """Yield the sightings that have arrived."""
        node = self._node
        for topic, kind, inbox in self._inboxes:
            for message, arrived, _ in inbox.take():
                clock = node.now() if node.sim_time else None
                yield self._decoder.sighting(topic, kind, message, arrived, clock)

    def take_testimony(self, name: str) -> list[Arrival]:
        """Return the testimony that has come from a neighbour."""
        return self._witnesses[name].take() if name in self._witnesses else []

    def warnings(self) -> Iterator[str]:
        """Yield what keeps a sensor with a topic for each target from being heard."""
        for name, sensor in self._decoder.robot.sighting_sensors.items():
            own = [(topic, inbox) for topic, _, inbox in self._inboxes if topic.sensor == name]
            problems = [problem for topic, inbox in own if topic.target and (problem := inbox.problem())]
            for kind, topic, advice in problems:
                if kind != "no_publisher":
                    yield f"{kind} on {topic}: {advice.replace('driver', f'sensors.{name}')}"
            if not own:
                yield f"{name} has nothing to sight; give the robot neighbours or anchors"
            elif len(problems) == len(own):
                yield f"no target of {name} is heard on {pattern_of(name, sensor)}; check the names"
