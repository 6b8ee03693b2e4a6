"""Which nodes run, with which parameters, in which processes. Needs no ROS.

`smf fleet` and the launch files both start what these functions return.
"""

import json
import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from smf_detector.config.base import suggest
from smf_detector.config.driver import BODY_TYPES
from smf_detector.config.loading import load_robot, locate
from smf_detector.config.overrides import Overrides
from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.control.law.design import design_gains
from smf_detector.errors import InputError
from smf_detector.intake.codecs.commands import configured_command_type
from smf_detector.intake.codecs.readings import sensor_topics
from smf_detector.intake.codecs.sightings import sighting_topics
from smf_detector.paper.designed_gain import runs_theorems
from smf_detector.ros import topics
from smf_detector.ros.launching.taps import Taps, find_taps
from smf_detector.ros.runtime.host import SEPARATOR, WATCHDOG

MOST_SEPARATE = 6  # robots; the nodes of a larger simulated fleet share processes
SDP_PATIENCE = 20.0  # s that the simulator waits for a robot that solves SDPs, even on a busy computer
LARGEST_SEED = 2**63 - 1  # the largest whole number that a ROS parameter holds


@dataclass(frozen=True)
class NodeSpec:
    """One node. `kind` is its executable and its name."""

    kind: str
    namespace: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)

    @property
    def full_name(self) -> str:
        """The node's name with its namespace."""
        return f"/{self.namespace}/{self.kind}" if self.namespace else f"/{self.kind}"

    def arguments(self) -> list[str]:
        """Return the node's part of a host's command line."""
        words = [self.kind, "--ros-args", "-r", f"__ns:=/{self.namespace}"]
        for key, value in self.parameters.items():
            words += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        for source, target in self.remappings.items():
            words += ["-r", f"{source}:={target}"]
        return words


Process = tuple[NodeSpec, ...]


def host_arguments(process: Process) -> list[str]:
    """Return the command line, after the program's name, of a host that runs these nodes."""
    return [word for node in process for word in (SEPARATOR, *node.arguments())][1:]


def simulated_fleet(
    source: str | Path, processes: int = 0, overrides: Overrides | None = None, **simulator: Any
) -> list[Process]:
    """Return a scenario's robots and leader, an attack node if needed, and last the simulator.

    The robots' nodes share that many `processes`; 0 gives each node of a small fleet its own. The
    `overrides` of method, solver and seed go to every node. The other arguments are parameters of the
    simulator.
    """
    path, scenario = _load(source)
    overrides = _simulated_overrides(scenario, overrides or Overrides())
    scenario = overrides.for_scenario(scenario)
    _need_own_topics(source, scenario)
    common = {"scenario": path, "use_sim_time": True, **overrides.given()}
    simulator = overrides.given() | simulator
    if any(runs_theorems(m.robot) or m.robot.detector.solver == "sdp" for m in scenario.members.values()):
        simulator.setdefault("patience", SDP_PATIENCE)
    taps = find_taps(scenario, (), simulated=True)
    robots = _robots(scenario, scenario.members, common, taps, simulated=True)
    if not processes and len(robots) > MOST_SEPARATE:
        processes = min(os.cpu_count() or 1, 2 * MOST_SEPARATE)
    if processes:
        # Robots that are listed together are usually linked, and a message within a process is cheap.
        count = min(processes, len(robots))
        starts = [math.ceil(index * len(robots) / count) for index in range(count + 1)]
        fleet = [sum(robots[start:end], ()) for start, end in pairwise(starts)]
    else:
        fleet = [(node,) for robot in robots for node in robot]
    fleet += _leader(scenario, common)
    if taps:
        fleet.append((NodeSpec("attack", "", {**common, "simulated": True}),))
    names = [node.full_name for process in fleet for node in process]
    return [*fleet, (NodeSpec("simulator", "", {"scenario": path, "wait_for": names, **simulator}),)]


def real_robots(
    source: str | Path, names: Sequence[str], start_time: float = 0.0, **parameters: Any
) -> list[Process]:
    """Return the detectors, controllers and watchdogs of robots with their own drivers. Nothing attacks.

    The name of a virtual leader gives the leader's node. `parameters` go to every node.
    """
    return _beside_drivers(source, names, start_time, parameters, attacked=False)


def experiment(
    source: str | Path, names: Sequence[str], start_time: float = 0.0, **parameters: Any
) -> list[Process]:
    """Return the nodes of `real_robots`, with an attack node between them and the drivers."""
    return _beside_drivers(source, names, start_time, parameters, attacked=True)


def monitor(robot_file: str | Path, namespace: str, **parameters: Any) -> list[Process]:
    """Return a lone detector, which commands nothing, for a robot with somebody else's controller."""
    path = locate(robot_file, "robots").resolve()
    load_robot(path)
    settings = {"robot_file": str(path), "monitor_only": True, **parameters}
    return [(NodeSpec("detector", namespace.strip("/"), settings),)]


def _load(source: str | Path) -> tuple[str, ScenarioConfig]:
    path = locate(source, "scenarios").resolve()
    return str(path), load_scenario(path)


