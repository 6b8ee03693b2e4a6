"""`smf check`: validate a robot file or a scenario, and say what it can and cannot withstand."""

import argparse
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

from smf_detector.cli.scenario_options import number
from smf_detector.config.base import suggest
from smf_detector.config.control import Gains
from smf_detector.config.loading import bundled_names, load_robot, locate
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.config.yaml_file import read_yaml
from smf_detector.control.law.fuzzy_consensus import consensus_gain
from smf_detector.control.law.graph import Graph
from smf_detector.control.law.watermark import size_pulse
from smf_detector.control.review import find_problems, list_names
from smf_detector.control.steering.factory import build_steering
from smf_detector.detection.blind_spots import describe_blind_spots
from smf_detector.errors import InputError
from smf_detector.sim.runner import Simulation

USUAL_PERIOD = 0.05


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `smf check`."""
    parser.add_argument("file", metavar="FILE", help="a robot file or a scenario, by path or bundled name")
    parser.add_argument(
        "--period",
        type=number(1e-4, 1e4),
        metavar="SECONDS",
        help=f"time between samples (default: the scenario's, or {USUAL_PERIOD} for a robot file)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the findings. A scenario that cannot hold its formation is bad input."""
    path = _locate(arguments.file)
    if not read_yaml(path).keys() & (ScenarioConfig.model_fields.keys() - RobotConfig.model_fields.keys()):
        robot = load_robot(path)
        print(f"{path}: a valid {robot.model.type} robot file.")
        usual = robot.vehicle.period or USUAL_PERIOD
        print(*_describe_robot(robot, arguments.period or usual), sep="\n")
        return 0
    scenario = load_scenario(path)
    try:
        if arguments.period:
            scenario = scenario.replace(period=arguments.period)
        gains = Simulation(scenario).gains  # building every part finds what the schema cannot
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    count = len(scenario.members)
    print(f"{path}: {count} robot{'' if count == 1 else 's'} at {1.0 / scenario.period:g} Hz.")
    print(*_describe_graph(scenario), *_describe_fleet(scenario, gains), sep="\n", flush=True)
    if problems := find_problems(scenario, gains):
        raise InputError("\n".join(f"{path}: {problem}" for problem in problems))
    print("\nNo problem found.")
    return 0


def _locate(source: str) -> Path:
    scenarios, robots = bundled_names("scenarios"), bundled_names("robots")
    if not (Path(source).is_file() or source in scenarios or source in robots):
        raise InputError(f"{source}: no such file or bundled name; {suggest(source, scenarios + robots)}")
    return locate(source, "robots" if source in robots else "scenarios")


def _describe_graph(scenario: ScenarioConfig) -> Iterator[str]:
    graph = Graph.of(scenario)
    hops = graph.hops()
    yield "\nGraph"
    yield f"  pinned: {list_names([name for name, count in hops.items() if count == 1]) or 'none'}"
    if hops and not graph.unreached():
        liars = graph.tolerated_liars()
        yield f"  most hops from the leader: {max(hops.values())}"
        yield f"  bad links tolerated, whichever they are: {graph.tolerated_links()}"
        yield (
            f"  slowly lying neighbours tolerated: {'any number' if liars is None else liars} "
            f"(control.trim is {scenario.control.trim})"
        )
        yield f"  a push on every robot is amplified up to {graph.amplification():.3g} times"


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
        yield f"  own error decays at {rate:.3g} 1/s; peak gain from the neighbours: {loop.peak(gains):.3f}"
    if scenario.control.watermark.enabled:
        pulse = size_pulse(robot, scenario.control, scenario.period)
        unit = steering.effort_unit
        yield f"  watermark: {pulse.effort:.3g} {unit} for {pulse.cycles * scenario.period:g} s each way"


def _describe_robot(robot: RobotConfig, period: float) -> Iterator[str]:
    yield from (f"  {line}" for line in robot.vehicle.describe())
    yield f"  blind spots at {1.0 / period:g} Hz:"
    for line in describe_blind_spots(robot, period):
        yield f"    {line}"
