"""One detector node in a fleet at 100 Hz, beside the release's and nodes that only move its messages."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import Log

from benchmarks.bare_node import NEIGHBOURS
from benchmarks.processes import REFERENCE, cost_of, isolated, running
from benchmarks.release import TOP, Version
from benchmarks.tables import print_table
from smf_detector import msg
from smf_detector.ros.launching.description import NodeSpec
from smf_detector.ros.launching.environment import loopback_variables
from smf_detector.ros.runtime.executor import LeanExecutor
from smf_detector.ros.runtime.inbox import LATCHED, any_publisher
from smf_detector.ros.runtime.layout import layout, plain
from smf_detector.ros.runtime.messages import seconds, to_stamp
from smf_detector.ros.runtime.outlet import Outlet

RATE = 100  # Hz
SETTLING = 1.0  # s of each round that are not measured
PATIENCE = 180.0  # s for a node to appear; it may have to compile
LONGEST_ANSWER = 5.0  # s
BARE = {
    "usual": "Bare rclpy node",
    "events": "Bare, with bytes and EventsExecutor",
    "lean": "Bare, with bytes and our executor",
}


class Round(NamedTuple):
    """What one run of a node cost."""

    load: float
    """In % of one thread."""
    memory: float
    start_up: float
    latencies: list[float]


class Probe:
    """A hovering drone at 100 Hz, with our controller's commands and four neighbours."""

    def __init__(self, node: Any) -> None:
        def outlet(kind: type, topic: str) -> Outlet:
            return Outlet(node.create_publisher(kind, topic, 10))

        self._odometry, self._commands = outlet(Odometry, "/uav/odom"), outlet(TwistStamped, "/uav/cmd_vel")
        self._intended = outlet(msg.Command, "/uav/cmd_intended")
        self._links = [node.create_publisher(msg.Estimate, f"/{name}/estimate", 10) for name in NEIGHBOURS]
        qos = any_publisher(10)  # as neighbours and the controller subscribe
        self._ends = [
            node.create_subscription(msg.Estimate, "/uav/estimate", self._on_estimate, qos, raw=True),
            node.create_subscription(msg.Assessment, "/uav/assessment", self._on_assessment, qos, raw=True),
        ]
        node.create_subscription(Log, "/rosout", self._on_log, LATCHED)
        self.executor = LeanExecutor()
        self.executor.add_node(node)
        self._rng, self._sequence = np.random.default_rng(0), 0
        self.activated, self._estimate, self.assessment = 0.0, b"", b""

    def connected(self) -> bool:
        """Return whether the node is active, and every topic has found its other end."""
        outlets = [self._odometry, self._commands, self._intended, *self._links]
        counts = [end.get_subscription_count() for end in outlets]
        return all([self.activated, *counts, *(end.get_publisher_count() for end in self._ends)])

    def wait(self, condition: Callable[[], object], patience: float = PATIENCE) -> None:
        """Spin until the condition holds."""
        deadline = time.monotonic() + patience
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("the node does not answer")
            self.executor.spin_once()

    def fly(self, duration: float) -> list[float]:
        """Return each cycle's seconds from publishing odometry until our callback has its estimate."""
        latencies, start = [], time.monotonic()
        for index in range(round(duration * RATE)):
            time.sleep(max(0.0, start + index / RATE - time.monotonic()))
            latencies.append(self._cycle())
        return latencies

    def _cycle(self) -> float:
        reading, command, record = (plain(kind)() for kind in (Odometry, TwistStamped, msg.Command))
        point, speed = reading.pose.pose.position, reading.twist.twist.linear
        point.x, point.y, point.z, speed.x, speed.y, speed.z = self._rng.uniform(-0.028, 0.028, 6).tolist()
        self._estimate, start = b"", time.time()
        reading.header.stamp = to_stamp(start)
        self._odometry.publish(reading)
        self.wait(lambda: self._estimate, LONGEST_ANSWER)

        now = time.time()
        command.header.stamp = record.header.stamp = to_stamp(now)
        record.sequence, self._sequence = self._sequence, self._sequence + 1
        record.due, record.deadline = to_stamp(start + 0.5 / RATE), to_stamp(now + 2.0 / RATE)
        self._intended.publish(record)
        self._commands.publish(command)
        for link in self._links:
            link.publish(self._estimate)
        return self._received - start

    def _on_log(self, message: Any) -> None:
        if message.msg == "active":
            self.activated = seconds(message.stamp)

    def _on_estimate(self, data: bytes) -> None:
        self._received, self._estimate = time.time(), data

    def _on_assessment(self, data: bytes) -> None:
        self.assessment = data


