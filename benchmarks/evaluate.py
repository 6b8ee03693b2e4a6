"""`make evaluate`: false alarms, detection, delay, blame and recovery, beside the baselines."""

import argparse
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from plants import NOISES

from benchmarks import trials
from benchmarks.baselines import Baseline, tune
from benchmarks.parallel import each
from benchmarks.reference import ATTACKS, MULTIPLES, ONSET, PERIOD, attack_trials, record
from benchmarks.sightings.tables import report_detection, report_flying
from benchmarks.tables import print_table
from smf_detector.arrays import Array
from smf_detector.config.scenario import load_scenario
from smf_detector.factory import warm_up

FIRST_SEED = 1000  # the tests use the seeds below this
TUNING_SEED = 1_000_000
SOAK = 1_000_000
Sweeps = dict[str, dict[str, Array]]  # noise, detector: first alarms as (runs, attacks, multiples)


def _tune(case: tuple[bool, tuple[str, ...], int]) -> Baseline:
    cusum, noises, runs = case
    seeds = range(TUNING_SEED, TUNING_SEED + runs)
    clean = [record(seed, noise, trials.CLEAN_SAMPLES) for seed in seeds for noise in noises]
    return tune(cusum, clean, [attack_trials(seed, "white") for seed in seeds[:20]])


def tuned_baselines(runs: int) -> dict[str, Baseline]:
    """Tune on seeds that no reported figure uses."""
    cases = {
        f"{name}, tuned for {aim}": (cusum, noises, runs)
        for name, cusum in (("5σ gate", False), ("χ² CUSUM", True))
        for aim, noises in (("white noise", ("white",)), ("all in-bound noise", NOISES))
    }
    tuned = dict(zip(cases, each(_tune, list(cases.values()), "tuning"), strict=True))
    return {"5σ gate, true covariances": Baseline()} | tuned


def report_false_alarms(seeds: range, baselines: dict[str, Baseline]) -> None:
    noises = (*NOISES, "heavy")
    found = {n: each(partial(trials.false_alarms, noise=n, baselines=baselines), seeds, n) for n in noises}
    rows = [[name, *(sum(run[name] for run in found[n]) for n in noises)] for name in found["white"][0]]
    print_table(f"Clean runs of 30 s with an alarm, of {len(seeds)}", ["Detector", *noises], rows)


def caught_share(first: Array) -> Array:
    """Return the share of runs with an alarm after the onset and none before it."""
    return np.asarray(((first >= ONSET) & np.isfinite(first)).mean(axis=0))


def report_sweeps(seeds: range, baselines: dict[str, Baseline]) -> Sweeps:
    sweeps: Sweeps = {}
    for noise in ("white", "held", "heavy"):
        results = each(partial(trials.sweep, noise=noise, baselines=baselines), seeds, f"attacks, {noise}")
        sweeps[noise] = {name: np.array([first[name] for first, _ in results]) for name in results[0][0]}
        rows = []
        for name, first in sweeps[noise].items():
            cells = []
            for a, (attack, shares) in enumerate(zip(ATTACKS, caught_share(first), strict=True)):
                enough = np.flatnonzero((shares >= 0.95) & (attack.large >= MULTIPLES))
                if not enough.size:
                    cells.append(f"none ({shares[attack.large >= MULTIPLES].max():.0%} at best)")
                    continue
                delay = PERIOD * (np.median(first[:, a, enough[0]]) - ONSET)
                timing = "" if name == trials.EXACT else f" ({delay:.2g} s)"
                cells.append(f"{attack.target * MULTIPLES[enough[0]]:.3g}{timing}")
            rows.append([name, *cells])
        header = ["Detector", *(f"{attack.name}, {attack.unit}" for attack in ATTACKS)]
        print_table(f"Smallest size caught in 95% of runs (median delay), {noise} noise", header, rows)
        if noise != "heavy":
            count = len(seeds) * len(ATTACKS)
            print(f"\nWrong blame in {sum(wrong for _, wrong in results)} of {count} runs")
    return sweeps


