"""Read ROS 2 and ROS 1 bags."""

import math
import struct
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from smf_detector.config.presets import ROBOT
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import revise
from smf_detector.detection.journal import Journal
from smf_detector.errors import InputError
from smf_detector.intake.codecs.commands import command_types
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.codecs.message_types import BY_ROS_NAME, VALUES
from smf_detector.intake.codecs.origins import OriginSource, origin_source
from smf_detector.intake.codecs.readings import sensor_topics
from smf_detector.intake.codecs.status import StatusTopic
from smf_detector.intake.events import AppliedCommand, Event, Readings
from smf_detector.intake.feed import Feed
from smf_detector.intake.messages import CommandMessage, CommandTopic, Message
from smf_detector.logs.bags.files import BagFiles
from smf_detector.logs.bags.topics import ESTIMATE, RobotTopics, TopicFinder
from smf_detector.logs.bags.transforms import TfPoses
from smf_detector.logs.bags.typestore import store_for
from smf_detector.logs.log import Log
from smf_detector.logs.sightings.bag import TESTIMONY, broadcasts, find_sightings, unused_ranges


class _Listener(NamedTuple):
    """One robot's interest in one topic."""

    feed: Feed
    journal: Journal
    decode: Callable[[Any, float], Message]
    """Takes a message and its time of receipt."""
    commands: CommandTopic | None
    """For a topic of commands, where a message that cannot be read still counts as one."""


