"""`smf check`: validate a robot file or a scenario, and say what it can and cannot withstand."""

import argparse
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from smf_detector.cli.check_spoofs import describe_spoofs, find_spoofs
from smf_detector.cli.scenario_options import number
from smf_detector.config.any_file import is_scenario, locate_file
from smf_detector.config.control import Gains
from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.control.law.fuzzy_consensus import consensus_gain
from smf_detector.control.law.graph import Graph
from smf_detector.control.law.watermark import size_pulse
from smf_detector.control.review import find_problems, list_names
from smf_detector.control.steering.factory import build_steering
from smf_detector.detection.blind_spots import blind_spots, describe_blind_spots, not_caught
from smf_detector.detection.blind_spots.describing import notes, unit_of
from smf_detector.errors import InputError
from smf_detector.filtering.setup import USUAL_PERIOD
from smf_detector.sim.runner import Simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `smf check`."""
    parser.add_argument("file", metavar="FILE", help="a robot file or a scenario, by path or bundled name")
    parser.add_argument(
        "--period",
        type=number(1e-4, 1e4),
        metavar="SECONDS",
        help=f"longest time between samples (default: what the file says, or {USUAL_PERIOD})",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def run(arguments: argparse.Namespace) -> int:
    """Print the findings. A scenario that cannot hold its formation is bad input."""
    path = locate_file(arguments.file)
    if not is_scenario(path):
        _check_robot(path, arguments)
        return 0
    scenario = load_scenario(path)
    try:
        if arguments.period:
            scenario = scenario.replace(period=arguments.period)
        gains = Simulation(scenario).gains  # building every part finds what the schema cannot
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    problems = find_problems(scenario, gains)
    if arguments.json:
        robots = {name: _facts(member.robot, scenario.period) for name, member in scenario.members.items()}
        for name, spoofs in find_spoofs(scenario).items():
            robots[name]["consistent_spoof"] = spoofs.to_json()
        _print_json({"file": str(path), "kind": "scenario", "robots": robots, "problems": list(problems)})
    else:
        count = len(scenario.members)
        print(f"{path}: {count} robot{'' if count == 1 else 's'} at {1.0 / scenario.period:g} Hz.")
        print(*_describe_graph(scenario), *_describe_fleet(scenario, gains), sep="\n")
        print(*describe_spoofs(scenario), sep="\n", flush=True)
        if not problems:
            print("\nNo problem found: this fleet can be flown. What is not caught, above, still holds.")
    if problems:
        raise InputError("\n".join(f"{path}: {problem}" for problem in problems))
    return 0


def _check_robot(path: Path, arguments: argparse.Namespace) -> None:
    robot = load_robot(path)
    stated = robot.longest_gap()
    period = arguments.period or robot.vehicle.period or stated or USUAL_PERIOD
    if arguments.json:
        _print_json({"file": str(path), "kind": "robot", **_facts(robot, period), "problems": []})
        return
    print(f"{path}: a valid {robot.model.type} robot file.")
    rate = robot.detector.sample_rate if period == stated else None
    print(*_describe_robot(robot, period, rate), sep="\n")
    if not all(map(robot.longest_gap, robot.channels)):
        print("  These sizes assume the sample rate above. Give the real one as detector.sample_rate.")


def _facts(robot: RobotConfig, period: float) -> dict[str, Any]:
    spots = blind_spots(robot, period)
    return {
        "model": robot.model.type,
        "period": period,
        "blind_spots": [
            asdict(spot)
            | {"up_to": spot.up_to if spot.up_to < math.inf else None, "unit": unit_of(robot, spot)}
            for spot in spots
        ],
        "not_caught": not_caught(robot, spots),
        "notes": notes(robot, period),
    }


def _print_json(findings: Mapping[str, Any]) -> None:
    print(json.dumps(findings, allow_nan=False), flush=True)


def _describe_graph(scenario: ScenarioConfig) -> Iterator[str]:
    graph = Graph.of(scenario)
    hops = graph.hops()
    yield "\nGraph"
    pinned = [name for name, count in hops.items() if count == 1]
    yield f"  robots that hear the leader itself: {list_names(pinned) or 'none'}"
    if hops and not graph.unreached():
        liars = graph.tolerated_liars()
        yield f"  most links between the leader and a robot: {max(hops.values())}"
        yield f"  links that may fail, whichever they are: {graph.tolerated_links()}"
        yield (
            f"  neighbours that may lie slowly: {'any number' if liars is None else liars} "
            f"(each robot is set to leave out {scenario.control.trim}, by control.trim)"
        )
        yield (
            f"  a wind on all robots moves one up to {graph.amplification():.3g} times as far as "
            "a lone follower of the leader"
        )


def _describe_fleet(scenario: ScenarioConfig, gains: Mapping[str, Gains]) -> Iterator[str]:
    if scenario.leader.fuzzy:
        for name, member in scenario.members.items():
            yield f"\n{name} ({member.robot.vehicle.name})"
            yield f"  gain (designed): K = {consensus_gain(scenario, name).round(3).tolist()}"
            yield from _describe_robot(member.robot, scenario.period)
        return
    kinds: dict[tuple[str, Gains, bool], list[str]] = {}
    for name, member in scenario.members.items():
        key = (member.robot.model_dump_json(exclude={"driver"}), gains[name], member.gains is None)
        kinds.setdefault(key, []).append(name)
    for (_, gain, designed), names in kinds.items():
        robot = scenario.members[names[0]].robot
        yield f"\n{list_names(names)} ({robot.model.type})"
        yield from _describe_control(scenario, robot, gain, designed)
        yield from _describe_robot(robot, scenario.period)


def _describe_control(
    scenario: ScenarioConfig, robot: RobotConfig, gains: Gains, designed: bool
) -> Iterator[str]:
    steering = build_steering(robot, scenario.control, scenario.period)
    loop = steering.loop
    values = f"position {gains.position:g}" + (f", velocity {gains.velocity:g}" if loop.order == 2 else "")
    yield f"  gains ({'designed' if designed else 'given'}): {values}"
    if (radius := loop.radius(gains)) < 1.0:
        rate = -math.log(max(radius, 1e-12)) / scenario.period
        yield f"  a robot's distance from its slot halves in {math.log(2.0) / rate:.2g} s"
        yield f"  it passes on at most {loop.peak(gains):.3f} times a neighbour's error"
    if scenario.control.watermark.enabled:
        pulse = size_pulse(robot, scenario.control, scenario.period)
        unit = steering.effort_unit
        yield f"  watermark: {pulse.effort:.3g} {unit} for {pulse.cycles * scenario.period:g} s each way"


def _describe_robot(robot: RobotConfig, period: float, rate: float | None = None) -> Iterator[str]:
    yield from (f"  {line}" for line in robot.vehicle.describe())
    own = " or a sensor's own rate" if any(sensor.rate for sensor in robot.channels.values()) else ""
    yield f"  blind spots at {rate or 1.0 / period:g} Hz{own}:"
    for line in describe_blind_spots(robot, period):
        yield f"    {line}"
