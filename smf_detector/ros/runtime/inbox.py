"""Subscriptions that are read on demand, and what can be wrong with a topic."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from smf_detector.ros.runtime import compatibility
from smf_detector.ros.runtime.arrival_time import ArrivalEstimator
from smf_detector.ros.runtime.layout import layout


def any_publisher(depth: int) -> QoSProfile:
    """Return the one QoS that hears both reliable and best-effort publishers."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


RELIABLE = QoSProfile(depth=200)
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATEST = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Arrival(NamedTuple):
    """A plain message, with what the middleware knows about it."""

    message: Any
    arrived: float
    """Wall time in s at which it reached this process, however much later it was read."""
    after_gap: bool | None
    """Whether the publisher's message before this one was lost. None if the middleware cannot tell."""


class TopicProblem(NamedTuple):
    """Why a topic does not work."""

    kind: str
    topic: str
    advice: str


class PolledGroup(CallbackGroup):
    """Keeps its subscriptions out of the executor's wait set."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Inbox:
    """A subscription whose messages wait in the middleware's bounded queue until `take`.

    That lets a node read its topics in an order that it chooses, and saves a turn of the executor for each
    message. With `wake`, the executor calls that as soon as there is something to take.

    Where the middleware does not note when a message arrives, the executor moves each one into a queue of the
    same depth here at once, so that it can be dated. The fields that are named in `unread` may come as None.
    """

    def __init__(
        self,
        node: Node,
        kind: type,
        topic: str,
        qos: QoSProfile,
        wake: Callable[[], object] | None = None,
        unread: tuple[str, ...] = (),
    ) -> None:
        self._node, self._kind, self._depth, self._wake = node, kind, qos.depth, wake
        self._read = layout(kind, unread).read
        self._waiting: deque[Arrival] = deque(maxlen=qos.depth)
        self._numbers: deque[int] = deque(maxlen=32)  # several publishers may interleave
        self._stamped, self._estimator = compatibility.stamps_arrivals(), ArrivalEstimator()
        self.closed = False
        self.unnumbered = False
        """Whether messages come without sequence numbers, so that a loss on the way cannot be seen."""
        self._subscription = node.create_subscription(
            kind,
            topic,
            self._on_message if compatibility.CALLBACKS_GET_INFO else self._on_message_alone,
            qos,
            callback_group=PolledGroup() if self._stamped and not wake else None,
            event_callbacks=compatibility.silent_events(),  # `problem` tells
            raw=True,
        )
        self._take = self._subscription.handle.take_message
        self.topic: str = self._subscription.topic_name

    def take(self) -> list[Arrival]:
        """Return what has arrived, oldest first. A flood cannot keep this going."""
        arrivals: list[Arrival] = []
        while self._waiting:
            arrivals.append(self._waiting.popleft())
        for _ in range(self._depth):
            before = 0.0 if self._stamped else time.time()
            try:
                taken = self._take(self._kind, True)
                if taken is None:
                    if before:
                        self._estimator.found_empty(before)
                    break
                arrivals.append(self._arrival(*taken))
            except (RuntimeError, ValueError):  # undecodable; the next one then follows a gap
                continue
        return arrivals

    @property
    def connected(self) -> bool:
        """Whether a publisher has been matched."""
        return bool(compatibility.matched_publishers(self._node, self._subscription))

    @property
    def publishers(self) -> int:
        """How many publishers have been matched."""
        return int(compatibility.matched_publishers(self._node, self._subscription))

    def problem(self) -> TopicProblem | None:
        """Return why nothing can arrive, if that is so."""
        if self.connected:
            return None
        others = self._node.get_publishers_info_by_topic(self.topic)
        missing = TopicProblem(
            "no_publisher", self.topic, "nothing publishes it; check the name and namespace"
        )
        refused = TopicProblem("wrong_qos", self.topic, "its publisher does not match; make it reliable")
        return wrong_type(self.topic, self._kind, others) or (refused if others else missing)

    def close(self) -> None:
        """Unsubscribe."""
        self.closed = True
        self._node.destroy_subscription(self._subscription)

    def _on_message(self, data: bytes, info: dict[str, Any]) -> None:
        full = len(self._waiting) == self._depth
        try:
            self._waiting.append(self._arrival(data, info))
        except ValueError:  # as in `take`
            return
        if full:
            self._waiting[0] = self._waiting[0]._replace(after_gap=True)
        if self._wake:
            self._wake()

    def _on_message_alone(self, data: bytes, info: dict[str, Any] | None = None) -> None:
        """Humble's own executors pass no info."""
        self._on_message(data, info or {})

    def _arrival(self, data: bytes, info: dict[str, Any]) -> Arrival:
        message, arrived = self._read(data), info.get("received_timestamp", 0) / 1e9
        if not (self._stamped and arrived):
            arrived = self._estimator.arrival(info.get("source_timestamp", 0) / 1e9, time.time())
        number = info.get("publication_sequence_number")
        if number is None:
            self.unnumbered = True
            return Arrival(message, arrived, None)
        gap = number > 1 and bool(self._numbers) and number - 1 not in self._numbers
        self._numbers.appendleft(number)  # where the next search starts
        return Arrival(message, arrived, gap)


def wants_info(subscription: Any) -> bool:
    """Return whether the subscription is an inbox's."""
    return isinstance(getattr(subscription.callback, "__self__", None), Inbox)


def wrong_type(topic: str, kind: type, endpoints: Iterable[Any]) -> TopicProblem | None:
    """Return the problem if one of the topic's other endpoints has another message type."""
    expected = compatibility.type_name(kind)
    for endpoint in endpoints:
        if endpoint.topic_type != expected:
            advice = f"the other side uses {endpoint.topic_type}, not {expected}; set the type under 'driver'"
            return TopicProblem("wrong_type", topic, advice)
    return None
