"""Run real nodes in the test's process, against a second DDS participant that the test drives."""

import itertools
import math
import time
from contextlib import ExitStack
from functools import partial

import rclpy
import yaml
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy

from smf_detector.ros.launching.description import NodeSpec
from smf_detector.ros.runtime.compatibility import matched_publishers
from smf_detector.ros.runtime.host import build_node

DEADLINE = 120.0  # s; only a failing test waits this long
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


def stamp(t):
    whole = math.floor(t)
    return Time(sec=whole, nanosec=min(round((t - whole) * 1e9), 999_999_999))


def seconds(time_message):
    return time_message.sec + time_message.nanosec * 1e-9


class Bench(ExitStack):
    def __init__(self, domain, folder):
        super().__init__()
        self.folder, self.nodes = folder, []
        options = {"args": [], "domain_id": domain, "signal_handler_options": rclpy.SignalHandlerOptions.NO}
        rclpy.init(**options)
        self.callback(rclpy.shutdown)
        outside = rclpy.Context()
        rclpy.init(context=outside, **options)
        self.callback(outside.shutdown)
        self.peer = rclpy.create_node("peer", context=outside, start_parameter_services=False)
        self.callback(self.peer.destroy_node)
        self._ours, self._theirs = SingleThreadedExecutor(), SingleThreadedExecutor(context=outside)
        self.executors = (self._ours, self._theirs)
        self._theirs.add_node(self.peer)
        self.callback(self._ours.shutdown)
        self.callback(self._theirs.shutdown)
        self.callback(lambda: [self.stop(node) for node in self.nodes[::-1]])
        self._diagnostics = self.record(DiagnosticArray, "/diagnostics")

    def write(self, name, content):
        path = self.folder / name
        path.write_text(yaml.safe_dump(content))
        return str(path)

    def start(self, spec: NodeSpec):
        kind, *arguments = spec.arguments()
        node = build_node(kind, arguments)
        self.nodes.append(node)
        node.start()
        self._ours.add_node(node)
        return node

    def detector(self, robot, namespace="r1", **parameters):
        parameters["robot_file"] = self.write("robot.yaml", robot)
        return self.start(NodeSpec("detector", namespace, parameters))

    def stop(self, node):
        self.nodes.remove(node)
        self._ours.remove_node(node)
        node.on_shutdown(None)
        node.destroy_node()

    def record(self, kind, topic, qos=1000):
        """Return a list that grows with the topic's messages."""
        messages = Recording()
        messages.subscription = self.peer.create_subscription(kind, topic, messages.append, qos)
        return messages

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE
        while not (result := condition()):
            assert time.monotonic() < deadline, f"timed out; diagnostics: {self._diagnostics[-3:]}"
            self._ours.spin_once(0.0)
            self._theirs.spin_once(0.0005)
        return result

    def match(self, *ends):
        """Wait until all the publishers and subscriptions on each end's topic have matched each other.

        Each side matches in its own time, and a message is lost until both have.
        """
        nodes = [self.peer, *self.nodes]
        for end in ends:
            topic = getattr(end, "subscription", end).topic_name
            publishers = [p for node in nodes for p in node.publishers if p.topic_name == topic]
            subscriptions = [s for node in nodes for s in node.subscriptions if s.topic_name == topic]
            wanted = [(p.get_subscription_count, len(subscriptions)) for p in publishers]
            wanted += [(partial(matched_publishers, self.peer, s), len(publishers)) for s in subscriptions]
            # With no other end here, it is in another process.
            self.until(lambda wanted=wanted: all(count() >= max(least, 1) for count, least in wanted))

    def call(self, kind, name, **fields):
        client = next((client for client in self.peer.clients if client.srv_name == name), None)
        future = (client or self._connect(kind, name)).call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def _connect(self, kind, name):
        """Return a client that the server has matched, which only an answer to an empty request shows."""
        client, probes, turns = self.peer.create_client(kind, name), [], itertools.count()

        def answered():
            if client.service_is_ready() and next(turns) % 200 == 0:
                probes.append(client.call_async(kind.Request()))
            return any(probe.done() for probe in probes)

        self.until(answered)
        return client

    def status(self, name, condition=lambda status: True):
        """Wait for a diagnostic status of the node, published after this call, that meets the condition."""
        with self._diagnostics.subscription.handle:
            while self._diagnostics.subscription.handle.take_message(DiagnosticArray, False):
                pass
        self._diagnostics.clear()

        def find():
            statuses = (status for report in self._diagnostics for status in report.status)
            return next((status for status in statuses if status.name == name and condition(status)), None)

        return self.until(find)


class Recording(list):
    subscription = None


def values(status):
    return {pair.key: pair.value for pair in status.values}
