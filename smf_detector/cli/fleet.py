"""`smf fleet`: run a scenario as real ROS 2 processes."""

import argparse
import os
import signal
import sys
from typing import Any

from smf_detector.cli.output import add_output_arguments, describe_alarm, print_summary
from smf_detector.cli.scenario_options import (
    add_override_arguments,
    add_scenario_arguments,
    chosen_overrides,
    chosen_scenario,
    number,
    warn_of_problems,
    whole_number,
)
from smf_detector.control.law.design import design_gains
from smf_detector.detection.results import Alarm
from smf_detector.jit import first_run_note
from smf_detector.ros.launching.description import simulated_fleet
from smf_detector.ros.launching.environment import loopback_variables, own_domain, ros_environment
from smf_detector.ros.launching.fleet import Fleet

PROGRESS = 10.0  # s of simulated time between two lines that show it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `smf fleet`."""
    add_scenario_arguments(parser)
    add_override_arguments(parser)
    parser.add_argument(
        "--speed",
        type=number(1e-3, 1e9),
        default=1.0,
        metavar="TIMES",
        help="run at most this many times real time",
    )
    parser.add_argument(
        "--processes",
        type=whole_number(1, 60),
        default=0,
        metavar="N",
        help="put the robots' nodes into this many processes",
    )
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run the fleet on this computer's loopback interface, and print alarms as they happen."""
    environment = ros_environment() | loopback_variables()
    path, scenario = chosen_scenario(arguments)
    overrides = chosen_overrides(arguments)
    scenario = overrides.for_scenario(scenario)
    settings = {"duration": scenario.duration, "speed": arguments.speed, "out": str(arguments.out or "")}
    processes = simulated_fleet(path, arguments.processes, overrides, **settings)
    warn_of_problems(path, scenario, design_gains(scenario))

    def say(text: str) -> None:
        print(text, file=sys.stderr if arguments.json else sys.stdout, flush=True)

    told = [0.0]

    def tell(event: dict[str, Any]) -> None:
        if event.get("time") == 0.0:
            say("All nodes are connected, and the clock is running.")
        elif "time" in event and event["time"] // PROGRESS > told[-1] // PROGRESS:
            told.append(event["time"])
            say(f"{event['time']:.0f} s of {scenario.duration:g} s have passed.")
        elif "restarted" in event:
            say(f"{event['restarted']} ended with status {event['status']}, and was started again.")
        elif "alarm" in event:
            alarm = Alarm(**event["alarm"])
            say(describe_alarm(alarm) if alarm.end is None else f"{alarm.robot}: over at {alarm.end:.2f} s")

    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with own_domain(os.environ.get("ROS_DOMAIN_ID", "")) as domain:
            nodes = sum(map(len, processes))
            say(f"Starting {nodes} nodes in {len(processes)} processes on loopback, ROS_DOMAIN_ID={domain}.")
            if note := first_run_note():
                say(note)
            with Fleet(processes, environment | {"ROS_DOMAIN_ID": domain}) as fleet:
                summary = fleet.run(tell)
    finally:
        signal.signal(signal.SIGTERM, usual)
    print_summary(summary, arguments)
    return 0
