"""Drive config/turtlebot3_pair.yaml with two TurtleBot stand-ins on the wall clock, then kill each node.

    python -m benchmarks.turtlebot_pair [--minutes 10] [--seed 1]

The stand-ins are in test/ros/turtlebots.py. The scenario gets only what `smf doctor` says of them, and their
starting poses. Last comes a 1 m spoof, to show that the detectors were still watching.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.processes import cost_of, isolated
from benchmarks.tables import print_table
from smf_detector import load_scenario, warm_up

START_UP = 15.0  # s that the nodes get to start, besides the leader's own wait


def episodes(pair):
    """Count the alarms so far. Each is published again when it changes."""
    return len({(alarm.robot, alarm.onset.sec, alarm.onset.nanosec) for alarm in pair.alarms})


def drive(pair, minutes):
    """Print the errors from the moment when the leader sets off."""
    pair.until(lambda: time.time() >= pair.departure)
    watchdog = pair.supervisor.running["/tb1/watchdog"].pid
    errors, (cpu_before, _) = [], cost_of(watchdog)
    while time.time() < pair.departure + 60.0 * minutes:
        pair.step()
        errors.append(pair.slot_error())
    cpu, memory = cost_of(watchdog)
    faults = ", ".join(f"{kind} {count}" for kind, count in sorted(pair.faults().items()))
    rows = [
        ("Alarms", episodes(pair)),
        ("Greatest distance from a slot", f"{max(errors):.3f} m"),
        ("Median distance from a slot", f"{np.median(errors):.3f} m"),
        ("Longest delay of a command", f"{pair.longest_delay:.2f} s"),
        ("Input faults", faults or "none"),
        ("A watchdog's cost", f"{(cpu - cpu_before) / (60.0 * minutes):.1%} of a core, {memory:.0f} MB"),
        ("Load average at the end", f"{os.getloadavg()[1]:.1f} on {os.cpu_count()} cores"),
    ]
    print_table(f"{minutes:g} minutes round the square", ("Figure", "Value"), rows)


def kills(pair):
    """Kill each node while both robots cruise, and start it again."""
    for name in pair.processes:
        pair.until(pair.cruising)
        before, stopping = episodes(pair), pair.kill(name)
        pair.start(name)
        pair.until(pair.cruising)
        yield name, f"{stopping:.2f}", episodes(pair) - before


def spoof(pair):
    """Print the first alarm after one robot's odometry has jumped."""
    before, began = len(pair.alarms), time.time()
    pair.robots["tb2"].spoof = 1.0
    pair.until(lambda: len(pair.alarms) > before)
    alarm, delay = pair.alarms[before], time.time() - began
    print(f"\nA 1 m spoof of tb2: {alarm.robot} raised {alarm.kind} ({alarm.source}) after {delay:.2f} s.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=1, help="for the radios' stalls and the noise")
    parser.add_argument(
        "--faketime",
        default="",
        metavar="LIBRARY",
        help="libfaketimeMT.so.1, to give the nodes their robots' clocks",
    )
    parser.add_argument("--no-kills", action="store_true")
    arguments = parser.parse_args()
    with isolated() as environment, tempfile.TemporaryDirectory() as folder:
        os.environ.update(environment)
        from ros.turtlebot_pair import EXAMPLE, Pair

        warm_up(load_scenario(EXAMPLE).members["tb1"].robot)  # so that no node has to compile
        with Pair(environment, Path(folder), arguments.seed, arguments.faketime) as pair:
            pair.set_up()
            pair.launch(time.time() + START_UP)
            drive(pair, arguments.minutes)
            if not arguments.no_kills:
                print_table("Killing a node", ("Node", "Both at rest after (s)", "Alarms"), kills(pair))
            for alarm in pair.alarms:
                print(f"{alarm.robot}: {alarm.kind} ({alarm.source}): {alarm.detail}")
            spoof(pair)


if __name__ == "__main__":
    main()
