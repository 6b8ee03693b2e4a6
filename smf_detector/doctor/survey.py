"""What a listener has learned about the ROS graph."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

CLOCK = "/clock"
OWN_NODES = ("attack", "controller", "detector", "watchdog")
VERSION = re.compile(r"_v\d+$")
"""PX4 ends a topic's name with the version of its type."""


class Endpoint(NamedTuple):
    """One publisher or subscription."""

    node: str
    """The node's full name. It is empty for a program that speaks DDS without ROS, as autopilots do."""
    type: str
    """Such as nav_msgs/msg/Odometry."""
    reliable: bool = True
    latched: bool = False

    @property
    def label(self) -> str:
        """What to call its node in a sentence."""
        return self.node or "a DDS program with no node name"

    @property
    def qos(self) -> str:
        """Its reliability and durability in words."""
        return ("reliable" if self.reliable else "best-effort") + (", latched" if self.latched else "")


def foreign(ends: Iterable[Endpoint]) -> list[Endpoint]:
    """Return the ends that belong to none of this package's nodes, which may be running already."""
    return [end for end in ends if end.node.rpartition("/")[2] not in OWN_NODES]


class Sample(NamedTuple):
    """One message, with its times in s."""

    message: Any
    arrived: float
    """On the listener's clock."""
    sent: float = 0.0
    """On the clock of the publisher's computer, or 0 if the middleware does not say."""


@dataclass
class Topic:
    """One topic's ends, and the messages heard on it."""

    name: str
    publishers: list[Endpoint] = field(default_factory=list)
    subscribers: list[Endpoint] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)


@dataclass
class Survey:
    """The whole graph, without the listener's own node."""

    topics: dict[str, Topic] = field(default_factory=dict)
    missing_types: set[str] = field(default_factory=set)
    """The types in the graph that this computer cannot import."""
    other_versions: set[str] = field(default_factory=set)
    """The topics whose names give another version of their type than this computer has."""
    end: float = 0.0
    """When the listening ended, on the listener's clock."""

    def topic(self, name: str) -> Topic:
        """Return the topic that a driver has under a name or a version of it. It may have no ends."""
        exact = self.topics.get(name) or Topic(name)
        if foreign([*exact.publishers, *exact.subscribers]):
            return exact
        versions = (other for other in self.topics if other.startswith(f"{name}_v"))
        return next((self.topics[other] for other in versions if VERSION.sub("", other) == name), exact)
