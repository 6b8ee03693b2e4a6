"""The runs behind `make evaluate`. Each function takes one seed, so that processes can share the work."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from plants import ROVER, UAV, Lie, Plant, fly, robot_config

from benchmarks.baselines import Baseline, at_every_size
from benchmarks.exact_limit import largest_hidden_multiple
from benchmarks.reference import (
    ATTACKS,
    MULTIPLES,
    ONSET,
    PERIOD,
    ROBOT,
    WINDOW,
    Attack,
    attack_trials,
    direction_of,
    record,
)
from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.factory import build_detector
from smf_detector.detection.results import Step

CLEAN_SAMPLES = 600
OURS, EXACT = "smf_detector", "Exact limit"
VARIANTS = {
    "smf_detector, 3 of 20": robot_config(UAV, detector={"outliers": {"alarm_after": 3, "window": 20}}),
    "The paper's criteria": robot_config(UAV, detector={"method": "paper"}),
}
GROUND_ATTACKS = (
    Attack("position step", "position", False, 0.04, "m", 10),
    Attack("position drift", "position", True, 0.06, "m/s", 25),
    Attack("heading bias", "heading", False, 0.08, "rad", 10),
    Attack("hidden command offset", "command", False, 0.2, "m/s and rad/s", 2.5),
)
VEHICLES = {"multirotor": (ROBOT, ATTACKS), "unicycle": (robot_config(ROVER), GROUND_ATTACKS)}


def _replay(robot: RobotConfig, readings: Array, commands: Array) -> Iterator[Step]:
    detector = build_detector(robot)
    for k, (row, command) in enumerate(zip(readings, commands, strict=True)):
        yield detector.step(k * PERIOD, {"position": row[:3], "velocity": row[3:]})
        detector.intend(k * PERIOD, command)
        detector.deliver(k * PERIOD, command)


def _first_alarm(robot: RobotConfig, readings: Array, commands: Array) -> float:
    return next((k for k, step in enumerate(_replay(robot, readings, commands)) if step.alarms), math.inf)


def false_alarms(seed: int, noise: str, baselines: dict[str, Baseline]) -> dict[str, bool]:
    """Return whether each detector raises an alarm on a clean run."""
    run = record(seed, noise, CLEAN_SAMPLES)
    first = {
        name: _first_alarm(c, run.readings, run.commands) for name, c in ({OURS: ROBOT} | VARIANTS).items()
    }
    first |= {name: baseline.first_alarms(run.readings, run.commands) for name, baseline in baselines.items()}
    return {name: bool(sample < math.inf) for name, sample in first.items()}


def sweep(seed: int, noise: str, baselines: dict[str, Baseline]) -> tuple[dict[str, Array], int]:
    """Return each detector's first alarm per attack and size, and in how many runs ours blamed wrongly."""
    clean, effects = attack_trials(seed, noise)
    readings, commands = at_every_size(clean, effects), clean.commands
    first = {name: baseline.first_alarms(readings, commands) for name, baseline in baselines.items()}
    first |= {name: np.full(readings.shape[:2], math.inf) for name in (OURS, *VARIANTS)}
    wrong = 0
    for a, m in np.ndindex(readings.shape[:2]):
        if MULTIPLES[m] > ATTACKS[a].large:
            continue
        for k, step in enumerate(_replay(ROBOT, readings[a, m], commands)):
            if step.alarms:
                first[OURS][a, m] = min(first[OURS][a, m], k)
                if step.alarms[0].source or k < ONSET or noise == "heavy":
                    wrong += step.alarms[0].source != ATTACKS[a].channel and noise != "heavy"
                    break
        for name, config in VARIANTS.items():
            first[name][a, m] = _first_alarm(config, readings[a, m], commands)
    if noise != "heavy":  # past the bounds, even the clean data has no explanation
        hidden = np.array([largest_hidden_multiple(clean, effect) for effect in effects])
        first[EXACT] = np.where(hidden[:, None] < MULTIPLES, ONSET + WINDOW, math.inf)
    return first, wrong


class Episode(NamedTuple):
    """What became of one attack. Times are seconds after its onset or, for `ended`, after its end."""

    alarms: int
    caught: float
    named: float
    ended: float
    wrong_blame: bool
    escapes_before: int
    escapes_after: int


def episode(seed: int, noise: str, robot: RobotConfig, lie: Lie, duration: float) -> Episode:
    """Fly one attack from start to end."""
    detector, named, wrong, escapes = build_detector(robot), math.inf, False, [0, 0]
    for step, truth in fly(detector, Plant(robot, np.random.default_rng(seed), noise), duration, [lie]):
        escapes[bool(detector.journal.alarms)] += not detector.model.contains(step.estimate, truth)
        for alarm in step.alarms:
            named = min(named, step.t) if alarm.source == lie.channel else named
            wrong = wrong or alarm.source not in (None, lie.channel)
    alarms = detector.alarms
    caught = alarms[0].start if alarms else math.inf
    ended = alarms[0].end if alarms and alarms[0].end is not None else math.inf
    return Episode(len(alarms), caught - lie.start, named - lie.start, ended - lie.end, wrong, *escapes)


def episodes(seed: int, vehicle: str) -> dict[str, Episode]:
    """Fly the target attacks, the large ones and a long offset. Odd seeds get held noise for the last two."""
    (robot, attacks), way, onset = VEHICLES[vehicle], direction_of(seed), ONSET * PERIOD
    noise = ("white", "held")[seed % 2]
    found = {}
    for attack in attacks:
        for size, kind in ((attack.target, "white"), (attack.target * attack.large, noise)):
            lie = attack.lie(size, way, onset + 6)
            found[f"{attack.name}, {size:g} {attack.unit}"] = episode(seed, kind, robot, lie, lie.end + 4)
    held = attacks[0].lie(2.0, way, onset + 60)
    found["position step, 2 m for 60 s"] = episode(seed, noise, robot, held, held.end + 4)
    return found


def clean_flight(seed: int, vehicle: str, noise: str, samples: int, origin: float) -> tuple[int, int]:
    """Return the alarms and the escapes of a clean flight with every check on."""
    robot = VEHICLES[vehicle][0]
    detector, plant = build_detector(robot), Plant(robot, np.random.default_rng(seed), noise, origin)
    escapes = sum(
        not detector.model.contains(s.estimate, x) for s, x in fly(detector, plant, samples * PERIOD)
    )
    return len(detector.alarms), escapes
