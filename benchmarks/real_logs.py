"""Calibrate on some public logs and audit the others: python -m benchmarks.real_logs [PART...]

The method and the default margin were chosen by `folds`, which reads the training logs only.
"""

import argparse
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import unicycle_gate
from smf_detector.calibration.calibrate import calibrate
from smf_detector.calibration.confirming import confirm, settle
from smf_detector.calibration.fitting import fit
from smf_detector.calibration.loading import load
from smf_detector.calibration.robot_file import describe, render
from smf_detector.calibration.series import Series, read_series
from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.intake.watch import Watch
from smf_detector.logs.audit import audit
from smf_detector.logs.opening import LogSource

DATA = Path(__file__).parents[2] / "shared" / "data"
MRCLAM_COLUMNS = {"log.columns.cmd_v": "forward velocity", "log.columns.cmd_w": "angular velocity"}
RUN_UP, DEADLINE = 6.0, 0.5  # s before and after an injected jump


def calibrated(paths: Sequence[Path], model: str, given: dict[str, str] | None = None) -> RobotConfig:
    result = calibrate([LogSource(path) for path in paths], model, given)
    print(render(result, describe(result)))
    return result.robot


def report(path: Path, robot: RobotConfig) -> list[Series]:
    with LogSource(path).open(robot) as log:
        summary = audit(log).summary
    print(f"{path.name}: {summary.samples} samples, {len(summary.alarms)} alarms")
    for alarm in summary.alarms:
        print(f"  {alarm.robot}: {alarm.blame} from {alarm.start:.2f} s to {alarm.end}")
    with LogSource(path).open(robot) as log:
        return read_series(log)


def our_alarms(robot: RobotConfig) -> Callable[[Series], list[float]]:
    def run(series: Series) -> list[float]:
        watch = Watch.of(robot, series.label)
        for event in series.events():
            watch.take(event)
        return [alarm.start for alarm in watch.detector.alarms]

    return run


def injected_jumps(
    runs: Sequence[Series], size: float, tries: int, detectors: dict[str, Callable[[Series], Sequence[float]]]
) -> None:
    """Add a lasting jump in a random direction at random times. An alarm must begin within the deadline."""
    rng = np.random.default_rng(0)
    delays: dict[str, list[float]] = {name: [] for name in detectors}
    for _ in range(tries):
        series = runs[rng.integers(len(runs))]
        onset = rng.uniform(series.times[0] + RUN_UP, series.times[-1] - DEADLINE)
        clip, part = series.between(onset - RUN_UP, onset + DEADLINE), series.groups["position"]
        values, direction = clip.values.copy(), rng.normal(size=part.stop - part.start)
        values[clip.times >= onset, part] += size * direction / np.linalg.norm(direction)
        for name, detect in detectors.items():
            times = detect(replace(clip, values=values))
            delays[name].append(min((t - onset for t in times if t >= onset), default=math.inf))
    for name, found in delays.items():
        caught = int(np.isfinite(found).sum())
        print(
            f"{size} m jump, {name}: {caught} of {tries} within {DEADLINE} s, median {np.median(found):.3f} s"
        )


def mrclam(data: Path) -> None:
    """Run 6 against run 7."""
    robot = calibrated([data / "mrclam/run6"], "unicycle", MRCLAM_COLUMNS)
    runs = report(data / "mrclam/run7", robot)
    with LogSource(data / "mrclam/run6").open(robot) as log:
        gate = unicycle_gate.tune(read_series(log), robot)
    times = [gate.alarm_times(series) for series in runs]
    episodes = sum(int((np.diff(found, prepend=-math.inf) > 1.0).sum()) for found in times)
    print(f"5σ Kalman gate on run7: {sum(map(len, times))} samples, in {episodes} alarms over 1 s apart")
    injected_jumps(runs, 0.1, 500, {"ours": our_alarms(robot), "5σ Kalman gate": gate.alarm_times})


def bags(data: Path) -> None:
    """Each bag against itself, and the bundled TurtleBot 3 file against a bag that it was not fitted to."""
    for path in sorted((data / "bags").iterdir()):
        if path.suffix != ".LICENSE":
            report(path, calibrate([LogSource(path)], "unicycle").robot)
    print("With the bundled turtlebot3:")
    robot = load_robot("turtlebot3")
    injected_jumps(report(data / "bags/turtlebot3_real_a", robot), 0.2, 100, {"ours": our_alarms(robot)})


def folds(data: Path) -> None:
    """Leave out one robot or quarter of the training logs, and print the margin that it needs."""
    cases = {
        "MRCLAM run 6": ([data / "mrclam/run6"], "unicycle", MRCLAM_COLUMNS),
    }
    for name, (paths, model, given) in cases.items():
        logs = load([LogSource(path) for path in paths], model, given)
        runs, margins = list(logs.runs), []
        if len(runs) == 1:
            edges = np.linspace(runs[0].times[0], runs[0].times[-1], 5)
            runs = [runs[0].between(edges[k], edges[k + 1]) for k in range(4)]
        for index, left_out in enumerate(runs):
            rest = runs[:index] + runs[index + 1 :]
            found = fit(rest, logs.robot)
            found, needed = settle(rest, found, confirm(rest, found, logs.robot, {}), logs.robot, {})
            margins.append(confirm([left_out], found, logs.robot, {}, needed.scale).scale / needed.scale)
        print(f"{name}: " + ", ".join(f"{margin:.2f}" for margin in margins), flush=True)


def run_parts(description: str, functions: Sequence[Callable[[Path], None]]) -> None:
    """Run the parts that the command line chooses."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; default: all but folds"
    )
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public logs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part {', '.join(unknown)}")
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not there; docs/results.md says where the logs come from")
    for name in arguments.parts or [name for name in parts if name != "folds"]:
        print(f"\n== {name}: {parts[name].__doc__}", flush=True)
        parts[name](arguments.data)


if __name__ == "__main__":
    run_parts(__doc__, (bags, mrclam, folds))
