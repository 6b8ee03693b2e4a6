"""Subscribe to what a vehicle says about itself."""

import math
from collections.abc import Iterable
from operator import itemgetter
from typing import Any, Generic, TypeVar

from smf_detector.errors import MissingDependencyError
from smf_detector.intake.codecs.autopilots import SEPARATOR
from smf_detector.intake.codecs.origins import OriginTopic
from smf_detector.intake.codecs.status import StatusTopic
from smf_detector.ros.drivers.interfaces import interface
from smf_detector.ros.runtime.inbox import LATCHED, LATEST, Inbox, any_publisher
from smf_detector.ros.runtime.node import ManagedNode

BACKLOG = 200  # messages kept on each topic; a shared /tf brings that many within a second
STALE = 3.0  # s; the slowest status comes once a second
Described = TypeVar("Described", StatusTopic, OriginTopic)


class Reports(Generic[Described]):
    """Hears a topic whether it is best-effort or was said once, long ago. So a message may come twice."""

    def __init__(self, node: ManagedNode, topics: Iterable[Described]) -> None:
        self._inboxes: list[tuple[Described, Inbox]] = []
        for topic in topics:
            optional = isinstance(topic, StatusTopic) and topic.optional
            try:
                kind = interface(topic.ros_name)
            except MissingDependencyError as error:
                if not optional:
                    raise
                node.get_logger().warning(
                    f"{topic.name} is not read, so disobeying may raise alarms; {error}"
                )
                continue
            status = isinstance(topic, StatusTopic)
            if isinstance(topic, StatusTopic) or topic.latched:
                latched = node.inbox(kind, topic.name, LATEST if status else LATCHED, needed=False)
                self._inboxes.append((topic, latched))
            loose = node.inbox(kind, topic.name, any_publisher(BACKLOG), needed=status and not optional)
            self._inboxes.append((topic, loose))

    def take(self) -> Iterable[tuple[Described, Any, float]]:
        """Return each new message, with its topic and its time of arrival, oldest first."""
        if not self._inboxes:
            return ()
        taken = [(topic, new.message, new.arrived) for topic, inbox in self._inboxes for new in inbox.take()]
        return sorted(taken, key=itemgetter(2))


class VehicleStatus:
    """The present reasons for which a vehicle does not obey, on a list of topics with the main one first."""

    def __init__(self, node: ManagedNode, topics: list[StatusTopic]) -> None:
        self._reports, self._main = Reports(node, topics), topics[0]
        self._reasons: dict[str, str] = {}
        self._heard = -math.inf

    def reasons(self, now: float) -> list[str] | None:
        """Return them, or None if the main topic has been silent for too long."""
        for topic, message, _ in self._reports.take():
            self._reasons[topic.name] = topic.read(message)
            if topic is self._main:
                self._heard = now
        if abs(now - self._heard) > STALE:
            return None
        return [reason for joined in self._reasons.values() for reason in joined.split(SEPARATOR) if reason]
