"""Measure the nodes as real processes over DDS on loopback.

    python -m benchmarks.live             latency, cost, start-up, traffic and the largest fleet
    python -m benchmarks.live scenarios   each bundled vehicle scenario, live and in one process
    python -m benchmarks.live soak        the clean fleet for ten minutes with every core busy

Linux only: the cost of a process is read from /proc.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.tables import print_table
from smf_detector.config.loading import bundled_names
from smf_detector.config.scenario import load_scenario
from smf_detector.detection.results import Summary
from smf_detector.factory import warm_up
from smf_detector.ros.launching.description import NodeSpec, Process, simulated_fleet
from smf_detector.ros.launching.environment import loopback_variables, own_domain, ros_environment
from smf_detector.ros.launching.fleet import Fleet
from smf_detector.ros.launching.supervisor import Supervisor
from smf_detector.sim.runner import simulate

RATE = 100  # Hz
NEIGHBOURS = ("n1", "n2", "n3", "n4")
FLEET_SIZES = (4, 10, 15, 20, 25, 30, 40, 50)
PATIENCE = 60.0  # s for a node to appear or answer
REFERENCE = load_scenario("uav_clean")


@contextmanager
def isolated() -> Iterator[dict[str, str]]:
    """Yield the environment of a ROS domain of our own on loopback."""
    with own_domain() as domain:
        yield ros_environment() | loopback_variables() | {"ROS_DOMAIN_ID": domain}


def cost_of(pid: int) -> tuple[float, float]:
    """Return a process's processor time in s, over all threads, and its resident memory in MB."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
    return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 1e6


class Probe:
    """A hovering drone at 100 Hz: alone, or `in_fleet` with our controller and four neighbours."""

    def __init__(self, node: Any, in_fleet: bool) -> None:
        from geometry_msgs.msg import TwistStamped
        from nav_msgs.msg import Odometry
        from rcl_interfaces.msg import Log
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.qos import DurabilityPolicy, QoSProfile
        from smf_detector.msg import Assessment, Command, Estimate

        self.odometry = node.create_publisher(Odometry, "/uav/odom", 10)
        self._commands = node.create_publisher(TwistStamped, "/uav/cmd_vel", 10)
        self._intended = node.create_publisher(Command, "/uav/cmd_intended", 10)
        self.neighbours = NEIGHBOURS if in_fleet else ()
        self._links = [node.create_publisher(Estimate, f"/{name}/estimate", 10) for name in self.neighbours]
        self.estimates = node.create_subscription(Estimate, "/uav/estimate", self._on_estimate, 10)
        if in_fleet:
            node.create_subscription(Assessment, "/uav/assessment", lambda _: None, 10, raw=True)
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(Log, "/rosout", self._on_log, latched)
        self.activated = 0.0
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._rng, self._sequence = np.random.default_rng(0), 0
        self.estimate: Any = None

    def wait(self, condition: Any) -> None:
        """Spin until the condition holds."""
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("the detector node does not answer")
            self._executor.spin_once(0.01)

    def close(self) -> None:
        """Release the executor while its context is still alive."""
        self._executor.shutdown()

    def cycle(self) -> float:
        """Return the seconds from publishing odometry until our callback has its estimate."""
        from smf_detector.ros.runtime.messages import to_stamp

        reading, command, record = (p.msg_type() for p in (self.odometry, self._commands, self._intended))
        point, speed = reading.pose.pose.position, reading.twist.twist.linear
        point.x, point.y, point.z, speed.x, speed.y, speed.z = self._rng.uniform(-0.028, 0.028, 6).tolist()
        self.estimate, start = None, time.time()
        reading.header.stamp = to_stamp(start)
        self.odometry.publish(reading)
        self.wait(lambda: self.estimate)
        latency = self._received - start

        now = time.time()
        command.header.stamp = record.header.stamp = to_stamp(now)
        record.sequence, self._sequence = self._sequence, self._sequence + 1
        record.due, record.deadline = to_stamp(start + 0.5 / RATE), to_stamp(now + 2.0 / RATE)
        if self.neighbours:
            self._intended.publish(record)
        self._commands.publish(command)
        for link in self._links:
            link.publish(self.estimate)
        return latency

    def _on_log(self, message: Any) -> None:
        if message.msg == "active":
            self.activated = message.stamp.sec + 1e-9 * message.stamp.nanosec

    def _on_estimate(self, message: Any) -> None:
        self._received, self.estimate = time.time(), message


