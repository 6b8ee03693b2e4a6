"""Start-up time and discovery traffic of a fleet with a network namespace for each robot.

Each robot is one process with its detector and its controller. There are no drivers and no leader, so no
estimate is published and all that crosses the network is discovery. The processes are forked from this one,
which leaves Python's own start out of the time.
"""

import multiprocessing
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from importlib import import_module
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import NamedTuple

import rclpy
import yaml
from ros.network import NEEDS, POSSIBLE, Network, between_hosts

from benchmarks.processes import REFERENCE, ring, running
from benchmarks.tables import print_table
from smf_detector.control.factory import warm_up_controllers
from smf_detector.control.safety.projection import load_solver
from smf_detector.factory import warm_up
from smf_detector.ros.launching.description import NodeSpec, real_robots
from smf_detector.ros.launching.discovery import PORT, client_variables, server_command
from smf_detector.ros.runtime.compatibility import matched_publishers
from smf_detector.ros.runtime.executor import LeanExecutor
from smf_detector.ros.runtime.host import build_node

SIZES = (10, 20, 40)
PATIENCE = 120.0  # s after which a fleet counts as not connecting
QUIET = 0.05  # of the traffic in the busiest second; below it, discovery counts as over
STEADY = 3.0  # s for which the traffic is then counted: one period of Fast DDS's announcements
QUIETLY = ["--log-level", "error", "--disable-external-lib-logs"]


class Start(NamedTuple):
    """How one fleet found itself. A time is None if PATIENCE ran out first."""

    connected: float | None
    quiet: float | None
    traffic: float
    """MB until it was quiet."""
    steady: float
    """kB/s from then on."""


def robot(
    network: Network, environment: Mapping[str, str], specs: Sequence[NodeSpec], pipe: Connection
) -> None:
    """Run one robot's nodes, and send the time at which they have matched every other robot's topics."""
    name = specs[0].namespace
    network.enter(name)
    os.environ.clear()
    os.environ.update(environment)
    pipe.recv()
    rclpy.init(args=["--ros-args", *QUIETLY], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    executor, nodes = LeanExecutor(), [build_node(spec.kind, spec.arguments()[1:]) for spec in specs]
    for node in nodes:
        node.start()
        executor.add_node(node)
    others = set(network.hosts) - {name}
    awaited = [end for node in nodes for end in node.subscriptions if end.topic_name.split("/")[1] in others]
    while awaited := [end for end in awaited if not matched_publishers(nodes[0], end)]:
        executor.spin_once()
    pipe.send(time.monotonic())
    executor.spin()


def start_fleet(robots: Mapping[str, Sequence[NodeSpec]], with_server: bool) -> Start:
    """Start all robots at one moment, and follow the network until it is quiet."""
    with ExitStack() as stack:
        network, environment = stack.enter_context(Network([*robots, "base"])), between_hosts(os.environ)
        if with_server:
            command = [*network.prefix("base"), *server_command(network.address("base"))]
            server = stack.enter_context(running(command, env=environment, stdout=subprocess.DEVNULL))
            while f":{PORT:04X} " not in network.run("base", "cat /proc/net/udp"):
                if server.poll() is not None:
                    raise subprocess.CalledProcessError(server.returncode, command)
                time.sleep(0.1)
            environment |= client_variables(network.address("base"))
        pipes, forking = [], multiprocessing.get_context("fork")
        for specs in robots.values():
            ours, theirs = forking.Pipe()
            child = forking.Process(target=robot, args=(network, environment, specs, theirs))
            child.start()
            theirs.close()
            stack.callback(child.join)
            stack.callback(os.kill, child.pid, signal.SIGKILL)
            pipes.append(ours)
        for pipe in pipes:
            pipe.send("start")
        connected, quiet, traffic = follow(network, pipes)
        time.sleep(STEADY)
        steady = (network.sent() - traffic) / STEADY
    return Start(connected, quiet, traffic / 1e6, steady / 1e3)


def follow(network: Network, pipes: list[Connection]) -> tuple[float | None, float | None, int]:
    """Return the seconds until every robot is connected and until the network is quiet, and the bytes."""
    start = looked = time.monotonic()
    connected, sent, busiest = 0.0, 0, 0.0
    while looked - start < PATIENCE:
        time.sleep(1.0)
        for pipe in wait(pipes, 0.0):
            connected = max(connected, pipe.recv() - start)
            pipes.remove(pipe)
        (before, sent), (then, looked) = (sent, network.sent()), (looked, time.monotonic())
        rate = (sent - before) / (looked - then)
        busiest = max(busiest, rate)
        if not pipes and rate < QUIET * busiest:
            return connected, then - start, sent
    return None if pipes else connected, None, sent


def nodes_of_ring(size: int, folder: str) -> dict[str, list[NodeSpec]]:
    """Return the nodes that each robot of a ring would launch."""
    path = Path(folder) / f"ring{size}.yaml"
    path.write_text(yaml.safe_dump(ring(size)))
    robots: dict[str, list[NodeSpec]] = {}
    for (spec,) in real_robots(path, [f"robot{index + 1}" for index in range(size)]):
        robots.setdefault(spec.namespace, []).append(spec)
    return robots


def rounded(value: float | None) -> str:
    """Return a figure of the table to three digits."""
    return "not reached" if value is None else f"{float(f'{value:.3g}'):,g}"


def compare(sizes: Sequence[int] = SIZES) -> None:
    """Print each size's figures with and without the server."""
    if not POSSIBLE:
        print(f"\nDiscovery was not measured: {NEEDS}.")
        return
    for kind in ("detector", "controller"):
        import_module(f"smf_detector.ros.nodes.{kind}_node")
    warm_up(REFERENCE.robot, {REFERENCE.leader.name: REFERENCE.leader_robot})
    warm_up_controllers(REFERENCE)
    load_solver()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            robots = nodes_of_ring(size, folder)
            usual, served = start_fleet(robots, False), start_fleet(robots, True)
            print(f"{size} robots: by default {usual}, with the server {served}", flush=True)
            ratios = [a and b and a / b for a, b in zip(served, usual, strict=True)]
            for name, row in (("Default", usual), ("Server", served), ("Ratio", ratios)):
                rows.append([size, name, *(rounded(value) for value in row)])
    header = ["Robots", "Discovery", "Connected, s", "Quiet, s", "Traffic until then, MB", "After, kB/s"]
    print_table(f"Discovery, followed for up to {PATIENCE:.0f} s", header, rows)
