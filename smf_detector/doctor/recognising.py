"""Choose the `driver` section of a robot.

All that is known about drivers comes from the presets and from the tables of `intake.codecs`.
"""

import re
from typing import Any, NamedTuple

from smf_detector.config.driver import DriverConfig
from smf_detector.doctor.candidates import Candidate, command_topics, pose_topics, pose_type
from smf_detector.doctor.survey import Survey, foreign
from smf_detector.doctor.wiring import TWIST_TYPES, Wiring

BUS = "cmd_vel_requested"
"""Where the controller is moved to, so that a gate can have `cmd_vel`."""


class Match(NamedTuple):
    """A robot's `driver` section."""

    keys: dict[str, Any]
    wiring: Wiring
    others: tuple[str, ...] = ()
    """The other presets that may be right."""


class _Evidence(NamedTuple):
    """What speaks for a preset, the weightiest first."""

    commanded: bool
    """Something listens on its command topic."""
    statuses: int
    """How many of its topics of status are published."""
    named: bool
    """A node or a package on the robot's topics has its name, as `turtlebot3_node` has."""


def recognise(survey: Survey, namespace: str, candidates: list[Candidate]) -> Match | None:
    """Return the section for the robot in a namespace, or None if it has no topic with a pose."""
    weighed = [(_weigh(survey, c), c) for c in candidates if c.namespace == namespace]
    # Most ground robots have `odom` and `cmd_vel`, so those alone are no sign of a preset.
    weighed = [(e, c) for e, c in weighed if c.distinctive or e.statuses or e.named]
    if weighed:
        strongest, best = max(weighed, key=lambda pair: pair[0])
        alike = [c for e, c in weighed if c is not best and e[:2] == strongest[:2]]
        keys, others = dict(best.keys), tuple(dict.fromkeys(c.keys["preset"] for c in alike))
    else:
        keys, others = {}, ()
    if not (keys and pose_type(survey.topic(_wiring(namespace, keys).readings))):
        readings = next(iter(pose_topics(survey, namespace)), None)
        if readings and (kind := pose_type(readings)):
            keys |= {"odometry_topic": _short(namespace, readings.name), "odometry_type": kind.name}
        elif not keys:
            return None
    keys |= _command_keys(survey, _wiring(namespace, keys))
    driver = _wiring(namespace, keys).driver
    if driver.command_topic == driver.bus_topic:
        keys["bus_topic"] = BUS
    return Match(keys, _wiring(namespace, keys), others)


def _wiring(namespace: str, keys: dict[str, Any]) -> Wiring:
    return Wiring.of_driver(namespace, DriverConfig.model_validate(keys))


def _weigh(survey: Survey, candidate: Candidate) -> _Evidence:
    wiring = _wiring(candidate.namespace, candidate.keys)
    near = [topic for topic in survey.topics.values() if topic.name.rpartition("/")[0] == wiring.namespace]
    near += map(survey.topic, (wiring.readings, wiring.commands))
    ends = [end for topic in near for end in foreign([*topic.publishers, *topic.subscribers])]
    words = " ".join(f"{end.node.rpartition('/')[2]} {end.type}" for end in ends)
    statuses = sum(
        any(end.type == status.ros_name for end in survey.topic(status.name).publishers)
        for status in wiring.statuses
    )
    return _Evidence(
        bool(foreign(survey.topic(wiring.commands).subscribers)),
        statuses,
        re.search(rf"\b{candidate.keys['preset']}", words) is not None,
    )


def _command_keys(survey: Survey, wiring: Wiring) -> dict[str, Any]:
    """Return the keys that make the commands fit what the robot listens to."""
    driver, topic = wiring.driver, survey.topic(wiring.commands)
    if driver.prefix or wiring.command_type.ros_name not in TWIST_TYPES:
        return {}  # an autopilot's topic and type are fixed
    if not foreign(topic.subscribers):
        topic = next(iter(command_topics(survey, wiring.namespace)), topic)
    kinds = [TWIST_TYPES[end.type] for end in foreign(topic.subscribers) if end.type in TWIST_TYPES]
    if not kinds:
        return {}
    keys = {
        "command_topic": _short(wiring.namespace, topic.name),
        "command_type": (wiring.command_type if wiring.command_type in kinds else kinds[0]).name,
        # A timeout cannot be heard, and a watchdog beside one does no harm. Every known autopilot has one.
        "watchdog": driver.autopilot is None,
    }
    return {key: value for key, value in keys.items() if not driver.preset or value != getattr(driver, key)}


def _short(namespace: str, topic: str) -> str:
    return topic.removeprefix(f"{namespace}/")