def draw_curves(sweeps: Sweeps, path: Path) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    axes = figure.subplots(len(sweeps), len(ATTACKS), sharey=True, sharex="col")
    styles = {trials.OURS: {"color": "black", "lw": 2.5}, trials.EXACT: {"color": "black", "ls": ":"}}
    for row, (noise, detectors) in zip(axes, sweeps.items(), strict=True):
        row[0].set_ylabel(f"Caught within 5 s, {noise} noise")
        for a, (plot, attack) in enumerate(zip(row, ATTACKS, strict=True)):
            tried = attack.large >= MULTIPLES
            for index, (name, first) in enumerate(detectors.items()):
                style = styles.get(
                    name, {"color": f"C{index}", "marker": "os^vDxP*+h"[index], "ms": 3, "lw": 1}
                )
                plot.semilogx(
                    attack.target * MULTIPLES[tried], caught_share(first)[a, tried], label=name, **style
                )
            plot.grid(alpha=0.3, which="both")
            axes[-1, a].set_xlabel(f"{attack.name} ({attack.unit})")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=80)
    print(f"\nCurves: {path}")


def report_episodes(seeds: range, vehicle: str) -> None:
    results = each(partial(trials.episodes, vehicle=vehicle), seeds, f"episodes, {vehicle}")
    tests: dict[str, Callable[[trials.Episode], bool]] = {
        "Caught in 5 s": lambda e: 0 <= e.caught <= 5,
        "Named in 1 s": lambda e: e.named <= 1,
        "Wrong blame": lambda e: e.wrong_blame,
        "One episode": lambda e: e.alarms == 1,
        "Escape before the alarm": lambda e: e.escapes_before > 0,
        "Escape after it": lambda e: e.escapes_after > 0,
        "Taken back early": lambda e: e.ended < 0,
        "Taken back in 2 s": lambda e: 0 <= e.ended <= 2,
    }
    rows = [[name, *(sum(test(r[name]) for r in results) for test in tests.values())] for name in results[0]]
    for row in rows:
        row.append(f"{np.median([result[row[0]].width for result in results]):.2f}")
    print_table(f"Runs of {len(seeds)}, {vehicle}", ["Attack", *tests, "Half-width afterwards, m"], rows)


def _clean_flight(case: tuple[int, str, str, int, float]) -> tuple[int, int]:
    return trials.clean_flight(*case)


def report_soundness(seeds: range, soak: int) -> None:
    rows = []
    for vehicle in trials.VEHICLES:
        short = [(seed, vehicle, noise, trials.CLEAN_SAMPLES, 0.0) for seed in seeds for noise in NOISES]
        rows.append([vehicle, f"{len(short)} of 30 s", *np.sum(each(_clean_flight, short, vehicle), axis=0)])
    long = [(seeds[0], vehicle, "held", soak, 5e6) for vehicle in trials.VEHICLES]
    for case, counts in zip(long, each(_clean_flight, long, "soak"), strict=True):
        rows.append([case[1], f"1 of {soak:,} samples", *counts])
    print_table("Clean in-bound flights", ["Vehicle", "Flights", "Alarms", "Escapes"], rows)


def main() -> None:
    parts = ("baselines", "episodes", "soundness", "sightings", "flying")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="runs per figure")
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--curves", type=Path, default=Path("out/detection.png"), help="where the plot goes")
    arguments = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.runs)
    for robot, _ in trials.VEHICLES.values():
        warm_up(robot)
    if arguments.only in (None, "baselines"):
        baselines = tuned_baselines(arguments.runs)
        print(*(f"{name}: {baseline}" for name, baseline in baselines.items()), sep="\n")
        report_false_alarms(seeds, baselines)
        draw_curves(report_sweeps(seeds, baselines), arguments.curves)
    if arguments.only in (None, "episodes"):
        for vehicle in trials.VEHICLES:
            report_episodes(seeds, vehicle)
    if arguments.only in (None, "soundness"):
        report_soundness(seeds, math.ceil(SOAK * min(1.0, arguments.runs / 200)))
    if arguments.only in (None, "sightings", "flying"):
        warm_up(load_scenario("uav_gnss").robot)
    if arguments.only in (None, "sightings"):
        report_detection(seeds)
    if arguments.only in (None, "flying"):
        report_flying(seeds)


if __name__ == "__main__":
    main()
