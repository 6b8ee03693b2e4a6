"""Find the robots in a bag, and each one's topics."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from smf_detector.config.driver import NATIVE_TYPES
from smf_detector.config.presets import ROBOT
from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.commands import command_types
from smf_detector.intake.codecs.readings import SensorTopic, reading_types, sensor_topics
from smf_detector.logs.bags import typestore
from smf_detector.logs.bags.files import BagFiles
from smf_detector.logs.bags.transforms import TfPoses
from smf_detector.logs.log import LONE_ROBOT, MOST_ROBOTS, MissingDataError

INTENDED, ESTIMATE, GATED, ECHO = "cmd_intended", "estimate", "cmd_vel_safe", "cmd_vel_applied"
USUAL_ODOMETRY = "odom"
_COMMAND_WORDS = re.compile("setpoint|cmd|command|goal|target")
_PX4_VERSION = re.compile(r"(/(in|out)/\w+)_v\d+$")
_OWN_OUTPUTS = re.compile("/(odom_filtered|cmd_vel_applied|tap/.*)$")


@dataclass(frozen=True)
class RobotTopics:
    """One robot's topics, by their full names."""

    namespace: str
    readings: Mapping[str, str]
    """By their names in the robot file. One that was not recorded is left out."""
    commands: str | None
    """What the vehicle obeys. Only a robot with sightings can be checked without."""
    echo: str | None
    """The driver's copies of those, stamped when it took them."""
    bus: str | None
    """What is compared with the controller's record. It differs from `commands` only behind a gate."""
    intended: str | None
    estimate: str | None

    @property
    def name(self) -> str:
        """The robot's name in alarms."""
        return self.namespace.strip("/") or LONE_ROBOT


def _full(topic: str) -> str:
    return topic if topic.startswith("/") else f"/{topic}"


def _names(kinds: Iterable[types.MessageType]) -> tuple[str, ...]:
    return tuple(kind.ros_name for kind in kinds)


