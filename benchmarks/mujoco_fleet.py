"""Calibrate on one MuJoCo flight, then fly five quadrotors on another path with other seeds.

python -m benchmarks.mujoco_fleet [--minutes 10] [--flights 3] [--trials 10] [--robot-file FILE]
"""

import argparse
import contextlib
import csv
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.tables import print_table
from smf_detector.cli.main import main as smf
from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.detection.results import Summary
from smf_detector.sim.runner import Frame, simulate

CALIBRATION_SEED = 0
VICTIM, ONSET, END = "uav2", 12.0, 20.0

# What a user knows before the first flight: a rough model, and bounds too loose to get in the way.
FIRST_GUESS = {
    "model": {"type": "multirotor", "time_constant": 0.5, "disturbance": 8.0, "max_speed": 6.0},
    "sensors": {"position": 0.1, "velocity": 0.1},
}
TEST_CARD = {
    "type": "waypoints",
    "points": [[0, 0, 3], [12, 0, 3], [12, 10, 6], [2, 4, 2], [2, 4, 6], [-4, 9, 3]],
    "speed": 4.0,
    "acceleration": 3.0,
    "loop": True,
}


class Case(NamedTuple):
    """An attack on the victim, and the right name for it."""

    attack: dict[str, Any]
    kind: str
    source: str


CASES = {
    "Position step, 0.5 m": Case({"type": "sensor", "offset": [0, 0.5, 0]}, "sensor", "position"),
    "Position drift, 0.3 m/s": Case({"type": "sensor", "rate": [0, 0.3, 0]}, "sensor", "position"),
    "Position drift, 1 m/s": Case({"type": "sensor", "rate": [0, 1, 0]}, "sensor", "position"),
    "Velocity step, 1 m/s": Case(
        {"type": "sensor", "group": "velocity", "offset": [0, 1, 0]}, "sensor", "velocity"
    ),
    "Replay, 8 s old": Case({"type": "replay", "delay": 8, "noise": 0.1}, "sensor", "odometry"),
    "Command on the topic, 0.5 m/s": Case({"type": "command", "offset": [0, 0.5, 0]}, "actuator", "command"),
    "Hidden command, 3 m/s": Case(
        {"type": "command", "hidden": True, "offset": [0, 3, 0]}, "actuator", "command"
    ),
    "Link, 2 m": Case({"type": "link", "offset": [0, 2, 0]}, "link", VICTIM),
}


def calibrate(folder: Path, duration: float = 180.0) -> Path:
    """Log one quadrotor flying the test card, run `smf calibrate` on the log, and return the robot file."""
    flight = {
        "duration": duration,
        "robot": FIRST_GUESS,
        "robots": 1,
        "leader": {"wait": 2.0, "path": TEST_CARD},
        "simulation": {"plant": "mujoco"},
    }
    log, robot_file = folder / "mujoco_flight.csv", folder / "robot.yaml"
    with log.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["t", "x", "y", "z", "vx", "vy", "vz", "cmd_vx", "cmd_vy", "cmd_vz"])

        def note(frame: Frame) -> None:
            if frame.decision.command is not None:
                readings = frame.readings
                writer.writerow(
                    [frame.t, *readings["position"], *readings["velocity"], *frame.decision.command]
                )

        simulate(load_scenario(flight), CALIBRATION_SEED, note)
    with contextlib.redirect_stdout(sys.stderr):
        if smf(["calibrate", str(log), "--model", "multirotor", "-o", str(robot_file)]):
            raise SystemExit("smf calibrate failed")
    return robot_file


def fleet(
    robot: RobotConfig, duration: float, attacks: list[dict[str, Any]], robots: int = 5
) -> ScenarioConfig:
    """Return the flight of `mujoco_spoof` with this robot file and these attacks."""
    return load_scenario("mujoco_spoof").replace(
        robot=robot,
        robots=robots,
        prefix="uav",
        graph={"type": "complete", "pin_every": 3},
        duration=duration,
        simulation={"plant": "mujoco", "attacks": attacks},
    )


class Outcome(NamedTuple):
    """How one attack was answered. Delays count from its onset, and are None unless it was still on."""

    caught: float | None
    named: float | None
    wrong: int
    """Episodes that came early, on a bystander, or that at any time named another channel."""
    summary: Summary


def trial(robot: RobotConfig, seed: int, case: Case, duration: float = END + 5.0, robots: int = 5) -> Outcome:
    """Fly under one attack, and judge every diagnosis as it stood at the time."""
    caught, named, wrong = [], [], set()

    def watch(frame: Frame) -> None:
        for alarm in frame.step.alarms if frame.step else ():
            right = (alarm.kind, alarm.source) == (case.kind, case.source)
            due = alarm.start >= ONSET and (alarm.robot == VICTIM) != (case.kind == "link")
            if not (due and (right or alarm.kind == "unknown")):
                wrong.add((alarm.robot, alarm.episode))
            elif frame.t < END:
                caught.append(frame.t - ONSET)
                if right:
                    named.append(frame.t - ONSET)

    attack = {"robot": VICTIM, "start": ONSET, "end": END, **case.attack}
    summary = simulate(fleet(robot, duration, [attack], robots), seed, watch)
    return Outcome(min(caught, default=None), min(named, default=None), len(wrong), summary)


def clean_row(robot: RobotConfig, seed: int, minutes: float) -> tuple[object, ...]:
    """Fly without an attack."""
    summary = simulate(fleet(robot, 60.0 * minutes, []), seed)
    lengths = (f"{summary.figures[key]:.2f} m" for key in ("max_formation_error", "min_separation"))
    return seed, f"{summary.samples:,}", len(summary.alarms), summary.figures["escapes"], *lengths


def attack_row(robot: RobotConfig, seeds: range, label: str) -> tuple[object, ...]:
    """Fly under one attack with each seed."""
    caught, named, wrong, summaries = zip(*(trial(robot, seed, CASES[label]) for seed in seeds), strict=True)

    def tally(delays: tuple[float | None, ...]) -> str:
        known = [delay for delay in delays if delay is not None]
        return f"{len(known)}/{len(delays)}" + (f", {statistics.median(known):.2f} s" if known else "")

    escapes = sum(summary.figures["escapes"] for summary in summaries)
    closest = min(summary.figures["min_separation"] for summary in summaries)
    return label, tally(caught), tally(named), sum(wrong), escapes, f"{closest:.2f} m"


def main() -> None:
    """Print the two tables of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0, help="the length of each clean flight")
    parser.add_argument("--flights", type=int, default=3, help="clean flights")
    parser.add_argument("--trials", type=int, default=10, help="flights under each attack")
    parser.add_argument("--first-seed", type=int, default=CALIBRATION_SEED + 1)
    parser.add_argument("--robot-file", type=Path, help="keep the calibrated robot file here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        robot_file = calibrate(Path(folder))
        robot = load_robot(robot_file)
        if arguments.robot_file:
            arguments.robot_file.write_bytes(robot_file.read_bytes())

    first = arguments.first_seed
    print_table(
        "Clean flights",
        ("Seed", "Samples", "Alarms", "Escapes", "Largest formation error", "Closest approach"),
        (clean_row(robot, seed, arguments.minutes) for seed in range(first, first + arguments.flights)),
    )
    print_table(
        "Attacks (runs, median delay)",
        ("Attack", "Caught", "Named", "Wrong alarms", "Escapes", "Closest approach"),
        (attack_row(robot, range(first, first + arguments.trials), label) for label in CASES),
    )


if __name__ == "__main__":
    main()
