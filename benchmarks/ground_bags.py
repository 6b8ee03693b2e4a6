"""Calibrate on each public bag of a ground robot, and audit the others of that robot.

python -m benchmarks.ground_bags [--makes] [--tries N]
"""

import argparse
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np

from smf_detector.calibration.calibrate import calibrate
from smf_detector.calibration.series import Series, read_series
from smf_detector.config.robot import RobotConfig
from smf_detector.intake.watch import Watch
from smf_detector.logs.audit import audit
from smf_detector.logs.opening import LogSource

BAGS = Path(__file__).parents[2] / "shared" / "data" / "bags"
ONE_NEATO = ("neato_finite_state_controller_demo", "neato_teleop_demo", "neato_wall_follower_demo")
MAKES = (
    (*ONE_NEATO, "neato_real"),
    ("turtlebot3_real_a", "turtlebot3_real_b"),
    ("neato_gazebo", "neato_gazebo_ros1.bag"),
)
"""Bags of one make from several owners, whose robots, floors and networks differ."""
JUMP, RUN_UP, DEADLINE = 0.1, 6.0, 0.5  # m, and s before and after it


def catches(robot: RobotConfig, series: Series, rng: np.random.Generator) -> bool:
    """Move the positions for good at a random time, in a random direction. Return whether an alarm begins."""
    onset, angle = (
        rng.uniform(series.times[0] + RUN_UP, series.times[-1] - DEADLINE),
        rng.uniform(0, 2 * np.pi),
    )
    clip = series.between(onset - RUN_UP, onset + DEADLINE)
    shift = np.zeros(clip.values.shape[1])
    shift[series.groups["position"]] = JUMP * np.cos(angle), JUMP * np.sin(angle)
    watch = Watch.of(robot)
    for event in replace(clip, values=clip.values + np.outer(clip.times >= onset, shift)).events():
        watch.take(event)
    return any(alarm.start >= onset for alarm in watch.detector.alarms)


def cross_check(robot: RobotConfig, bag: Path, tries: int) -> str:
    """Return the cells of one row: the alarms, the commands outside the envelope, and the jumps caught."""
    with LogSource(bag).open(robot) as log:
        outcome = audit(log)
    with LogSource(bag).open(robot) as log:
        (series,) = read_series(log)
    rng, start = np.random.default_rng(0), float(series.times[0])
    alarms = ", ".join(f"at {alarm.start - start:.1f} s" for alarm in outcome.summary.alarms) or "none"
    outside = sum(fault.count for fault in outcome.summary.input_faults if fault.kind == "outside_envelope")
    return f"{alarms} | {outside} | {sum(catches(robot, series, rng) for _ in range(tries))} of {tries}"


def main() -> None:
    """Print a row for each ordered pair of bags."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--makes", action="store_true", help="pair the bags of different owners too")
    parser.add_argument("--tries", type=int, default=200, help="jumps for each pair")
    parser.add_argument("--bags", type=Path, default=BAGS, help="the folder of public bags")
    arguments = parser.parse_args()
    if not arguments.bags.is_dir():
        parser.error(f"{arguments.bags} is not there; docs/results.md says where the logs come from")
    print(f"| Calibrated on | Audited | Alarms | `outside_envelope` | {JUMP} m jumps caught |\n{'|---' * 5}|")
    for names in MAKES if arguments.makes else (ONE_NEATO,):
        robots = {name: calibrate([LogSource(arguments.bags / name)], "unicycle").robot for name in names}
        for first, second in permutations(names, 2):
            cells = cross_check(robots[first], arguments.bags / second, arguments.tries)
            print(f"| `{first}` | `{second}` | {cells} |", flush=True)


if __name__ == "__main__":
    main()
