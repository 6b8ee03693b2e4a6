"""The smallest attack that any detector could catch without ever raising a false alarm."""

from functools import cache

import cvxpy as cp
import numpy as np

from benchmarks.reference import PERIOD, ROBOT, Run, discretize
from smf_detector.arrays import Array


@cache
def _problem(samples: int) -> cp.Problem:
    """The largest multiple of an attack for which some noise within the bounds still explains the data.

    The disturbance is constant over half a sample, as in the plant. One that varies faster could explain
    slightly more, so the true limit is slightly higher.
    """
    half, push = discretize(PERIOD / 2)
    states, multiple = cp.Variable((samples, 6)), cp.Variable()
    early, late = cp.Variable((samples - 1, 3)), cp.Variable((samples - 1, 3))
    readings, effect = cp.Parameter((samples, 6), name="readings"), cp.Parameter((samples, 6), name="effect")
    thrust = cp.Parameter((samples - 1, 3), name="thrust")
    middle = states[:-1] @ half.T + (thrust + early) @ push.T
    error = readings + multiple * effect - states
    constraints = [
        states[1:] == middle @ half.T + (thrust + late) @ push.T,
        cp.norm(early, axis=1) <= ROBOT.model.disturbance,
        cp.norm(late, axis=1) <= ROBOT.model.disturbance,
        cp.norm(error[:, :3], axis=1) <= ROBOT.sensors["position"] * (1 + 1e-6),
        cp.norm(error[:, 3:], axis=1) <= ROBOT.sensors["velocity"] * (1 + 1e-6),
    ]
    return cp.Problem(cp.Maximize(multiple), constraints)


def largest_hidden_multiple(clean: Run, effect: Array) -> float:
    """Return the multiple of `effect` past which the whole run has no honest explanation."""
    problem = _problem(len(clean.readings))
    problem.param_dict["readings"].value, problem.param_dict["effect"].value = clean.readings, effect
    problem.param_dict["thrust"].value = clean.commands[:-1] / ROBOT.model.time_constant
    problem.solve(cp.CLARABEL)
    if not np.isfinite(problem.value):
        raise RuntimeError(f"the cone program ended as {problem.status}")
    return float(problem.value)
