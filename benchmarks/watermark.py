"""Measure the watermark against a noisy replay of a hovering UAV. Run `python -m benchmarks.watermark`."""

import argparse
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from plants import UAV
from tqdm import tqdm

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.sim.runner import Frame, simulate
from smf_detector.vehicles.factory import build_model

DEADLINE = 3.0  # s
# The share of the bounds that the true noise uses, and the share that the attacker adds. In the second
# case the forged readings stay within the bounds, so that only the watermark can show them up.
CASES = {"full noise": (1.0, 0.1), "room to hide": (0.4, 0.2)}


class Trial(NamedTuple):
    """One seed. A delay is infinite if no alarm came before the deadline."""

    delay: float
    delay_without: float
    """With the watermark off."""
    added_error: float
    """The largest distance in m between clean flights with and without the watermark, in the same noise."""
    clean_faults: int
    """Alarms and escapes in the clean flight with the watermark."""
    escapes: int
    """In the attacked flight with the watermark, from the alarm on."""


class _Flight(NamedTuple):
    positions: np.ndarray
    alarm: float
    """The time of the first alarm."""
    escapes: list[float]
    """The times at which the truth was outside the estimate."""


def _fly(robot: dict[str, Any], seed: int, marked: bool, world: dict[str, Any]) -> _Flight:
    keys = {"robot": robot, "robots": 1, "duration": 10.0, "simulation": world}
    scenario = ScenarioConfig.model_validate(keys | {"control": {"watermark": {"enabled": marked}}})
    frames: list[Frame] = []
    alarms = simulate(scenario, seed, frames.append).alarms
    model = build_model(scenario.members["robot1"].robot.model)
    return _Flight(
        np.array([frame.truth[: model.blocks[0].stop] for frame in frames]),
        min((alarm.start for alarm in alarms), default=math.inf),
        [frame.t for frame in frames if frame.step and not model.contains(frame.step.estimate, frame.truth)],
    )


def run_trial(seed: int, case: str, robot: dict[str, Any] = UAV) -> Trial:
    """Fly one seed clean and attacked, each with and without the watermark."""
    share, added = CASES[case]
    start = 5.0 + 0.05 * (seed % 40)
    clean: dict[str, Any] = {"noise": {"scale": share}}
    replay = {"type": "replay", "robot": "robot1", "start": start, "delay": 4.0, "noise": added}
    marked, plain = (_fly(robot, seed, on, clean) for on in (True, False))
    guarded, exposed = (_fly(robot, seed, on, clean | {"attacks": [replay]}) for on in (True, False))
    delays = [flight.alarm - start for flight in (guarded, exposed)]
    delay, without = (d if -1e-6 <= d <= DEADLINE else math.inf for d in delays)
    error = float(np.linalg.norm(marked.positions - plain.positions, axis=1).max())
    faults = math.isfinite(marked.alarm) + len(marked.escapes)
    return Trial(delay, without, error, faults, sum(t >= guarded.alarm for t in guarded.escapes))


def describe(trials: Sequence[Trial]) -> str:
    """Return the figures of a case in one line."""
    delay, without, error, faults, escapes = np.array(trials).T
    return (
        f"caught {np.isfinite(delay).sum()} of {len(trials)} (without: {np.isfinite(without).sum()}), "
        f"delay median {np.median(delay):.2f} s and worst {delay.max():.2f} s, "
        f"added error {error.max():.3f} m, clean alarms and escapes {faults.sum():.0f}, "
        f"runs with an escape after the alarm {np.count_nonzero(escapes)}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    for name in CASES:
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
        print(f"{name}:", describe([run_trial(s, name) for s in tqdm(seeds, leave=False, disable=None)]))
