"""One half of a Takagi-Sugeno model as arrays: the map to the next state, or the map to the output."""

from dataclasses import dataclass

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.fuzzy.config import FuzzyConfig
from smf_detector.vehicles.fuzzy.config_parts import BoundConfig, ErrorTermConfig

ROUNDING = 1e-13  # relative to the terms of a sum, which may cancel


def cover_box(half_widths: Array, units: Array | float = 1.0) -> Array:
    """Return the diagonal of a shape around a box: r²/t, for shares t that sum to 1."""
    lengths = half_widths / units
    return np.asarray(half_widths * units * lengths.sum())


@dataclass(frozen=True, eq=False)
class ErrorTerm:
    """H Δ E with ‖Δ‖ ≤ 1. Applied to a vector s, it gives a point of H times the ball of radius |E s|."""

    directions: Array
    """H."""
    sensitivity: Array
    """E."""

    @classmethod
    def of(cls, config: ErrorTermConfig | None, rows: int, columns: int) -> "ErrorTerm":
        """Return the term, which is zero where the file gives none."""
        if config is None:
            return cls(np.zeros((rows, 1)), np.zeros((1, columns)))
        return cls(np.array(config.H), np.array(config.E))

    def cover(self, center: Array, shape: Array) -> Array:
        """Return a shape that holds H Δ E s for all s in E(center, shape): |E s| ≤ |E c| + ‖E P E'‖^½."""
        if not self.directions.any():
            return np.zeros((len(self.directions),) * 2)
        spread = np.linalg.eigvalsh(self.sensitivity @ shape @ self.sensitivity.T)[-1]
        radius = np.linalg.norm(self.sensitivity @ center) + np.sqrt(max(spread, 0.0))
        return np.asarray(radius**2 * self.directions @ self.directions.T)


@dataclass(frozen=True, eq=False)
class RuleMap:
    """Σ_l g_l (A_l x + B_l u + a_l + M_l w) + H Δ E x + H' Δ' E' w + r, with w in E(0, Q(t)) and r in a box.

    For the output, read C for A, D for M, v for w and R for Q; B is zero.
    """

    states: Array  # (rules, rows, n)
    inputs: Array  # (rules, rows, inputs)
    offsets: Array  # (rules, rows)
    noises: Array  # (rules, rows, length of w)
    state_error: ErrorTerm
    noise_error: ErrorTerm
    remainder: Array  # (rows,)
    units: Array  # (rows,)
    bound: Array
    """Q where the schedule's factor is 1."""
    schedule: Array  # (2, pairs): the times, then the factors

    def noise_shape(self, t: float) -> Array:
        """Return Q(t)."""
        return np.asarray(self.bound * np.interp(t, *self.schedule))

    def values(self, state: Array, command: Array) -> Array:
        """Return each rule's value without noise."""
        return np.asarray(self.states @ state + self.inputs @ command + self.offsets)

    def blend(self, weights: Array, state: Array, command: Array, noise: Array) -> Array:
        """Return the value of the blended rules, with no error term."""
        return np.asarray(weights @ (self.values(state, command) + self.noises @ noise))

    def slack(self, center: Array, command: Array) -> Array:
        """Return the box of the remainder, widened by the rounding of the rules' values."""
        size = (
            np.abs(self.states) @ np.abs(center)
            + np.abs(self.inputs) @ np.abs(command)
            + np.abs(self.offsets)
        )
        return np.asarray(self.remainder + ROUNDING * size.max(axis=0))


def _build(config: FuzzyConfig, output: bool, bound: BoundConfig) -> RuleMap:
    size, errors = len(config.states), config.errors
    rows, length = (config.output_size, config.noise_size) if output else (size, config.disturbance_size)

    def stack(name: str, default: Array) -> Array:
        return np.array([config.matrix(rule, name) or default for rule in config.rules], dtype=float)

    no_input = np.zeros((rows, len(config.inputs)))
    return RuleMap(
        stack("C" if output else "A", np.empty(0)),
        np.array([no_input] * len(config.rules)) if output else stack("B", no_input),
        stack("output_offset" if output else "offset", np.zeros(rows)),
        stack("D" if output else "M", np.eye(rows)),
        ErrorTerm.of(errors.output if output else errors.state, rows, size),
        ErrorTerm.of(errors.noise if output else errors.disturbance, rows, length),
        np.array((errors.output_remainder if output else errors.remainder) or np.zeros(rows)),
        np.array(config.scale) if config.scale and not output else np.ones(rows),
        bound.radius**2 * np.eye(length) if bound.radius else np.array(bound.shape),
        np.array(bound.schedule).T.copy(),
    )


def state_map(config: FuzzyConfig) -> RuleMap:
    """Return the map to the next state."""
    return _build(config, False, config.disturbance)


def output_map(config: FuzzyConfig) -> RuleMap | None:
    """Return the map to the output, if the model has one."""
    return _build(config, True, config.noise) if config.noise else None