@contextmanager
def probing(domain: int) -> Iterator[Probe]:
    """Yield a probe in a ROS domain on loopback."""
    os.environ.update(loopback_variables())
    with ExitStack() as stack:
        rclpy.init(args=[], domain_id=domain, signal_handler_options=rclpy.SignalHandlerOptions.NO)
        stack.callback(rclpy.shutdown)
        node = rclpy.create_node("probe", start_parameter_services=False)
        stack.callback(node.destroy_node)
        probe = Probe(node)
        stack.callback(probe.executor.shutdown)
        yield probe


def measure(version: Version, words: Sequence[str], duration: float) -> Round:
    """Run Python with these arguments as the node, for `duration` seconds at 100 Hz."""
    with isolated() as environment, probing(int(environment["ROS_DOMAIN_ID"])) as probe:
        launched, command = time.time(), [sys.executable, *words]
        with running(command, env=version.environment(environment), cwd=version.folder) as child:
            probe.wait(lambda: probe.connected() or child.poll() is not None)
            if child.returncode is not None:
                raise subprocess.CalledProcessError(child.returncode, command)
            time.sleep(SETTLING)  # for the node's own side of discovery
            probe.fly(SETTLING)
            (before, _), start = cost_of(child.pid), time.monotonic()
            latencies = probe.fly(duration)
            (after, memory), elapsed = cost_of(child.pid), time.monotonic() - start
    last = layout(msg.Assessment).read(probe.assessment)
    if last.alarms or [neighbour.state for neighbour in last.neighbours] != ["trusted"] * len(NEIGHBOURS):
        raise RuntimeError(f"{version.name} did not do the usual work of a detector: {last}")
    return Round(100.0 * (after - before) / elapsed, memory, probe.activated - launched, latencies)


def detector_words(version: Version, folder: str) -> list[str]:
    """Return Python's arguments for a version's detector node."""
    path = Path(folder) / "robot.yaml"
    robot = REFERENCE.members["uav1"].robot
    path.write_text(robot.model_dump_json(exclude_unset=True, include={"model", "sensors"}))
    spec = NodeSpec("detector", "uav", {"robot_file": str(path), "neighbours": ",".join(NEIGHBOURS)})
    return ["-m", version.host, *spec.arguments(), "--disable-external-lib-logs", "--disable-stdout-logs"]


def figures(rounds: Sequence[Round]) -> np.ndarray:
    """Return the medians over the rounds, and the latencies of all of them together in ms."""
    load, memory, start_up = np.median([one[:3] for one in rounds], axis=0)
    latencies = 1e3 * np.concatenate([one.latencies for one in rounds])
    return np.array([load, memory, *np.percentile(latencies, [50, 99]), start_up])


def report(results: Mapping[str, Sequence[Round]]) -> None:
    """Print each node's figures, and the ratios of the second to the first and to the third."""
    rows = {name: figures(rounds) for name, rounds in results.items()}
    release, ours, bare, *_ = rows.values()
    rows |= {"This version over the release": ours / release, "This version over the bare node": ours / bare}
    header = ["Node", "% of a thread", "Memory, MB", "Median latency, ms", "99th percentile, ms", "Start, s"]
    lines = [[name, *(f"{value:.3g}" for value in row)] for name, row in rows.items()]
    print_table(
        "One node in a fleet at 100 Hz", header, [*lines, ["Aim over the release", 0.5, 0.6, "", 1, ""]]
    )


def compare(compared: Sequence[Version], rounds: int = 3, duration: float = 5.0) -> None:
    """Let the detectors take turns, so that both meet the same machine. The bare nodes run once."""
    with tempfile.TemporaryDirectory() as folder:
        results: dict[str, list[Round]] = {version.name: [] for version in compared}
        for version in compared:
            measure(version, detector_words(version, folder), 0.1)  # to fill its cache
        for version in [*compared] * rounds:
            results[version.name].append(measure(version, detector_words(version, folder), duration))
    for style, name in BARE.items():
        if style != "events" or find_spec("rclpy.experimental"):  # Humble has none
            results[name] = [measure(Version(name, TOP), ["-m", "benchmarks.bare_node", style], duration)]
    report(results)
