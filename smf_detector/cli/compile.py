"""`smf compile`: compile the filter now, so that no node has to at take-off."""

import argparse

from smf_detector.config.any_file import is_scenario, locate_file
from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import load_scenario
from smf_detector.jit import cache_folder, kernel_form, link_kernels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `smf compile`."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="robot files or scenarios, by path or bundled name"
    )


def run(arguments: argparse.Namespace) -> int:
    """Fill the cache for every robot of the files, both for nodes and for the other commands."""
    robots: dict[int, RobotConfig] = {}
    for path in map(locate_file, arguments.files):
        members = load_scenario(path).members.values() if is_scenario(path) else ()
        robots |= {id(robot): robot for robot in [member.robot for member in members] or [load_robot(path)]}
    link_kernels()
    from smf_detector.factory import warm_up  # only now, since it imports the kernels

    for robot in robots.values():
        warm_up(robot)
    print(f"The kernels are ready in {cache_folder()}. Nodes will run them as: {kernel_form()}.")
    return 0
