"""The topics on which a vehicle says whether it follows its commands."""

from collections.abc import Callable
from typing import Any, NamedTuple

from smf_detector.config.robot import RobotConfig


class StatusTopic(NamedTuple):
    """One such topic. A vehicle obeys once all of its topics have spoken, and none gives a reason against."""

    name: str
    ros_name: str
    """The type of its messages."""
    read: Callable[[Any], str]
    """Returns why the vehicle is not obeying, in a few words, or "" if it is."""


def _read_bool(message: Any) -> str:
    return "" if message.data else "the vehicle says so"


def status_topics(robot: RobotConfig) -> list[StatusTopic]:
    """Return a robot's topics of status. With none, it is taken to obey all the time."""
    topic = robot.driver.obeying_topic
    return [StatusTopic(topic, "std_msgs/msg/Bool", _read_bool)] if topic else []
