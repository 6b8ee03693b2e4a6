"""Solve a compiled semidefinite program with Clarabel, and trust only what can be checked."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from smf_detector.arrays import Array

LARGEST_SHORTFALL = 1e-3  # a solution further than this from feasible counts as a failure


def factor(shape: Array) -> Array:
    """Return a square G with G G' = shape, its longest columns first. The shape may be singular."""
    values, vectors = np.linalg.eigh(shape)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1]


def block_diagonal(blocks: Sequence[Any]) -> Any:
    """Return the CVXPY expression with these square blocks on its diagonal."""
    return cp.bmat(
        [
            [a if i == j else np.zeros((a.shape[0], b.shape[0])) for j, b in enumerate(blocks)]
            for i, a in enumerate(blocks)
        ]
    )


def schur(shape: Any, image: Any, multipliers: Any) -> Any:
    """Return [[P, Γ], [Γ', Θ]]. Where that is ⪰ 0, every η has (Γη)' P⁻¹ (Γη) ≤ η' Θ η."""
    return cp.bmat([[shape, image], [image.T, multipliers]])


def inflate(shape: Array, inequalities: Iterable[Any], length: float) -> Array | None:
    """Return the shape grown by the shortfall of its `schur` matrices, or None if that is too large.

    If the least eigenvalue is −ε, the inequality holds with P + εI and Θ + εI. For |η|² ≤ `length` and
    η' Θ η ≤ 1, that puts Γη inside (1 + ε length)(P + εI).
    """
    shortfall = 0.0
    for inequality in inequalities:
        values = np.linalg.eigvalsh(inequality.value)
        shortfall = max(shortfall, max(-values[0], 0.0) + 1e-14 * values[-1])  # eigenvalues are rounded too
    if not shortfall <= LARGEST_SHORTFALL:
        return None
    return np.asarray((1.0 + shortfall * length) * (0.5 * (shape + shape.T) + shortfall * np.eye(len(shape))))


class Program:
    """A problem in named parameters. CVXPY compiles it on the first solve and reuses that afterwards."""

    def __init__(self, objective: Any, constraints: Sequence[Any]) -> None:
        self._problem = cp.Problem(cp.Minimize(objective), list(constraints))
        self.solve_time = 0.0
        """Clarabel's own time for the last solve, in seconds."""

    def solve(self, values: Mapping[str, Array | float]) -> bool:
        """Solve for these parameter values. Return whether there is a finite point, whatever its status."""
        self.solve_time = 0.0
        if not all(np.isfinite(value).all() for value in values.values()):
            return False
        for name, parameter in self._problem.param_dict.items():
            parameter.value = values[name]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # about accuracy, which the caller checks
                self._problem.solve(solver=cp.CLARABEL, enforce_dpp=True, warm_start=False)
        except BaseException as error:  # a panic in Clarabel's Rust code is not an Exception
            if isinstance(error, cp.SolverError) or type(error).__name__ == "PanicException":
                return False
            raise
        self.solve_time = float(self._problem.solver_stats.solve_time or 0.0)
        for variable in self._problem.variables():
            if variable.value is None or not np.isfinite(variable.value).all():
                return False
            if variable.is_nonneg():  # the S-procedure needs the sign exactly
                variable.value = np.maximum(variable.value, 0.0)
        return True
