"""Sample a model's error terms against its nonlinear plant. A failure is real; a pass is only evidence."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smf_detector.arrays import Array
from smf_detector.errors import InputError
from smf_detector.vehicles.fuzzy.config import FuzzyConfig, numbered
from smf_detector.vehicles.fuzzy.equations import Formulas
from smf_detector.vehicles.fuzzy.model import FuzzyModel
from smf_detector.vehicles.fuzzy.rule_map import RuleMap

SAMPLES = 4000
DIRECTIONS = 64
UNBOUNDED = 10.0  # times `scale`: the half-width sampled where nothing limits a state
TOLERANCE = 1e-9  # relative, for rounding

Function = Callable[[Array, Array, Array], Array]


@dataclass(frozen=True)
class Coverage:
    """How well the error terms cover one map of the plant."""

    part: str
    """`next state` or `output`."""
    samples: int
    failures: int
    excess: float
    """The furthest that the plant lay outside what the model allows; infinite where it is undefined."""
    worst: dict[str, float]
    """The state at which that happened."""
    nearest: dict[str, float]
    """The failing state nearest to the middle of the sampled box."""


def sampled_box(model: FuzzyModel) -> Array:
    """Return [least, greatest] of each state: its region, or else its initial range, or else a default."""
    given = model.initial()
    middle, width = (given.center, given.half_widths) if given else (0.0, UNBOUNDED * model.scale)
    return np.where(np.isfinite(model.region), model.region, np.array([middle - width, middle + width]).T)


def check_plant(config: FuzzyConfig, plant: Function | None = None, seed: int = 0) -> list[Coverage]:
    """Sample a fuzzy model's error terms against the true equations.

    Parameters
    ----------
    config : FuzzyConfig
        The robot's `model`.
    plant : callable, optional
        It gives the next state from the arrays x, u and w. Left out, the model's own `plant` section is
        used.
    seed : int
        Fixes the points.

    Returns
    -------
    list of Coverage
        One entry for the next state, and one for the output if `plant.output` is there. Each has
        `failures` equal to 0 if the terms held, and otherwise its `worst` state.

    Examples
    --------
    >>> model = smf.load_robot("paper_agent1").model
    >>> [coverage.failures for coverage in smf.check_plant(model)]
    [0, 0]
    >>> smf.check_plant(model, lambda x, u, w: 5.0 * x)[0].failures > 0  # some other plant
    True
    """
    model, rng = FuzzyModel(config), np.random.default_rng(seed)
    box = sampled_box(model)
    states = box[:, 0] + np.ptp(box, axis=1) * np.clip(
        rng.uniform(-0.05, 1.05, (SAMPLES, len(box))), 0.0, 1.0
    )
    pushes = 1.2 * np.array(config.max_input) * rng.uniform(-1.0, 1.0, (SAMPLES, len(config.inputs)))
    commands = np.array([model.saturate(tuple(push)) for push in pushes.tolist()])
    weights = np.array([model.memberships.weights(state) for state in states])

    def cover(part: str, rules: RuleMap, function: Function) -> Coverage:
        noises = _noises(rules, rng)
        values = function(states, commands, noises)
        blends = np.array([rules.blend(*row) for row in zip(weights, states, commands, noises, strict=True)])
        residuals = values - blends
        for index in model.angles.indices if rules is model.dynamics else ():
            residuals[:, index] -= math.tau * np.round(np.nan_to_num(residuals[:, index]) / math.tau)
        excess = _excess(rules, residuals, states, noises, rng)
        failed = excess > TOLERANCE * (np.abs(blends).max(axis=1) + np.abs(states).max(axis=1))
        distances = np.linalg.norm((states - box.mean(axis=1)) / np.ptp(box, axis=1), axis=1)
        worst, nearest = (
            dict(zip(config.states, states[index].tolist(), strict=True)) if failed.any() else {}
            for index in (
                np.where(failed, excess, 0.0).argmax(),
                np.where(failed, distances, np.inf).argmin(),
            )
        )
        return Coverage(
            part, SAMPLES, int(failed.sum()), float(excess[failed].max(initial=0.0)), worst, nearest
        )

    if plant is not None:
        one = plant
        return [cover("next state", model.dynamics, lambda *rows: np.array(list(map(one, *rows))))]
    if config.plant is None:
        raise InputError("the model has no 'plant' section to be checked against; add it, or pass a function")
    variables = config.states + config.inputs + numbered("w", config.disturbance_size)
    found = [cover("next state", model.dynamics, Formulas(config.plant.next, variables))]
    if model.output and config.plant.output:
        output = Formulas(config.plant.output, config.states + numbered("v", config.noise_size))
        found.append(cover("output", model.output, lambda x, _, v: output(x, v)))
    return found


def describe_coverage(config: FuzzyConfig) -> list[str]:
    """Return the lines that `smf check` prints about the plant."""
    if config.plant is None:
        return ["error terms: not checked, as the model has no 'plant' section"]
    box = zip(config.states, sampled_box(FuzzyModel(config)), strict=True)
    lines = [
        "error terms, sampled over " + ", ".join(f"{a:.3g} <= {n} <= {b:.3g}" for n, (a, b) in box) + ":"
    ]
    for found in check_plant(config):
        if not found.failures:
            lines.append(f"  {found.part}: they hold at all {found.samples} points (sampled, not proved)")
            continue
        worst, nearest = (
            ", ".join(f"{n} = {x:.3g}" for n, x in p.items()) for p in (found.worst, found.nearest)
        )
        lines += [
            f"  {found.part}: they FAIL at {found.failures} of {found.samples} points",
            f"    by up to {found.excess:.3g}, at {worst}; most central at {nearest}",
            "    so alarms can be false; correct the rules, enlarge 'errors' or narrow 'region'",
        ]
    return lines


def _noises(rules: RuleMap, rng: np.random.Generator) -> Array:
    """Draw within the schedule's widest bound: a quarter at zero, and a quarter on the bound."""
    draws = rng.normal(size=(SAMPLES, len(rules.bound)))
    draws *= np.clip(rng.uniform(-0.5, 1.5, (SAMPLES, 1)), 0.0, 1.0) / np.linalg.norm(
        draws, axis=1, keepdims=True
    )
    return np.asarray(np.sqrt(rules.schedule[1].max()) * draws @ np.linalg.cholesky(rules.bound).T)


def _excess(
    rules: RuleMap, residuals: Array, states: Array, noises: Array, rng: np.random.Generator
) -> Array:
    """Bound from below the distance of each residual from the set that the error terms allow.

    Along a unit direction d that set reaches |H'd| |E x| + |H''d| |E' w| + |d| · remainder, and no further.
    The directions include those that each H misses, where a thin set fails first.
    """
    size = residuals.shape[1]
    terms = ((rules.state_error, states), (rules.noise_error, noises))
    spans = [term.directions for term, _ in terms]
    missed = [np.linalg.svd(span)[0].T for span in (*spans, np.hstack([*spans, np.diag(rules.remainder)]))]
    directions = np.vstack([np.eye(size), *missed, rng.normal(size=(DIRECTIONS, size))])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    reach = np.abs(directions) @ rules.remainder
    for term, values in terms:
        lengths = np.linalg.norm(values @ term.sensitivity.T, axis=1)
        reach = reach + np.outer(lengths, np.linalg.norm(directions @ term.directions, axis=1))
    defined = np.asarray(np.isfinite(residuals).all(axis=1))
    beyond = np.abs(np.where(defined[:, None], residuals, 0.0) @ directions.T) - reach
    return np.where(defined, beyond.max(axis=1), np.inf)
