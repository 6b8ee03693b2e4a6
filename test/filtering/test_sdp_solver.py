"""Both solvers on random problems: each holds the truth, and the SDP is the optimum."""

import cvxpy as cp
import numpy as np
import pytest

from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.sdp import SdpSolver
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.model import Observation, Transition

SIZES = [(1, 2), (2, 1), (2, 2), (3, 4), (6, 1)]


def on_sphere(rng, size):
    point = rng.normal(size=size)
    return point / np.linalg.norm(point)


def prediction_problem(rng, size, rules):
    units = 10.0 ** rng.uniform(-3, 3, size)
    root = units[:, None] * rng.normal(size=(size, size))
    matrices = rng.normal(size=(size, size)) + 0.3 * rng.normal(size=(rules, size, size))
    pushes = 0.3 * units[:, None] * rng.normal(size=(rules, 2, size, 1))
    centers = units * (1e3 + 0.2 * rng.normal(size=(rules, size)))
    transition = Transition(matrices * np.outer(units, 1 / units), centers, pushes @ pushes.swapaxes(2, 3))
    return transition, root, pushes, 1 / units**2


def update_problem(rng, size, rows):
    units = 10.0 ** rng.uniform(-3, 3, size)
    root, center = units[:, None] * rng.normal(size=(size, size)), 100 * units * rng.normal(size=size)
    matrix = rng.normal(size=(rows, size)) / units
    noise = 10.0 ** rng.uniform(-2, 1) * (np.eye(rows) + 0.3 * rng.normal(size=(rows, rows)))
    offset = root @ on_sphere(rng, size) * rng.choice([1.0, rng.random()]) * (1 - 1e-6)
    innovation = matrix @ offset + noise @ on_sphere(rng, rows) * (1 - 1e-6)
    return center, root @ root.T, Observation(innovation, matrix, noise @ noise.T), 1 / units**2, offset


@pytest.mark.parametrize(("size", "rules"), SIZES)
def test_predictions_hold_every_next_state_and_fast_is_never_below_the_optimum(size, rules):
    rng, sdp = np.random.default_rng(size + 10 * rules), SdpSolver()
    for _ in range(8):
        transition, root, pushes, weights = prediction_problem(rng, size, rules)
        exact, fast = (Ellipsoid(*s.predict(transition, root @ root.T, weights)) for s in (sdp, FastSolver()))
        assert weights @ fast.shape.diagonal() >= (1 - 1e-5) * weights @ exact.shape.diagonal()
        for _ in range(100):
            rule = rng.integers(rules)
            state = transition.centers[rule] + transition.matrices[rule] @ root @ on_sphere(rng, size)
            state += rng.choice([-1.0, 1.0], 2) @ pushes[rule, :, :, 0]
            assert exact.contains(state)
            assert fast.contains(state)
    assert sdp.failures == 0
    assert sdp.solve_time > 0


@pytest.mark.parametrize(("size", "rows"), [(1, 1), (2, 1), (3, 3), (6, 3)])
def test_updates_hold_the_truth_and_fast_is_never_below_the_optimum(size, rows):
    rng, sdp = np.random.default_rng(size + 10 * rows), SdpSolver()
    for _ in range(25):
        center, shape, observation, weights, offset = update_problem(rng, size, rows)
        exact, fast = (
            Ellipsoid(*s.update(center, shape, observation, weights)[1:]) for s in (sdp, FastSolver())
        )
        assert exact.contains(center + offset)
        assert fast.contains(center + offset)
        if FastSolver().update(center, shape, observation, weights)[0] < 0.999:  # else the optimum is a point
            assert weights @ fast.shape.diagonal() >= (1 - 1e-3) * weights @ exact.shape.diagonal()
    assert sdp.failures == 0


def test_an_impossible_reading_leaves_the_set_unchanged():
    observation = Observation(np.array([3.0]), np.array([[1.0, 0.0]]), np.eye(1))
    score, center, shape = SdpSolver().update(np.zeros(2), np.eye(2), observation, np.ones(2))
    assert score == pytest.approx(2.25)
    assert np.array_equal(center, np.zeros(2))
    assert np.array_equal(shape, np.eye(2))


def test_a_failed_solve_is_counted_and_the_fast_bound_stands_in(monkeypatch):
    def fail(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    rng, sdp, fast = np.random.default_rng(0), SdpSolver(), FastSolver()
    transition, root, _, weights = prediction_problem(rng, 2, 2)
    first, second = (transition, root @ root.T, weights), update_problem(rng, 2, 1)[:4]
    assert np.array_equal(sdp.predict(*first)[1], fast.predict(*first)[1])
    assert np.array_equal(sdp.update(*second)[2], fast.update(*second)[2])
    assert sdp.failures == 2


@pytest.mark.parametrize("shrink", [0.9999, 0.5])
def test_a_solver_that_claims_too_small_a_set_is_not_believed(monkeypatch, shrink):
    solve = cp.Problem.solve

    def cheat(problem, **options):
        solve(problem, **options)
        for variable in problem.variables():
            if variable.attributes["symmetric"]:
                variable.value = shrink * variable.value

    monkeypatch.setattr(cp.Problem, "solve", cheat)
    sdp, one = SdpSolver(), np.ones((1, 1))
    assert sdp.predict(Transition(one[None], 0 * one, one[None, None]), one, one[0])[1][0, 0] >= 4.0
    updated = Ellipsoid(*sdp.update(np.zeros(1), 4 * one, Observation(np.zeros(1), one, one), one[0])[1:])
    assert updated.contains([1.0])
    assert updated.contains([-1.0])
