"""The runs behind `make evaluate`. Each function takes one seed, so that processes can share the work."""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from plants import DROP, ROVER, UAV, Lie, Plant, fly, robot_config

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
    plans_of,
    record,
)
from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.results import Step
from smf_detector.factory import build_detector
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.setup import Sample, Setup
from smf_detector.filtering.track import Track
from smf_detector.vehicles.factory import build_model

CLEAN_SAMPLES = 600
OURS, PAPER, EXACT = "smf_detector", "The paper's criteria", "Exact limit"
TOLERANT, DROPPING = "smf_detector, widen 3 of 20", "smf_detector, drop 4 of 30"
VARIANTS = {
    OURS: ROBOT,
    TOLERANT: robot_config(UAV, detector={"outliers": {"alarm_after": 3, "window": 20}}),
    DROPPING: robot_config(UAV, detector={"outliers": DROP}),
    PAPER: robot_config(UAV, detector={"method": "paper"}),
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
    first = {name: _first_alarm(c, run.readings, run.commands) for name, c in VARIANTS.items()}
    first |= {name: baseline.first_alarms(run.readings, run.commands) for name, baseline in baselines.items()}
    return {name: bool(sample < math.inf) for name, sample in first.items()}


def _first_contradictions(robot: RobotConfig, readings: Array, commands: Array) -> Array:
    """Return the first alarm per attack and size, from copies of one filter that has run up to the onset.

    This is the filter inside the detector. Leaving out the isolation that follows makes the sweep affordable.
    """
    setup = Setup(build_model(robot.model), robot)
    plans, first = plans_of(commands), np.full(readings.shape[:2], math.inf)

    def sample(k: int, rows: Array) -> Sample:
        return Sample(k * PERIOD, plans[k - 1], rows[k], {})

    clean = Track(setup, FastSolver(), setup.first(sample(0, readings[0, 0])))
    for k in range(ONSET):
        if not clean.advance(sample(k, readings[0, 0])):
            return np.full(first.shape, k)
    for case in np.ndindex(first.shape):
        track = copy.deepcopy(clean, {id(setup): setup})
        refuted = (k for k in range(ONSET, len(commands)) if not track.advance(sample(k, readings[case])))
        first[case] = next(refuted, math.inf)
    return first


def sweep(seed: int, noise: str, baselines: dict[str, Baseline]) -> tuple[dict[str, Array], int]:
    """Return each detector's first alarm per attack and size, and in how many runs ours blamed wrongly.

    For blame, the whole detector flies each attack at one size, which changes with the seed.
    """
    clean, effects = attack_trials(seed, noise)
    readings, commands = at_every_size(clean, effects), clean.commands
    first = {name: baseline.first_alarms(readings, commands) for name, baseline in baselines.items()}
    for name in (OURS, TOLERANT, DROPPING):
        first[name] = _first_contradictions(VARIANTS[name], readings, commands)
    first[PAPER] = np.full(readings.shape[:2], _first_alarm(VARIANTS[PAPER], clean.readings, commands))
    if first[PAPER].max() >= ONSET:  # a false alarm before the onset is the same at every size
        for case in np.ndindex(readings.shape[:2]):
            first[PAPER][case] = _first_alarm(VARIANTS[PAPER], readings[case], commands)
    if noise == "heavy":  # past the bounds, nothing is promised and even the clean data has no explanation
        return first, 0
    wrong = 0
    for a, attack in enumerate(ATTACKS):
        size = seed % int((attack.large >= MULTIPLES).sum())
        alarms = [step.alarms for step in _replay(ROBOT, readings[a, size], commands)]
        if next((k for k, active in enumerate(alarms) if active), math.inf) != first[OURS][a, size]:
            raise RuntimeError(f"the detector and its filter disagree on seed {seed}")
        wrong += any(alarm.source not in (None, attack.channel) for active in alarms for alarm in active)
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
    width: float
    """m. The position's largest half-width at the end of the flight, with any doubt that has stayed."""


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
    width = detector.model.position_radius(step.estimate.shape)
    return Episode(
        len(alarms), caught - lie.start, named - lie.start, ended - lie.end, wrong, *escapes, width
    )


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
