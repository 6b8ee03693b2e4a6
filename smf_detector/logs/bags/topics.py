"""Find the robots in a bag, and each one's topics."""

import re
from dataclasses import dataclass

from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.logs.bags import messages as types
from smf_detector.logs.bags.files import BagFiles
from smf_detector.logs.log import LONE_ROBOT, MOST_ROBOTS, MissingDataError

INTENDED, ESTIMATE, BUS, GATED = "cmd_intended", "estimate", "cmd_vel", "cmd_vel_safe"
_COMMAND_WORDS = re.compile("setpoint|cmd|command|goal|target")
_OWN_OUTPUTS = re.compile("/(odom_filtered|cmd_vel_applied|tap/.*)$")


@dataclass(frozen=True)
class RobotTopics:
    """One robot's topics, by their full names."""

    namespace: str
    readings: str
    commands: str
    """What the vehicle obeys."""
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


class TopicFinder:
    """A topic with the configured name wins. Failing that, the only one of a fitting type does."""

    def __init__(self, bag: BagFiles, robot: RobotConfig) -> None:
        self._bag, self._robot = bag, robot
        self.left_out: dict[str, str] = {}
        """Namespaces that have readings but no commands, with the topic of the readings."""

    def find(self) -> list[RobotTopics]:
        """Return the robots that have both readings and commands, or raise with the candidates."""
        readings = self._readings()
        if len(readings) > MOST_ROBOTS:
            raise InputError(f"{self._bag.path}: over {MOST_ROBOTS} robots; split the bag")
        robots = []
        for namespace, topic in readings.items():
            commands = self._commands(namespace, topic, alone=len(readings) == 1)
            if commands is None:
                self.left_out[namespace.strip("/") or LONE_ROBOT] = topic
                continue
            intended = self._named(f"{namespace}/{INTENDED}", (types.INTENDED,))
            gated = self._named(f"{namespace}/{BUS}", (self._bag.topics[commands].type,))
            bus = intended and (gated if self._robot.detector.gate else commands)
            estimate = self._named(f"{namespace}/{ESTIMATE}", (types.ESTIMATE,))
            robots.append(RobotTopics(namespace, topic, commands, bus, intended, estimate))
        if not robots:
            raise self._missing("commands", "command_topic", types.command_types(self._robot), 1)
        return robots

    def _usable(self, kinds: tuple[str, ...]) -> list[str]:
        topics = self._bag.topics
        return sorted(name for name, topic in topics.items() if topic.type in kinds and topic.messages)

    def _named(self, name: str, kinds: tuple[str, ...]) -> str | None:
        for spelling in (name, name.removeprefix("/")):
            topic = self._bag.topics.get(spelling)
            if topic and topic.type in kinds and topic.messages:
                return spelling
        return None

    def _guessable(self, kinds: tuple[str, ...], commands: bool) -> list[str]:
        """A pose or a list of numbers may be either a reading or a command, so its name has to tell."""
        found = []
        for name in self._usable(kinds):
            kind, ordering = self._bag.topics[name].type, bool(_COMMAND_WORDS.search(name))
            if kind == types.ARRAY or _OWN_OUTPUTS.search(name):
                continue
            if ordering == commands or kind in (types.ODOMETRY, types.TWIST):
                found.append(name)
        return found

    def _readings(self) -> dict[str, str]:
        driver, kinds = self._robot.driver, types.reading_types(self._robot)
        wanted = driver.odometry_topic
        if wanted.startswith("/"):
            named = {wanted.rpartition("/")[0]: found} if (found := self._named(wanted, kinds)) else {}
        else:
            ending = f"/{wanted}"
            named = {
                _full(t).removesuffix(ending): t for t in self._usable(kinds) if _full(t).endswith(ending)
            }
        if named:
            return named
        candidates = [] if "odometry_topic" in driver.model_fields_set else self._guessable(kinds, False)
        if not candidates:
            raise self._missing("odometry", "odometry_topic", kinds, 2)
        if len(candidates) == 1:
            return {"": candidates[0]}
        spaces = [_full(topic)[1:].partition("/") for topic in candidates]
        if len({rest for _, _, rest in spaces}) > 1 or not spaces[0][2]:
            raise self._ambiguous("odometry", "odometry_topic", candidates)
        return {f"/{first}": topic for (first, _, _), topic in zip(spaces, candidates, strict=True)}

    def _commands(self, namespace: str, readings: str, alone: bool) -> str | None:
        driver, kinds = self._robot.driver, types.command_types(self._robot)
        wanted = GATED if self._robot.detector.gate and driver.command_topic == BUS else driver.command_topic
        if found := self._named(wanted if wanted.startswith("/") else f"{namespace}/{wanted}", kinds):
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

    def _missing(self, what: str, key: str, kinds: tuple[str, ...], count: int) -> MissingDataError:
        wanted, short = getattr(self._robot.driver, key), [kind.rpartition("/")[2] for kind in kinds]
        others = self._usable(kinds)
        fix = (
            f"choose one with --set driver.{key}={others[0]}"
            if others
            else f"record one of {', '.join(short)}"
        )
        if (
            what == "odometry"
            and not others
            and self._usable((types.POSE, types.POSE_WITH_COVARIANCE, types.FIX, types.TRANSFORM))
        ):
            fix += "; to check a position alone, remove 'velocity' from 'sensors'"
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