class TopicFinder:
    """A topic with the configured name wins. Failing that, the only one of a fitting type does.

    Each namespace with the first topic of readings is a robot. A sensor's own topic is never guessed.
    """

    def __init__(self, bag: BagFiles, robot: RobotConfig, tf: TfPoses) -> None:
        self._bag, self._robot, self._tf = bag, robot, tf
        self._first, *self._others = sensor_topics(robot)
        self.left_out: dict[str, str] = {}
        """Namespaces that have readings but no commands, with the topic of the readings."""

    def find(self) -> list[RobotTopics]:
        """Return the robots that have both readings and commands, or raise with the candidates."""
        readings = self._readings()
        if len(readings) > MOST_ROBOTS:
            raise InputError(f"{self._bag.path}: over {MOST_ROBOTS} robots; split the bag")
        robots, alone = [], len(readings) == 1
        for namespace, topic in readings.items():
            commands = self._commands(namespace, topic, alone)
            sensors = {self._first.name: topic} | self._other_readings(namespace, alone)
            estimate = self._named(f"{namespace}/{ESTIMATE}", (typestore.ESTIMATE,))
            if commands is None and self._robot.sighting_sensors:
                robots.append(RobotTopics(namespace, sensors, None, None, None, None, estimate))
                continue
            if commands is None:
                self.left_out[namespace.strip("/") or LONE_ROBOT] = topic
                continue
            kind = types.BY_ROS_NAME[self._bag.topics[commands].type]
            echo = self._named(f"{namespace}/{ECHO}", _names([types.STAMPED_FORM.get(kind, kind)]))
            intended = self._named(f"{namespace}/{INTENDED}", (typestore.INTENDED,))
            name = self._robot.driver.bus_topic
            gated = self._named(name if name.startswith("/") else f"{namespace}/{name}", (kind.ros_name,))
            bus = gated if self._robot.detector.gate else commands
            robots.append(RobotTopics(namespace, sensors, commands, echo, bus, intended, estimate))
        if not robots:
            wanted, kinds = self._robot.driver.command_topic, _names(command_types(self._robot))
            raise self._missing("commands", "driver.command_topic", wanted, kinds, 1)
        for other in self._others:
            if not any(other.name in robot.readings for robot in robots):
                raise self._missing_readings(other)
        return robots

    def locate(self, namespace: str, name: str, kinds: tuple[str, ...]) -> str | None:
        """Return the bag's spelling of a topic of the robot file, for the robot in a namespace."""
        name = name.replace(ROBOT, namespace.rpartition("/")[2])
        return self._named(name if name.startswith("/") else f"{namespace}/{name}", kinds)

    def _usable(self, kinds: tuple[str, ...]) -> list[str]:
        topics = self._bag.topics
        return sorted(name for name, topic in topics.items() if topic.type in kinds and topic.messages)

    def _named(self, name: str, kinds: tuple[str, ...]) -> str | None:
        versions = [topic for topic in self._bag.topics if _PX4_VERSION.sub(r"\1", topic) == name]
        for spelling in (name, name.removeprefix("/"), *versions):
            topic = self._bag.topics.get(spelling)
            if topic and topic.type in kinds and topic.messages:
                return spelling
        return None

    def _guessable(self, kinds: tuple[str, ...], commands: bool) -> list[str]:
        """A pose or a list of numbers may be either a reading or a command, so its name has to tell."""
        found = []
        for name in self._usable(kinds):
            kind, ordering = self._bag.topics[name].type, bool(_COMMAND_WORDS.search(name))
            if kind in _names((types.ARRAY, types.POINT)) or _OWN_OUTPUTS.search(name):
                continue
            if types.BY_ROS_NAME[kind].name in NATIVE_TYPES:  # it needs its preset, for the status
                continue
            if ordering == commands or kind in _names((types.ODOMETRY, types.TWIST)):
                found.append(name)
        return found

    def _readings(self) -> dict[str, str]:
        """Return each namespace's first topic of readings. The poses on /tf stand in where there is none."""
        frame, topic = self._robot.log.tf_frame, self._first.name
        suffice = types.TRANSFORM in reading_types(self._robot, self._first)
        if frame:
            if not suffice:
                raise MissingDataError(
                    f"{self._bag.path}: log.tf_frame: /tf gives only a pose, but the robot file asks for "
                    f"{' and '.join(sorted(self._first.quantities))}"
                )
            return self._tf.find(frame)
        try:
            return self._published_readings()
        except MissingDataError as error:
            # A topic that the user has chosen over the usual one is not replaced.
            if not (suffice and self._tf.topics and topic.rpartition("/")[2] in (USUAL_ODOMETRY, "tf")):
                raise
            try:
                return self._tf.find(None)
            except InputError as unclear:
                raise MissingDataError(f"{error}\n{unclear}", error.count) from None

    def _published_readings(self) -> dict[str, str]:
        wanted, kinds = self._first.name, _names(reading_types(self._robot, self._first))
        longer = [
            _full(other.name) for other in self._others if not _full(wanted).endswith(_full(other.name))
        ]
        free = [topic for topic in self._usable(kinds) if not _full(topic).endswith(tuple(longer))]
        if ROBOT in wanted or (wanted.startswith("/") and self._shares_readings):
            spaces = self._namespaces(wanted if ROBOT in wanted else "", free)
            named = {space: topic for space in spaces if (topic := self.locate(space, wanted, kinds))}
        elif wanted.startswith("/"):
            named = {wanted.rpartition("/")[0]: found} if (found := self._named(wanted, kinds)) else {}
        else:
            ending = f"/{wanted}"
            named = {_full(t).removesuffix(ending): t for t in free if _full(t).endswith(ending)}
        if named:
            return named
        driver = self._robot.driver
        chosen = wanted != driver.odometry_topic or "odometry_topic" in driver.model_fields_set
        candidates = [] if chosen else [topic for topic in self._guessable(kinds, False) if topic in free]
        if not candidates:
            raise self._missing_readings(self._first)
        if len(candidates) == 1:
            return {"": candidates[0]}
        parts = [_full(topic)[1:].partition("/") for topic in candidates]
        if len({rest for _, _, rest in parts}) > 1 or not parts[0][2]:
            raise self._ambiguous("odometry", "odometry_topic", candidates)
        return {f"/{first}": topic for (first, _, _), topic in zip(parts, candidates, strict=True)}

    @property
    def _command_topic(self) -> str:
        driver = self._robot.driver
        renamed = self._robot.detector.gate and driver.command_topic == driver.bus_topic
        return GATED if renamed else driver.command_topic

    @property
    def _shares_readings(self) -> bool:
        """Whether the name of the first topic says nothing about whose readings it holds."""
        return self._robot.tracked_by_name or self._robot.driver.autopilot == "ardupilot"

    def _namespaces(self, pattern: str, topics: list[str]) -> list[str]:
        """Return the robots that a name with `{robot}` fits, or else those with commands or our nodes."""
        wanted, commands = self._command_topic, self._usable(_names(command_types(self._robot)))
        for name, pool in ((pattern, topics), (wanted, commands), (INTENDED, list(self._bag.topics))):
            full = name if name.startswith("/") else f"/{ROBOT}/{name}"
            shape = re.escape(full).replace(re.escape(ROBOT), r"(\w+)")
            matches = [match for topic in pool if (match := re.fullmatch(shape, _full(topic)))]
            if name and ROBOT in full and matches:
                return [f"/{match[1]}" for match in matches]
        return [""]

    def _other_readings(self, namespace: str, alone: bool) -> dict[str, str]:
        found = {}
        for other in self._others:
            name, kinds = other.name, _names(reading_types(self._robot, other))
            near = [topic for topic in self._usable(kinds) if alone and _full(topic).endswith(_full(name))]
            topic = self.locate(namespace, name, kinds)
            if topic or len(near) == 1:
                found[name] = topic or near[0]
        return found

    def _commands(self, namespace: str, readings: str, alone: bool) -> str | None:
        driver, kinds = self._robot.driver, _names(command_types(self._robot))
        wanted = self._command_topic
        if found := self.locate(namespace, wanted, kinds):
            return found
        pool = [topic for topic in self._usable(kinds) if alone or _full(topic).startswith(f"{namespace}/")]
        candidates = [topic for topic in pool if _full(topic).endswith(f"/{wanted}")]
        if not candidates and "command_topic" not in driver.model_fields_set:
            candidates = [
                topic for topic in self._guessable(kinds, True) if topic in pool and topic != readings
            ]
        if len(candidates) > 1:
            raise self._ambiguous("commands", "command_topic", candidates)
        return candidates[0] if candidates else None

    def _missing_readings(self, topic: SensorTopic) -> MissingDataError:
        kinds = _names(reading_types(self._robot, topic))
        own = topic.name != self._robot.driver.odometry_topic
        what, hint = f"readings of {' and '.join(topic.sensors)}" if own else "odometry", ""
        poses = self._usable(_names((types.POSE, types.POSE_WITH_COVARIANCE, types.FIX, types.TRANSFORM)))
        twisted = sorted(topic.quantities.intersection(self._robot.vehicle.twist_groups))
        if (poses or self._tf.topics) and twisted and not self._usable(kinds):
            hint = f"; to check a position alone, remove '{twisted[0]}' from 'sensors'"
        return self._missing(what, topic.topic_key, topic.name, kinds, 2, hint)

    def _missing(
        self, what: str, key: str, wanted: str, kinds: tuple[str, ...], count: int, hint: str = ""
    ) -> MissingDataError:
        others, short = self._usable(kinds), ", ".join(kind.rpartition("/")[2] for kind in kinds)
        fix = f"choose one with --set {key}={others[0]}" if others else f"record one of {short}{hint}"
        if others and types.BY_ROS_NAME[self._bag.topics[others[0]].type].name in NATIVE_TYPES:
            fix = f"name the driver with --set driver.preset=NAME (see docs/drivers.md), or {fix}"
        if self._bag.losses and not others:
            fix = f"the bag is incomplete, so copy it again or recover it, or else {fix}"
        return MissingDataError(
            f"{self._bag.path}: no {what} here: found no '{wanted}'; {fix}. "
            f"The bag holds:{self._bag.describe()}",
            count,
        )

    def _ambiguous(self, what: str, key: str, candidates: list[str]) -> InputError:
        topics = self._bag.topics
        listed = "".join(
            f"\n  {name}: {topics[name].type}, {topics[name].messages} messages" for name in candidates
        )
        return InputError(
            f"{self._bag.path}: several topics could be the {what}; "
            f"choose with --set driver.{key}=TOPIC:{listed}"
        )
