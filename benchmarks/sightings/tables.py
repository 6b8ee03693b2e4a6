"""Run each kind of flight on many seeds, and print the tables."""

from collections.abc import Callable
from functools import partial

import numpy as np
from plants import NOISES

from benchmarks.baselines import HEADROOM
from benchmarks.parallel import each
from benchmarks.sightings import runs
from benchmarks.sightings.kalman import DRIFTS, Statistics
from benchmarks.tables import print_table
from smf_detector.arrays import Array

TUNING_SEED = 1_000_000
Test = Callable[[Statistics], Array]
"""From the statistics to whether there is an alarm at each sample."""


def _lie_at_alarm(test: Test, found: tuple[Statistics, Array]) -> float:
    over = test(found[0])
    return float(found[1][over.argmax()]) if over.any() else np.inf


def _tuned(count: int) -> dict[str, Test]:
    """Set each threshold just above the worst clean run, on seeds that no reported figure uses."""
    seeds = range(TUNING_SEED, TUNING_SEED + count)
    clean = {noise: each(partial(runs.clean_statistics, noise=noise), seeds, "tuning") for noise in NOISES}
    trials = each(runs.spoofed_statistics, seeds[:20], "tuning")
    tests: dict[str, Test] = {"5σ gate, true covariances": lambda s: s.gate > 5.0}
    for aim, noises in (("white noise", ("white",)), ("all in-bound noise", NOISES)):
        quiet = [found for noise in noises for found in clean[noise]]
        gate = HEADROOM * max(found.gate.max() for found in quiet)
        limits = HEADROOM * np.max([found.sums.max(axis=0) for found in quiet], axis=0)
        sums = [lambda s, k=k, limit=limits[k]: s.sums[:, k] > limit for k in range(len(DRIFTS))]
        tests[f"Gate, tuned for {aim}"] = lambda s, gate=gate: s.gate > gate
        tests[f"CUSUM, tuned for {aim}"] = min(
            sums, key=lambda t: np.median([_lie_at_alarm(t, f) for f in trials])
        )
    return tests


def _sizes(lies: list[float]) -> list[str]:
    return [f"{np.quantile(lies, share, method='higher'):.2f}" for share in (0.5, 0.95, 1.0)]


def report_detection(seeds: range) -> None:
    """Print the false alarms and the lies at the alarm, beside the Kalman filter's, and then the blame."""
    ours = {noise: np.array(each(partial(runs.clean, noise=noise), seeds, noise)) for noise in NOISES}
    caught = {fleet: each(partial(runs.spoofed, fleet=fleet), seeds, fleet) for fleet in runs.FLEETS}
    alarms = [int((ours[noise][:, 0] > 0).sum()) for noise in NOISES]
    rows = [["smf_detector", *alarms, *_sizes([run.lie for run in caught["five"]])]]
    clean = {noise: each(partial(runs.clean_statistics, noise=noise), seeds, noise) for noise in NOISES}
    spoofs = each(runs.spoofed_statistics, seeds, "Kalman filter")
    for name, test in _tuned(len(seeds)).items():
        alarms = [sum(bool(test(found).any()) for found in clean[noise]) for noise in NOISES]
        rows.append([name, *alarms, *_sizes([_lie_at_alarm(test, found) for found in spoofs])])
    header = ["Detector", *(f"False alarms, {noise}" for noise in NOISES), "Median lie, m", "95%", "Largest"]
    print_table(f"Five robots with ranges, {len(seeds)} runs each", header, rows)
    print(f"\nEscapes on the clean runs: {sum(int(found[:, 1].sum()) for found in ours.values())}")
    rows = [
        [
            fleet,
            f"{max(run.lie for run in found):.2f}",
            sum(run.naming <= 2.0 + 1e-9 for run in found),
            f"{max(run.naming for run in found):.2f}",
            sum(run.overdue <= 2.0 for run in found),
            sum(run.wrong for run in found),
            sum(run.escapes for run in found),
        ]
        for fleet, found in caught.items()
    ]
    header = ["Robots", "Largest lie at the alarm, m", "Named within 2 s of the alarm", "Longest, s"]
    header += [f"Named within 2 s of a lie of {runs.LARGEST_LIE} m", "Wrong blame", "Escapes"]
    print_table(f"Believed spoofs, {len(seeds)} runs each", header, rows)


def report_flying(seeds: range, names: tuple[str, ...] = ("uav_gnss", "uav_gnss_fleet")) -> None:
    """Print how well the bundled scenarios hold their formation."""
    rows = []
    for name in names:
        found = each(partial(runs.scenario_run, name=name), seeds, name)
        errors, separations, wrong, escapes, rejoined = zip(*found, strict=True)
        sizes = (f"{np.median(errors):.2f}", f"{max(errors):.2f}", f"{min(separations):.2f}")
        rows.append(
            [name, *sizes, sum(error > 1.0 for error in errors), sum(wrong), sum(escapes), sum(rejoined)]
        )
    header = ["Scenario", "Median distance from the slot, m", "Largest", "Closest pair, m", "Runs past 1 m"]
    print_table(f"Flying on, {len(seeds)} runs each", [*header, "Wrong blame", "Escapes", "Rejoined"], rows)