def _need_own_topics(source: str | Path, scenario: ScenarioConfig) -> None:
    users: dict[str, str] = {}
    for name, member in scenario.members.items():
        body = f" as '{member.robot.driver.body}'"  # several robots can be in one tracker's list
        sensors = [t.name + body * (t.type_name in BODY_TYPES) for t in sensor_topics(member.robot)]
        sensors += [t.name for t in sighting_topics(member.robot, name, scenario.sighted_by(name))]
        for topic in (*sensors, member.robot.driver.command_topic):
            if (other := users.setdefault(topics.under(name, topic), name)) != name:
                raise InputError(
                    f"{source}: {other} and {name} both use {topic}; drop its leading slash, "
                    "or put {robot} in it"
                )


def _simulated_overrides(scenario: ScenarioConfig, overrides: Overrides) -> Overrides:
    """Add the gate where the paper's method needs it to substitute commands, as it does in one process.

    The simulator is no autopilot or tracker, so robots that name one get plain drivers.
    """
    if (overrides.seed or 0) > LARGEST_SEED:
        raise InputError(f"the seed of a live fleet must be at most {LARGEST_SEED}")
    members = overrides.for_scenario(scenario).members.values()
    if any(m.robot.with_plain_driver() != m.robot for m in members):
        overrides = overrides._replace(plain_drivers=True)
    return overrides._replace(gate=True) if all(runs_theorems(m.robot) for m in members) else overrides


def _beside_drivers(
    source: str | Path, names: Sequence[str], start_time: float, parameters: Mapping[str, Any], attacked: bool
) -> list[Process]:
    path, scenario = _load(source)
    _need_own_topics(source, scenario)
    known = list(dict.fromkeys([*scenario.members, scenario.leader.name]))
    for name in names:
        if name not in known:
            raise InputError(f"{source}: there is no robot '{name}'; {suggest(name, known)}")
    members = [name for name in names or known if name in scenario.members]
    common = {"scenario": path, "start_time": start_time, **parameters}
    taps = find_taps(scenario, members, simulated=False) if attacked and members else Taps()
    fleet: list[Process] = [
        (node,) for robot in _robots(scenario, members, common, taps, False) for node in robot
    ]
    fleet += [_watchdog(scenario, name, parameters) for name in members if scenario.watchdog_timeout(name)]
    if scenario.leader.name in (names or known):
        fleet += _leader(scenario, common)
    if taps:
        namespace = members[0] if len(members) == 1 else ""
        fleet.append((NodeSpec("attack", namespace, {**common, "robots": members}),))
    return fleet


def _watchdog(scenario: ScenarioConfig, name: str, parameters: Mapping[str, Any]) -> Process:
    robot = scenario.members[name].robot
    kind = configured_command_type(robot)
    if kind.name not in ("twist", "twist_stamped"):
        raise InputError(
            f"{name}: a watchdog cannot send '{kind.name}' commands; set driver.watchdog to false"
        )
    settings = {
        "command_topic": topics.vehicle(robot),
        "command_type": kind.name,
        "timeout": scenario.watchdog_timeout(name),
        "use_sim_time": parameters.get("use_sim_time", False),
    }
    return (NodeSpec(WATCHDOG, name, settings),)


def _leader(scenario: ScenarioConfig, common: Mapping[str, Any]) -> list[Process]:
    return [] if scenario.leader.robot else [(NodeSpec("leader", scenario.leader.name, common),)]


def _robots(
    scenario: ScenarioConfig, names: Collection[str], common: Mapping[str, Any], taps: Taps, simulated: bool
) -> list[Process]:
    """Return each robot's detector and controller."""
    gains = design_gains(scenario) if names else {}
    watchdogs = any(map(scenario.watchdog_timeout, scenario.members))
    robots: list[Process] = []
    for name in names:
        robot = scenario.members[name].robot
        watching: dict[str, str] = {}
        steering: dict[str, str] = {}
        if name in taps.sensors:
            watching |= {
                topic.name: topics.tapped_sensor(robot, topic.name) for topic in sensor_topics(robot)
            }
        if name in taps.sightings:
            sighted = sighting_topics(robot, name, scenario.sighted_by(name))
            watching |= {topic.name: topics.tapped_sensor(robot, topic.name) for topic in sighted}
        if name in taps.buses:
            steering[topics.bus(robot)], watching[topics.bus(robot)] = (
                topics.TAPPED_ISSUED,
                topics.TAPPED_DELIVERED,
            )
        if name in taps.vehicles and robot.detector.gate:
            watching[topics.vehicle(robot)] = topics.TAPPED_VEHICLE
        for sender in sorted(sender for receiver, sender in taps.links if receiver == name):
            estimate, report, testimony = (
                {topics.under(sender, topic): topics.tapped_link(name, sender, topic)}
                for topic in (topics.ESTIMATE, topics.REPORT, topics.TESTIMONY)
            )
            if sender in scenario.members[name].hears:
                watching, steering = watching | estimate, steering | report
                watching |= testimony if robot.sighting_sensors else {}
            if scenario.avoids and sender in scenario.members:
                steering |= estimate
        detector = dict(common)
        controller = {**common, "gains": gains[name].model_dump_json() if name in gains else ""}
        if simulated:
            detector["echo_topic"], controller["stand_in"] = topics.APPLIED, True
            detector["same_frame"] = True
        elif watchdogs:
            detector["watchdog_timeout"], controller["watchdogs"] = scenario.watchdog_timeout(name), True
        robots.append(
            (
                NodeSpec("detector", name, detector, watching),
                NodeSpec("controller", name, controller, steering),
            )
        )
    return robots
