"""`smf compile`: compile the filter now, so that no node has to at take-off."""

import argparse

from smf_detector.config.any_file import is_scenario, locate_file
from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.jit import cache_folder, kernel_form, link_kernels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `smf compile`."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="robot files or scenarios, by path or bundled name"
    )


def run(arguments: argparse.Namespace) -> int:
    """Fill the cache for every robot of the files, both for nodes and for the other commands."""
    robots: list[tuple[RobotConfig, dict[str, RobotConfig]]] = []
    scenarios: list[ScenarioConfig] = []
    for path in map(locate_file, arguments.files):
        if not is_scenario(path):
            robots.append((load_robot(path), {}))
            continue
        scenarios.append(scenario := load_scenario(path))
        distinct = {id(member.robot): member.robot for member in scenario.members.values()}
        robots += [(robot, {scenario.leader.name: scenario.leader_robot}) for robot in distinct.values()]
    link_kernels()
    # Only now, since they import the kernels.
    from smf_detector.control.factory import warm_up_controllers
    from smf_detector.factory import warm_up

    for robot, leader in robots:
        warm_up(robot, leader)
    for scenario in scenarios:
        warm_up_controllers(scenario)
    print(f"The kernels are ready in {cache_folder()}. Nodes will run them as: {kernel_form()}.")
    return 0