class BagLog(Log):
    """Every robot in a bag, with the control and link checks where their messages were recorded."""

    has_messages = True

    def __init__(self, path: Path, robot: RobotConfig) -> None:
        super().__init__(path, robot)
        self._feeds: dict[str, tuple[Feed, Journal]] = {}
        self._codecs: dict[str, Decoder] = {}
        self._listeners: dict[str, list[_Listener]] = defaultdict(list)
        self._origins: dict[str, list[Callable[[Any], None]]] = defaultdict(list)
        self._decoders: dict[str, Callable[[bytes], Any]] = {}
        self._read, self._end = 0, -math.inf
        self._bag = BagFiles(path)
        self._tf = TfPoses(self._bag, self._decoder_of)
        try:
            self._connect()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._bag.close()

    def progress(self) -> float:
        return self._read / sum(self._bag.topics[topic].messages for topic in self._decoders)

    def events(self) -> Iterator[Event]:
        latest: dict[str, Readings] = {}
        for event in self._fed():
            if isinstance(event, Readings):
                latest[event.robot] = event
            yield event
        for name, sample in latest.items():  # a feed releases nothing after its last sample
            if sample.received is not None and sample.received < self._end:
                yield AppliedCommand(name, sample.t + self._end - sample.received, None)

    def _fed(self) -> Iterator[Event]:
        for topic, received, message in self._messages(self._decoders):
            if message is None and topic in self._tf.sources.values():
                self.faults[self.names[0], "unreadable_message", topic] += 1
            self._end = received
            for take in self._origins[topic] if message is not None else ():
                take(message)
            for feed, journal, decode, commands in self._listeners[topic]:
                try:
                    decoded = None if message is None else decode(message, received)
                except ValueError:
                    decoded = None
                if decoded is None:
                    journal.fault("unreadable_message", topic)
                    decoded = commands and CommandMessage(received, None, commands, None)
                if decoded is not None:
                    feed.add(decoded)
                if commands is None:
                    yield from feed.release(received)
        for name, (feed, journal) in self._feeds.items():
            yield from feed.release(math.inf)
            self.faults.update({(name, fault.kind, fault.source): fault.count for fault in journal.faults})
            self.notes += [f"{name}: {advice}" for advice in journal.advice.values()]
        if self._bag.losses:
            self.faults[self.names[0], "missing_messages", self.path.name] += len(self._bag.losses)
            self.notes += [f"{self.path}: {loss}" for loss in self._bag.losses]

    def _messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Yield each message's topic, time of receipt and content, or None for one that cannot be decoded."""
        for topic, nanoseconds, payload in self._bag.messages(topics):
            self._read += 1
            message = self._decoders[topic](payload)
            yield topic, nanoseconds / 1e9, message
            for track, transform in self._tf.tracks_in(topic, message):
                yield track, nanoseconds / 1e9, transform

    def _connect(self) -> None:
        finder = TopicFinder(self._bag, self.robot, self._tf)
        robots = finder.find()
        self._estimates = broadcasts(self._bag, ESTIMATE) | {r.name: r.estimate for r in robots if r.estimate}
        self._testimony = broadcasts(self._bag, TESTIMONY) if self.robot.sighting_sensors else {}
        self.recorded_estimates, self.recorded_testimony = set(self._estimates), set(self._testimony)
        self.names = [robot.name for robot in robots]
        for name, topic in finder.left_out.items():
            self.notes.append(f"{name} was not checked: {topic} has no command topic beside it")
            self.faults[name, "not_checked", topic] += 1
        for robot in robots:
            self._connect_robot(robot, finder)
            readings, commands = ", ".join(robot.readings.values()), robot.echo or robot.commands
            self.notes.append(
                f"{robot.name}: readings from {readings}, commands from {commands or 'nowhere'}"
            )
        for robot in robots if len(robots) > 1 else ():
            if robot.estimate:  # a bag does not say who listened, so one other robot stands for all
                self._hear(next(name for name in self.names if name != robot.name), robot.name)
        if self.robot.sighting_sensors:
            self._connect_sightings(robots, finder)
        self._note_findings(robots[0])

    def _hear(self, listener: str, sender: str) -> None:
        super()._hear(listener, sender)
        if topic := self._estimates.get(sender):
            self._listen(topic, listener, partial(Decoder.estimate, sender))
        if topic := self._testimony.get(sender):
            self._listen(topic, listener, partial(Decoder.testimony, sender))

    def _connect_sightings(self, robots: list[RobotTopics], finder: TopicFinder) -> None:
        """A message that names its target is read twice, since a detector must know its neighbours first."""
        others = [name for name in dict.fromkeys([*self.names, *self._estimates]) if name]
        recorded = list(find_sightings(self._bag, finder, self.robot, robots, others))
        self.notes += unused_ranges(self._bag, recorded, self.robot)
        naming = defaultdict(list)
        for observer, topic, kind in recorded:
            self._listen(topic.name, observer, partial(self._codecs[observer].sighting, topic, kind))
            if topic.target:
                self.introduce(observer, topic.target)
            else:
                naming[topic.name].append((observer, self._codecs[observer].sightings[topic.sensor]))
        for name, _, message in self._messages(naming) if naming else ():
            for observer, codec in naming[name] if message is not None else ():
                if (target := codec.target_of(message.target)) in others and target != observer:
                    self.introduce(observer, target)
        self._read = 0

    def _note_findings(self, robot: RobotTopics) -> None:
        driver = self.robot.driver
        for role, topic in (
            ("odometry", robot.readings.get(driver.odometry_topic)),
            ("command", robot.commands),
        ):
            if topic is None or topic in self._tf.sources:  # a live node cannot listen there
                continue
            short = f"/{topic.lstrip('/')}".removeprefix(f"{robot.namespace}/")
            wanted = getattr(driver, f"{role}_topic")
            if short != wanted and ROBOT not in wanted and not self.robot.detector.gate:
                self.findings[f"driver.{role}_topic"] = short
            self.findings[f"driver.{role}_type"] = BY_ROS_NAME[self._bag.topics[topic].type].name

    def _connect_robot(self, robot: RobotTopics, finder: TopicFinder) -> None:
        name, topics, short = robot.name, self._bag.topics, robot.name.rpartition("/")[2]
        readings = {wanted.replace(ROBOT, short): found for wanted, found in robot.readings.items()}
        config = self.robot.named(short)
        kinds = {topic.name: VALUES for topic in sensor_topics(config)}  # any will do for one not recorded
        kinds |= {wanted: BY_ROS_NAME[topics[found].type] for wanted, found in readings.items()}
        if any(kind.bodies for kind in kinds.values()) and not config.driver.body:
            config = revise(config, {"driver.body": short})
        recorded = topics[robot.commands].type if robot.commands else None
        command = next(kind for kind in command_types(config) if recorded in (None, kind.ros_name))
        decoder = self._codecs[name] = Decoder(config, kinds, command)
        statuses = {status: self._find_status(robot, status, finder) for status in decoder.statuses}
        decoder.statuses = [status for status, found in statuses.items() if found]
        journal, origin = Journal(name), origin_source(decoder)
        self._feeds[name] = (Feed(decoder, journal), journal)
        for source in origin.topics:
            if found := finder.locate(robot.namespace, source.name, (source.ros_name,)):
                self._prepare(found)
                self._origins[found].append(source.take)
        first = next(iter(kinds))
        for wanted, found in readings.items():
            decode = partial(_first_sensor, decoder, origin) if wanted == first else decoder.sensor
            self._listen(found, name, partial(decode, wanted))
        acting, bus = robot.echo or robot.commands, robot.intended and robot.bus
        for topic in filter(None, dict.fromkeys((acting, bus))):
            role = CommandTopic(topic, acts=topic == acting, checked=topic == bus, echo=topic == robot.echo)
            self._listen(topic, name, partial(decoder.command, role), role)
        if robot.intended:
            self._listen(robot.intended, name, decoder.intent)
        for status in decoder.statuses:
            self._listen(statuses[status] or "", name, partial(decoder.status, status))

    def _find_status(self, robot: RobotTopics, status: StatusTopic, finder: TopicFinder) -> str | None:
        """Return the topic in the bag, or note why it cannot be used."""
        found = finder.locate(robot.namespace, status.name, (status.ros_name,))
        try:
            if found:
                self._prepare(found)
        except InputError as error:
            if not status.optional:
                raise
            self.notes.append(f"{robot.name}: {found} was not read: {error}")
            return None
        if not (found or status.optional):
            self.notes.append(
                f"{robot.name}: {status.name} was not recorded, so it is taken to obey throughout"
            )
        return found

    def _prepare(self, topic: str) -> None:
        """Have a topic's messages read, or raise InputError."""
        topic = self._tf.sources.get(topic, topic)
        if topic not in self._decoders:
            self._decoders[topic] = self._decoder_of(topic)

    def _decoder_of(self, topic: str) -> Callable[[bytes], Any]:
        """Return what decodes a topic's messages, and gives None for a damaged one."""
        from rosbags.serde import SerdeError

        kind, _, encoding = self._bag.topics[topic]
        if encoding not in ("cdr", "ros1"):
            raise InputError(f"{self.path}: {topic} is stored as '{encoding}'; convert it to cdr")
        store = store_for(kind, encoding == "ros1", self._bag.definitions)
        decode = store.deserialize_ros1 if encoding == "ros1" else store.deserialize_cdr

        def decoded(payload: bytes) -> Any:
            try:
                return decode(payload, kind)
            except (SerdeError, AssertionError, IndexError, ValueError, struct.error):
                return None

        return decoded

    def _listen(
        self, topic: str, name: str, decode: Callable[[Any, float], Message], role: CommandTopic | None = None
    ) -> None:
        self._prepare(topic)
        self._listeners[topic].append(_Listener(*self._feeds[name], decode, role))


def _first_sensor(
    decoder: Decoder, origin: OriginSource, topic: str, message: Any, received: float
) -> Message:
    origin.note_sample(message)
    return decoder.sensor(topic, message, received)
