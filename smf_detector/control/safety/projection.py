"""The safety filter's quadratic program."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smf_detector.control.steering.base import Envelope
from smf_detector.control.vectors import Vec

Barrier = tuple[Vec, float]  # normal · effort ≥ least
TOLERANCE = 1e-3  # in units of effort
FREE = 1e30  # OSQP's infinity


class Projection:
    """Finds the nearest effort inside an envelope and a set of half-spaces, with OSQP.

    The problem keeps its size and its sparsity pattern until more barriers come than it has room for, so
    each solve starts from the last. The solver is imported at its first use, or by `load_solver`.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._solver: Any = None

    def solve(self, wanted: Vec, envelope: Envelope, barriers: Sequence[Barrier]) -> Vec | None:
        """Return the nearest effort, or None if the solver finds none that meets every constraint."""
        if len(barriers) > self._capacity:
            self._capacity, self._solver = 2 * len(barriers), None
        spare = self._capacity - len(barriers)
        rows = np.vstack([envelope.directions, [normal for normal, _ in barriers], np.zeros((spare, 3))])
        low = np.concatenate([envelope.low, [least for _, least in barriers], np.full(spare, -FREE)])
        high = np.concatenate([envelope.high, np.full(self._capacity, FREE)])
        if self._solver is None:
            self._solver = _set_up(len(rows))
        self._solver.update(q=-np.array(wanted), l=low, u=high, Ax=rows.ravel(order="F"))
        effort = self._solver.solve(raise_error=False).x
        values = rows @ effort
        # The answer is judged by the constraints themselves, whatever the solver's status says.
        if not ((values >= low - TOLERANCE) & (values <= high + TOLERANCE)).all():
            self._solver.warm_start(x=np.zeros(3), y=np.zeros(len(rows)))
            return None
        x, y, z = effort.tolist()
        return (x, y, z)


def load_solver() -> None:
    """Import the solver now. A live robot would otherwise stall for that just when it has to evade."""
    _set_up(1)


def _set_up(rows: int) -> Any:
    import osqp
    from scipy import sparse

    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(np.eye(3)),
        np.zeros(3),
        sparse.csc_matrix(np.ones((rows, 3))),
        np.full(rows, -FREE),
        np.full(rows, FREE),
        verbose=False,
        warm_starting=True,
        scaling=0,  # the rows are unit vectors
        rho=1.0,
        eps_abs=1e-5,
        eps_rel=1e-5,
        adaptive_rho_interval=25,  # by default it depends on timing, and runs would not repeat
    )
    return solver
