"""The reference solver: prediction and update as linear matrix inequalities, solved by Clarabel."""

import threading
from functools import lru_cache

import cvxpy as cp
import numpy as np

from smf_detector.arrays import Array
from smf_detector.filtering.lmi import Program, block_diagonal, factor, inflate, schur
from smf_detector.filtering.solver import Solver
from smf_detector.sets.intersection_kernels import intersect
from smf_detector.sets.matrix_kernels import pad_for_rounding
from smf_detector.sets.sum_kernels import enclose_image, image_terms
from smf_detector.vehicles.model import Observation, Transition

SIZES_KEPT = 32
NEGLIGIBLE = 1e-14  # a squared semi-axis this small, in a set of unit size, gets no column of its own


class _Prediction:
    """Minimise tr(W P) subject to [[P, G_l], [G_l', diag(t_lb I)]] ⪰ 0 and Σ_b t_lb ≤ 1 for each rule l.

    G_l holds the factors of the rule's terms side by side, and `widths` their numbers of columns.
    """

    def __init__(self, size: int, rules: int, widths: tuple[int, ...]) -> None:
        self.shape = cp.Variable((size, size), symmetric=True)
        self.shares = cp.Variable((rules, len(widths)), nonneg=True)
        owner = np.repeat(np.eye(len(widths)), widths, axis=0)
        constraints = [cp.sum(self.shares, axis=1) <= 1.0]
        for rule in range(rules):
            image = cp.Parameter((size, sum(widths)), name=f"image{rule}")
            constraints.append(schur(self.shape, image, cp.diag(owner @ self.shares[rule])) >> 0)
        self.program = Program(cp.Parameter(size, name="weights") @ cp.diag(self.shape), constraints)


class _Update:
    """The update with η = (1, z, v), where x = c + Ξ z, the innovation is e = C Ξ z + D v, and |z|, |v| ≤ 1.

    The error of the centre c + L e is Γη with Γ = [0, Ξ − L C Ξ, −L D], and the reading says Γ_y η = 0 with
    Γ_y = [−e, C Ξ, D]. Finsler's lemma adds that constraint to the S-procedure with a free matrix Z:

        [[P, Γ], [Γ', diag(1 − τ₁ − τ₂, τ₁ I, τ₂ I) − Z' Γ_y − Γ_y' Z]] ⪰ 0.
    """

    def __init__(self, size: int, rows: int) -> None:
        self.shape = cp.Variable((size, size), symmetric=True)
        self.gain = cp.Variable((size, rows))
        tau = cp.Variable(2, nonneg=True)
        free = cp.Variable((rows, 1 + size + rows))
        root, view = cp.Parameter((size, size), name="root"), cp.Parameter((rows, size), name="view")
        noise, innovation = (
            cp.Parameter((rows, rows), name="noise"),
            cp.Parameter((rows, 1), name="innovation"),
        )
        image = cp.hstack([np.zeros((size, 1)), root - self.gain @ view, -self.gain @ noise])
        finsler = free.T @ cp.hstack([-innovation, view, noise])
        bounds = block_diagonal([(1 - cp.sum(tau)) * np.eye(1), tau[0] * np.eye(size), tau[1] * np.eye(rows)])
        self.inequality = schur(self.shape, image, bounds - finsler - finsler.T)
        objective = cp.Parameter(size, name="weights") @ cp.diag(self.shape)
        self.program = Program(objective, [self.inequality >> 0])


@lru_cache(SIZES_KEPT)
def _prediction(thread: int, size: int, rules: int, widths: tuple[int, ...]) -> _Prediction:
    return _Prediction(size, rules, widths)


@lru_cache(SIZES_KEPT)
def _update(thread: int, size: int, rows: int) -> _Update:
    return _Update(size, rows)


