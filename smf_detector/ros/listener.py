"""Listen to the ROS graph for `smf doctor`. Nothing is published, and no service is called."""

import os
import time
from collections.abc import Callable, Iterable
from functools import cache
from importlib.util import find_spec
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from smf_detector.doctor.survey import VERSION, Endpoint, Sample, Survey, Topic
from smf_detector.errors import MissingDependencyError
from smf_detector.ros.drivers.interfaces import interface, versioned
from smf_detector.ros.runtime.compatibility import silent_events, stamps_arrivals
from smf_detector.ros.runtime.inbox import any_publisher

POLL = 0.005  # s between looks at the queues; the error of an arrival where the middleware records none
GRAPH_POLL = 0.25  # s between looks for new topics
BACKLOG = 1000  # messages kept on each topic between two looks
LEAST_SHARE = 0.5  # of the duration, for which a topic that is discovered late is still heard
OVERTIME = 2.0  # times the duration, after which the survey ends whatever has been discovered
VERSIONED_PACKAGE = "px4_msgs"
UNNAMED = ("_NODE_NAME_UNKNOWN_", "_CREATED_BY_BARE_DDS_APP_")


def listen(duration: float, wanted: Callable[[Topic], str | None]) -> Survey:
    """Return the graph, and the messages of some of its topics.

    Args:
        duration: Seconds to listen.
        wanted: Returns the type with which to subscribe to a topic, or None to leave it alone.
    """
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    name = f"smf_doctor_{os.getpid()}"
    node = Node(name, context=context, enable_rosout=False, start_parameter_services=False)
    try:
        return _Listener(node, wanted).run(duration)
    finally:
        node.destroy_node()
        context.shutdown()


@cache
def _is_installed(package: str) -> bool:
    return package.isidentifier() and find_spec(package) is not None


class _Listener:
    def __init__(self, node: Node, wanted: Callable[[Topic], str | None]) -> None:
        self._node, self._wanted, self._survey = node, wanted, Survey()
        self._subscriptions: dict[str, Any] = {}
        self._subscribed = time.monotonic()

    def run(self, duration: float) -> Survey:
        start = looked = time.monotonic()
        while (now := time.monotonic()) < start + OVERTIME * duration:
            if now > max(start + duration, self._subscribed + LEAST_SHARE * duration):
                break
            if now - looked > GRAPH_POLL:
                self._read_graph()
                looked = time.monotonic()
            self._take()
            time.sleep(POLL)
        self._survey.end = time.time()
        self._take()
        return self._survey

    def _read_graph(self) -> None:
        node, survey = self._node, self._survey
        for name, _ in node.get_topic_names_and_types():
            topic = survey.topics.setdefault(name, Topic(name))
            topic.publishers = self._endpoints(node.get_publishers_info_by_topic(name))
            topic.subscribers = self._endpoints(node.get_subscriptions_info_by_topic(name))
            self._check_types(topic)
            kind = None if name in self._subscriptions else self._wanted(topic)
            if kind and (message_class := self._load(kind)):
                self._subscriptions[name] = node.create_subscription(
                    message_class,
                    name,
                    lambda _: None,
                    any_publisher(BACKLOG),
                    event_callbacks=silent_events(),
                )
                self._subscribed = time.monotonic()

    def _endpoints(self, found: Iterable[Any]) -> list[Endpoint]:
        return [
            Endpoint(
                "" if end.node_name in UNNAMED else f"{end.node_namespace.rstrip('/')}/{end.node_name}",
                end.topic_type,
                end.qos_profile.reliability != ReliabilityPolicy.BEST_EFFORT,
                end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL,
            )
            for end in found
            if end.node_name != self._node.get_name()
        ]

    def _load(self, kind: str) -> Any:
        try:
            return interface(kind)
        except MissingDependencyError:
            self._survey.missing_types.add(kind)
            return None

    def _check_types(self, topic: Topic) -> None:
        """Only PX4's types are loaded for this, since a graph may use many packages."""
        for kind in {end.type for end in (*topic.publishers, *topic.subscribers)}:
            package = kind.partition("/")[0]
            if not _is_installed(package):
                self._survey.missing_types.add(kind)
            elif package == VERSIONED_PACKAGE and (message_class := self._load(kind)):
                expected = versioned(message_class, VERSION.sub("", topic.name))
                if expected != topic.name:
                    self._survey.other_versions.add(topic.name)

    def _take(self) -> None:
        for name, subscription in self._subscriptions.items():
            topic = self._survey.topics[name]
            for _ in range(BACKLOG):
                try:
                    with subscription.handle:
                        taken = subscription.handle.take_message(subscription.msg_type, False)
                except (RuntimeError, ValueError):  # another definition of the type; the topic seems silent
                    continue
                if taken is None:
                    break
                message, info = taken
                arrived = info.get("received_timestamp", 0) / 1e9 if stamps_arrivals() else 0.0
                sent = info.get("source_timestamp", 0) / 1e9
                topic.samples.append(Sample(message, arrived or time.time(), sent))
