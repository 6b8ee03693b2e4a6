"""Find the sightings in a bag."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from smf_detector.config.presets import TARGET
from smf_detector.config.robot import RobotConfig
from smf_detector.intake.codecs.message_types import MessageType
from smf_detector.intake.codecs.sightings import SightingTopic, fitting_types, sighting_topics
from smf_detector.logs.bags import typestore
from smf_detector.logs.bags.files import BagFiles
from smf_detector.logs.bags.topics import ESTIMATE, RobotTopics, TopicFinder

TESTIMONY = "testimony"


class RecordedSightings(NamedTuple):
    """One topic of one observer."""

    observer: str
    topic: SightingTopic
    """With its name as the bag spells it."""
    kind: MessageType


def broadcasts(bag: BagFiles, topic: str) -> dict[str, str]:
    """Return the topic of each robot whose `estimate` or `testimony` was recorded."""
    kind = typestore.ESTIMATE if topic == ESTIMATE else typestore.TESTIMONY
    return {
        name.removesuffix(f"/{topic}").strip("/"): name
        for name, found in bag.topics.items()
        if found.type == kind and found.messages and name.endswith(f"/{topic}") and "/tap/" not in name
    }


def find_sightings(
    bag: BagFiles,
    finder: TopicFinder,
    config: RobotConfig,
    robots: Sequence[RobotTopics],
    others: Sequence[str],
) -> Iterator[RecordedSightings]:
    """Yield the topics on which the robots sight the anchors, or any of the `others`."""
    for robot in robots:
        for topic in sighting_topics(config, robot.name, (name for name in others if name != robot.name)):
            kinds = {kind.ros_name: kind for kind in fitting_types(config.sighting_sensors[topic.sensor])}
            if found := finder.locate(robot.namespace, topic.name, tuple(kinds)):
                yield RecordedSightings(robot.name, topic._replace(name=found), kinds[bag.topics[found].type])


def unused_ranges(bag: BagFiles, used: Sequence[RecordedSightings], config: RobotConfig) -> Iterator[str]:
    """Yield a note if a sensor with a topic for each target leaves out others of the same type."""
    kinds = {found.kind.ros_name for found in used if found.topic.target and found.kind.position is None}
    taken = {found.topic.name for found in used} | {sensor.topic for sensor in config.channels.values()}
    left = sorted(name for name, topic in bag.topics.items() if topic.type in kinds and name not in taken)
    if left:
        yield (
            f"{len(left)} topics such as {left[0]} are not read as sightings, since no robot of the bag or "
            f"anchor fits their {TARGET} or their observer"
        )