class SdpSolver(Solver):
    """Solves each problem to its optimum.

    Each size is compiled on its first use, and then serves every solver in the thread, so that `warm_up`
    reaches the detectors built after it. A program holds its last solution, so threads cannot share one.

    The fast solver's answer sets the units, so that Clarabel sees numbers near 1, and stands in when
    Clarabel fails. The solver's status is ignored: what counts is the inequality, evaluated afterwards.
    Where a reading barely touches the set, Clarabel stops short of the optimum, which is close to a point.
    """

    def __init__(self) -> None:
        self.solve_time = 0.0
        """Clarabel's own time for the last solve, in seconds, without CVXPY's share."""

    def predict(self, transition: Transition, shape: Array, weights: Array) -> tuple[Array, Array]:
        center, fallback = enclose_image(*transition, shape, weights)
        self.solve_time = 0.0
        squares = fallback.diagonal()
        terms = image_terms(*transition, shape, 1.0 / squares)[1]
        result = self._enclose(terms, _unit_sum(weights * squares)) if np.isfinite(terms).all() else None
        if result is None:
            self.failures += 1
            return center, fallback
        result *= np.sqrt(np.outer(squares, squares))
        pad_for_rounding(center, result)
        return center, result

    def update(
        self, center: Array, shape: Array, observation: Observation, weights: Array
    ) -> tuple[float, Array, Array]:
        score, moved, fallback = intersect(center, shape, *observation, weights)
        self.solve_time = 0.0
        if not score <= 1.0:  # with no state left, the inequality holds for any P
            return score, moved, fallback
        units = np.sqrt(fallback.diagonal() / np.sqrt(1.0 + 1e-9 - score))
        problem = _update(threading.get_ident(), center.size, observation.innovation.size)
        try:
            root = np.linalg.cholesky(shape)
            view, noise = observation.matrix @ root, np.linalg.cholesky(observation.noise)
            white = np.linalg.inv(np.linalg.cholesky(view @ view.T + observation.noise))
        except np.linalg.LinAlgError:
            self.failures += 1
            return score, moved, fallback
        innovation = white @ observation.innovation
        self.sdps_solved += 1
        solved = problem.program.solve(
            {
                "root": root / units[:, None],
                "view": white @ view,
                "noise": white @ noise,
                "innovation": innovation[:, None],
                "weights": _unit_sum(weights * units**2),
            }
        )
        self.solve_time = problem.program.solve_time
        result = inflate(problem.shape.value, [problem.inequality], length=3.0) if solved else None
        if result is None:
            self.failures += 1
            return score, moved, fallback
        moved, result = center + units * (problem.gain.value @ innovation), result * np.outer(units, units)
        pad_for_rounding(moved, result)
        return score, moved, result

    def _enclose(self, terms: Array, weights: Array) -> Array | None:
        """Solve for the shares t, then raise P by whatever it lacks of each Σ_b Q_lb / t_lb."""
        rules, count, size = terms.shape[:3]
        factors = np.array([[factor(term) for term in rule] for rule in terms])
        widths = ((factors**2).sum(axis=2) > NEGLIGIBLE).sum(axis=2).max(axis=0)
        kept = np.flatnonzero(widths)
        if not kept.size:
            return None
        problem = _prediction(threading.get_ident(), size, rules, tuple(widths[kept].tolist()))
        images = {f"image{i}": np.hstack([factors[i, b, :, : widths[b]] for b in kept]) for i in range(rules)}
        self.sdps_solved += 1
        solved = problem.program.solve({"weights": weights, **images})
        self.solve_time = problem.program.solve_time
        if not solved:
            return None
        shares = np.zeros((rules, count))
        shares[:, kept] = problem.shares.value
        # At the optimum Q / t ⪯ P, whose diagonal is near 1. The floor serves terms too small to resolve.
        lengths = np.sqrt(np.maximum(np.trace(terms, axis1=2, axis2=3), 0.0))
        shares = np.maximum(shares, np.where(lengths < 1e-4, lengths, 1e-12) + 1e-300)
        shares /= shares.sum(axis=1, keepdims=True)
        result = np.array(problem.shape.value, order="C")
        for needed in (terms / shares[:, :, None, None]).sum(axis=1):
            excess = factor(needed - result)
            result += excess @ excess.T
        return np.ascontiguousarray(0.5 * (result + result.T))


def _unit_sum(weights: Array) -> Array:
    return np.asarray(weights / weights.sum())