def one_detector(in_fleet: bool, duration: float = 30.0) -> dict[str, float]:
    """Return the start-up time, latency, cost and traffic of one detector node."""
    robot = REFERENCE.members["uav1"].robot
    warm_up(robot)
    with ExitStack() as stack:
        environment = stack.enter_context(isolated())
        os.environ.update(loopback_variables())
        import rclpy
        from rclpy.serialization import serialize_message
        from smf_detector.msg import LeaderReport

        context = rclpy.Context()
        domain, signals = int(environment["ROS_DOMAIN_ID"]), rclpy.SignalHandlerOptions.NO
        rclpy.init(args=[], context=context, domain_id=domain, signal_handler_options=signals)
        stack.callback(context.shutdown)
        node = rclpy.create_node("probe", context=context, start_parameter_services=False)
        stack.callback(node.destroy_node)
        probe = Probe(node, in_fleet)
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "robot.yaml"
        path.write_text(robot.model_dump_json(exclude_defaults=False, include={"model", "sensors"}))

        stack.callback(probe.close)
        supervisor, start = stack.enter_context(Supervisor(environment, "info")), time.time()
        parameters = {"robot_file": str(path), "neighbours": ",".join(probe.neighbours)}
        supervisor.start((NodeSpec("detector", "uav", parameters),))
        probe.wait(probe.odometry.get_subscription_count)  # it subscribes when it goes active
        discovered, pid = time.time() - start, supervisor.running["/uav/detector"].pid
        probe.wait(lambda: probe.activated)
        start_up = probe.activated - start
        time.sleep(1.0)  # for the rest of discovery

        latencies, (before, _), start = [], cost_of(pid), time.monotonic()
        for index in range(int(duration * RATE)):
            time.sleep(max(0.0, start + index / RATE - time.monotonic()))
            latencies.append(probe.cycle())
        (after, memory), elapsed = cost_of(pid), time.monotonic() - start
        per_cycle = len(serialize_message(probe.estimate)) + len(serialize_message(LeaderReport()))
    return {
        "start-up to active, warm cache (s)": start_up,
        "start-up until another process has discovered it (s)": discovered,
        "odometry to estimate at 100 Hz, median (ms)": 1e3 * float(np.median(latencies)),
        "odometry to estimate at 100 Hz, 99th percentile (ms)": 1e3 * float(np.percentile(latencies, 99)),
        "detector node at 100 Hz (% of a core)": 100.0 * (after - before) / elapsed,
        "detector node, resident memory (MB)": memory,
        "payload of one link at 20 Hz (bytes/s)": per_cycle / REFERENCE.period,
    }


def run_live(processes: list[Process]) -> Summary:
    """Run a simulated fleet to its end."""
    with isolated() as environment, Fleet(processes, environment) as fleet:
        return fleet.run()


def largest_fleet(duration: float = 20.0) -> dict[str, float]:
    """Return the largest of FLEET_SIZES in which every robot answers every sample within the period."""
    figures: dict[str, float] = {"largest fleet with no missed deadline at 20 Hz (robots)": 0}
    with tempfile.TemporaryDirectory() as folder:
        for size in FLEET_SIZES:
            scenario = REFERENCE.model_dump(
                mode="json", include={"leader": True, "robot": {"model", "sensors"}}
            )
            pinned = [f"robot{index + 1}" for index in range(0, size, 5)]
            scenario |= {"robots": size, "graph": {"type": "ring", "pinned": pinned}, "duration": duration}
            scenario["formation"] = {"type": "circle", "spacing": 2.5}
            path = Path(folder) / "fleet.yaml"
            path.write_text(yaml.safe_dump(scenario))
            late = run_live(simulated_fleet(path, os.cpu_count() or 1)).figures["late_cycles"] or 0
            if late:
                return figures | {
                    f"late cycles of {duration / REFERENCE.period:.0f} with {size} robots": late
                }
            figures = dict.fromkeys(figures, size)
    return figures


def compare_scenarios() -> Iterator[tuple[str, str, str, object, bool]]:
    """Yield each bundled vehicle scenario's diagnoses live and in one process, and whether they agree."""
    for name in bundled_names("scenarios"):
        if name.startswith(("uav_", "ground_")):
            live, alone = run_live(simulated_fleet(name, 2, speed=0.0)), simulate(load_scenario(name))
            kinds = [sorted({f"{a.robot} {a.kind} {a.source}" for a in s.alarms}) for s in (live, alone)]
            yield (
                name,
                ", ".join(kinds[0]),
                ", ".join(kinds[1]),
                live.figures["escapes"],
                kinds[0] == kinds[1],
            )


def soak(duration: float = 600.0) -> dict[str, Any]:
    """Fly the clean fleet beside a busy loop on each core, and return its outcome and its memory's growth."""
    memory: list[list[float]] = []
    with ExitStack() as stack:
        for _ in range(os.cpu_count() or 1):
            stack.callback(
                stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill
            )
        environment = stack.enter_context(isolated())
        fleet = stack.enter_context(Fleet(simulated_fleet("uav_clean", duration=duration), environment))

        def note(event: dict[str, Any]) -> None:
            if 0.2 * duration <= event.get("time", -1.0) < duration - 2.0:
                memory.append([cost_of(child.pid)[1] for child in fleet.supervisor.running.values()])

        summary = fleet.run(note)
    return {
        "samples": summary.samples,
        "alarms": len(summary.alarms),
        "input faults": sorted({fault.kind for fault in summary.input_faults}),
        **summary.figures,
        "most growth of a process over the last four fifths (MB)": max(np.subtract(memory[-1], memory[0])),
    }


def main() -> None:
    """Print the chosen measurement."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", nargs="?", choices=["speed", "scenarios", "soak"], default="speed")
    what = parser.parse_args().what
    if what == "scenarios":
        header = ["Scenario", "smf fleet", "smf simulate", "Escapes, live", "Same"]
        print_table("Live against one process", header, compare_scenarios())
        return
    if what == "speed":  # this needs a quiet computer
        alone, in_fleet = one_detector(False), one_detector(True)
        rows = [(key, f"{alone[key]:.1f}", f"{in_fleet[key]:.1f}") for key in alone]
        print_table("One detector node", ["Measure", "Alone", "In a fleet"], rows)
    figures = largest_fleet() if what == "speed" else soak()
    rounded = {key: round(value, 2) if isinstance(value, float) else value for key, value in figures.items()}
    print_table("Live fleets", ["Measure", "Value"], rounded.items())


if __name__ == "__main__":
    main()
