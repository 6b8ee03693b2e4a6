"""Find the robots in a graph, and the presets whose topics each of them has."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from smf_detector.config.driver import NATIVE_TYPES
from smf_detector.config.presets import PRESETS, ROBOT
from smf_detector.doctor.survey import VERSION, Survey, Topic, foreign
from smf_detector.doctor.wiring import POSE_TYPES, TWIST_TYPES
from smf_detector.intake.codecs import message_types as types

COMMAND_WORDS = re.compile("cmd|command|setpoint|goal|target")


class Candidate(NamedTuple):
    """A preset that may be a robot's."""

    namespace: str
    topic: str
    """The one that it was found by."""
    keys: dict[str, Any]
    """The preset, with what it takes to reach the topics."""
    distinctive: bool = True
    """Whether that topic is the preset's own, and not the usual `odom`."""
    shared: bool = False
    """Whether it was found among a tracker's bodies, which need not be robots."""


def find_candidates(survey: Survey) -> list[Candidate]:
    """Return them in the order of the presets."""
    return [
        candidate
        for preset in PRESETS
        for topic in survey.topics.values()
        for candidate in (*_by_readings(preset, topic), *_by_commands(preset, topic))
    ]


def find_namespaces(survey: Survey, candidates: list[Candidate]) -> list[str]:
    """Return every namespace that has a preset's topics, or an unknown driver's odometry."""
    commanded = {topic.name.rpartition("/")[0] for topic in command_topics(survey, "")}
    # A tracker's topic for one body has the look of a robot's own `pose`.
    tracked = {candidate.topic for candidate in candidates if candidate.shared}
    found = {c.namespace for c in candidates if c.distinctive and c.topic not in tracked}
    prefixes = tuple(f"{prefix}/" for prefix in map(_prefix_of, candidates) if prefix)
    for topic in survey.topics.values():
        if pose_type(topic) is types.ODOMETRY and not topic.name.startswith(prefixes):
            places = [topic.name[: slash.start()] for slash in re.finditer("/", topic.name)]
            found.add(next((p for p in reversed(places) if p in commanded or (p and p in found)), places[-1]))
    bodies = {candidate.namespace for candidate in candidates if candidate.shared}
    found |= {body for body in bodies if command_topics(survey, body)}
    return sorted(found or bodies)


def pose_type(topic: Topic) -> types.MessageType | None:
    """Return the type of a topic on which a driver publishes poses."""
    return next((POSE_TYPES[end.type] for end in foreign(topic.publishers) if end.type in POSE_TYPES), None)


def pose_topics(survey: Survey, namespace: str) -> list[Topic]:
    """Return the topics under a namespace that may hold its robot's pose, the likeliest first."""
    order = list(POSE_TYPES.values())
    ranked = [
        (order.index(kind), not topic.samples, len(topic.name), topic.name)
        for topic in _under(survey, namespace, commands=False)
        if (kind := pose_type(topic)) and not kind.bodies
    ]
    return [survey.topic(name) for *_, name in sorted(ranked)]


def command_topics(survey: Survey, namespace: str) -> list[Topic]:
    """Return the topics under a namespace that take twists. One that no other node feeds comes first."""
    found = [
        topic
        for topic in _under(survey, namespace, commands=True)
        if any(end.type in TWIST_TYPES for end in foreign(topic.subscribers))
    ]
    return sorted(found, key=lambda topic: (bool(foreign(topic.publishers)), len(topic.name), topic.name))


def _under(survey: Survey, namespace: str, commands: bool) -> Iterator[Topic]:
    for name, topic in survey.topics.items():
        if name.startswith(f"{namespace}/") and commands == bool(COMMAND_WORDS.search(name, len(namespace))):
            yield topic


def _by_readings(preset: str, topic: Topic) -> Iterator[Candidate]:
    usual, kind = PRESETS[preset], pose_type(topic)
    if kind is None or kind.name != usual.get("odometry_type", types.ODOMETRY.name):
        return
    keys, wanted, name = {"preset": preset}, usual.get("odometry_topic", "odom"), VERSION.sub("", topic.name)
    if kind.bodies and name == wanted:
        attribute, key = kind.bodies
        bodies = {
            getattr(body, key) for sample in topic.samples for body in getattr(sample.message, attribute)
        }
        for body in sorted(bodies):
            robot = _as_name(body)
            yield Candidate(f"/{robot}", name, keys | ({} if robot == body else {"body": body}), shared=True)
    elif ROBOT in wanted:
        if match := re.fullmatch(wanted.replace(ROBOT, r"(\w+)"), name):
            yield Candidate(f"/{match[1]}", name, keys, shared=True)
    elif name.endswith(f"/{wanted}"):
        place = name.removesuffix(f"/{wanted}")
        if "prefix" not in usual:
            yield Candidate(place, name, keys, distinctive="odometry_topic" in usual)
        elif place:
            yield _behind_prefix(preset, name, place)


def _behind_prefix(preset: str, topic: str, place: str) -> Candidate:
    """An autopilot's topics may be anywhere, so its robot can always have a namespace of one part."""
    usual = PRESETS[preset]["prefix"]
    before = place.removesuffix(f"/{usual}")
    namespace = "/" + (before or preset).rpartition("/")[2]
    reached = usual if usual.startswith("/") else f"{namespace}/{usual}"
    return Candidate(namespace, topic, {"preset": preset} | ({} if reached == place else {"prefix": place}))


def _by_commands(preset: str, topic: Topic) -> Iterator[Candidate]:
    """A driver's own type of command gives it away, even where its readings are not the preset's."""
    usual = PRESETS[preset]
    if usual.get("command_type") in NATIVE_TYPES and "prefix" not in usual:
        namespace, _, name = topic.name.rpartition("/")
        taken = {end.type for end in foreign(topic.subscribers)}
        if name == usual["command_topic"] and types.BY_NAME[usual["command_type"]].ros_name in taken:
            yield Candidate(namespace, topic.name, {"preset": preset})


def _prefix_of(candidate: Candidate) -> str:
    prefix = str(candidate.keys.get("prefix") or PRESETS[candidate.keys["preset"]].get("prefix", ""))
    return prefix if prefix[:1] in ("", "/") else f"{candidate.namespace}/{prefix}"


def _as_name(body: str) -> str:
    """Return a tracker's name for a body as one that a scenario accepts."""
    name = "_".join(re.findall("[A-Za-z0-9]+", body))
    return name if name[:1].isalpha() else f"body{name}"
