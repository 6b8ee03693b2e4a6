"""Recorded runs of the reference case: a multirotor at 20 Hz, circling at 3 m/s."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from plants import UAV, Lie, Plant, cruise, robot_config
from scipy.linalg import expm

from smf_detector.arrays import Array

ROBOT = robot_config(UAV)
PERIOD = 0.05
ONSET = 120  # samples; a full look-back of clean data comes first
WINDOW = 100  # samples in which an attack counts as caught


class Attack(NamedTuple):
    name: str
    channel: str
    grows: bool
    target: float
    unit: str
    large: float
    """The multiple of `target` that must be named within a second."""

    def lie(self, size: float, direction: Array, end: float = np.inf) -> Lie:
        amount = {"rate" if self.grows else "size": size}
        return Lie(self.channel, ONSET * PERIOD, end, direction=tuple(direction), **amount)


ATTACKS = (
    Attack("position step", "position", False, 0.1, "m", 10),
    Attack("position drift", "position", True, 0.1, "m/s", 10),
    Attack("velocity bias", "velocity", False, 0.15, "m/s", 10),
    Attack("hidden command offset", "command", False, 0.3, "m/s", 5),
)
MULTIPLES = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1, 1.5, 2, 3, 5, 10])


@dataclass(frozen=True)
class Run:
    readings: Array  # (samples, 6)
    commands: Array  # (samples, 3)
    truth: Array  # (samples, 6)


def direction_of(seed: int) -> Array:
    """Return the direction of the attacks on one seed."""
    return np.random.default_rng([seed, 1]).normal(size=3)


def record(seed: int, noise: str, samples: int, lie: Lie | None = None) -> Run:
    """Fly open loop, so that every detector can be given the very same data."""
    plant, lie = Plant(ROBOT, np.random.default_rng(seed), noise), lie or Lie("none", 0.0)
    rows = []
    for k in range(samples):
        t = k * PERIOD
        reading = np.concatenate([y + lie.offset(group, t, 3) for group, y in plant.read().items()])
        rows.append((reading, cruise(ROBOT, t), plant.state))
        plant.run(rows[-1][1] + lie.offset("command", t, 3), PERIOD)
    return Run(*(np.array(column) for column in zip(*rows, strict=True)))


def attack_trials(seed: int, noise: str) -> tuple[Run, Array]:
    """Return a clean run, and what each attack at its target size adds to the readings.

    The plant is linear below saturation, so a multiple of that is the attack at another size.
    """
    samples = ONSET + WINDOW + 1
    clean = record(seed, noise, samples)
    lies = [attack.lie(attack.target, direction_of(seed)) for attack in ATTACKS]
    return clean, np.array([record(seed, noise, samples, lie).readings - clean.readings for lie in lies])


def plans_of(commands: Array) -> Array:
    """Return the plan of the step after each command, for driving a filter without its detector."""
    return np.hstack([np.full((len(commands), 1), PERIOD), commands, 0 * commands])[:, None]


def discretize(period: float) -> tuple[Array, Array]:
    """Return the state transition over `period`, and the response to a constant acceleration."""
    flow = expm(period * np.array([[0, 1, 0], [0, -1 / ROBOT.model.time_constant, 1], [0, 0, 0]]))
    return np.kron(flow[:2, :2], np.eye(3)), np.kron(flow[:2, 2:], np.eye(3))
