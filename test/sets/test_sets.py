"""The ellipsoid calculus against brute force."""

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

from smf_detector.errors import InputError
from smf_detector.sets.ellipsoid import Ellipsoid, hull
from smf_detector.sets.intersection_kernels import intersect
from smf_detector.sets.matrix_kernels import diagonalize, norm_bound, whitener
from smf_detector.sets.sum_kernels import enclose, enclose_image, enclose_one_image


def random_ellipsoid(rng, size, spread=1.0):
    root = rng.normal(size=(size, size)) * np.exp(rng.normal(size=size))
    return Ellipsoid.of(spread * rng.normal(size=size), root @ root.T + 1e-3 * np.eye(size))


def points_in(rng, ellipsoid, count, surface=True):
    size = ellipsoid.center.size
    draws = rng.normal(size=(count, size))
    draws /= np.linalg.norm(draws, axis=1, keepdims=True)
    if not surface:
        draws *= rng.random((count, 1)) ** (1 / size)
    return ellipsoid.center + draws @ np.linalg.cholesky(ellipsoid.shape).T


def levels(ellipsoid, points):
    offsets = points - ellipsoid.center
    return np.einsum("ij,ji->i", offsets, np.linalg.solve(ellipsoid.shape, offsets.T))


@pytest.mark.parametrize("size", [1, 2, 3, 6, 12])
def test_matrix_kernels_agree_with_lapack(size):
    rng = np.random.default_rng(size)
    for _ in range(20):
        shape = random_ellipsoid(rng, size).shape
        work = shape.copy()
        vectors = diagonalize(work)
        assert np.sort(work.diagonal()) == pytest.approx(np.linalg.eigvalsh(shape), rel=1e-8)
        assert vectors.T @ np.diag(work.diagonal()) @ vectors == pytest.approx(shape, abs=1e-10 * shape.max())
        definite, white = whitener(shape)
        assert definite
        assert white @ shape @ white.T == pytest.approx(np.eye(size), abs=1e-8)
        assert not whitener(shape - 1.01 * np.linalg.eigvalsh(shape)[0] * np.eye(size))[0]
        block = rng.normal(size=(size, size + 1))
        assert norm_bound(block, 0, size, 0, size + 1) >= np.linalg.norm(block, 2) * (1 - 1e-12)


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_separation_is_the_maximum_of_the_certificate(size):
    rng = np.random.default_rng(size)
    for _ in range(40):
        one, two = random_ellipsoid(rng, size, 3), random_ellipsoid(rng, size, 3)
        gap = one.center - two.center
        best = minimize_scalar(
            lambda s, one=one, two=two, gap=gap: (
                -gap @ np.linalg.solve(one.shape / s + two.shape / (1 - s), gap)
            ),
            bounds=(0, 1),
            options={"xatol": 1e-10},
        )
        assert one.separation(two) == pytest.approx(-best.fun, rel=1e-6)
        assert one.separation(two) == pytest.approx(two.separation(one), rel=1e-6)


def test_separation_above_one_means_exactly_that_no_point_is_shared():
    rng = np.random.default_rng(0)
    verdicts = []
    for _ in range(60):
        one, two = random_ellipsoid(rng, 2, 2), random_ellipsoid(rng, 2, 2)
        shared = minimize(
            lambda x: x[2],
            [*one.center, two.level(one.center)],
            constraints=[{"type": "ineq", "fun": lambda x, e=e: x[2] - e.level(x[:2])} for e in (one, two)],
        )
        verdicts.append(shared.fun > 1)
        assert (one.separation(two) > 1) == verdicts[-1]
        assert (one.intersection(two) is None) == verdicts[-1]
    assert 10 < sum(verdicts) < 50


def test_touching_balls_score_one():
    assert Ellipsoid.ball([0, 0], 1).separation(Ellipsoid.ball([3, 4], 4)) == pytest.approx(1)


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_intersection_holds_every_shared_point_and_is_no_larger_than_either(size):
    rng = np.random.default_rng(size)
    checked = 0
    for _ in range(60):
        one, two = random_ellipsoid(rng, size, 0.5), random_ellipsoid(rng, size, 0.5)
        points = np.vstack([points_in(rng, e, 500, edge) for e in (one, two) for edge in (True, False)])
        shared = points[(levels(one, points) <= 1) & (levels(two, points) <= 1)]
        if len(shared):
            both = one.intersection(two)
            assert levels(both, shared).max() <= 1 + 1e-9
            assert both.shape.trace() <= 1.001 * min(one.shape.trace(), two.shape.trace())
            checked += 1
    assert checked > 20


def test_a_very_precise_reading_with_more_rows_than_states_keeps_the_truth():
    rng = np.random.default_rng(0)
    for _ in range(1000):
        size = int(rng.integers(1, 3))
        prior, noise = random_ellipsoid(rng, size, 0), Ellipsoid.ball(np.zeros(3), 10 ** rng.uniform(-8, -5))
        truth, matrix = 0.999 * points_in(rng, prior, 1)[0], rng.normal(size=(3, size))
        innovation = matrix @ truth + 0.999 * points_in(rng, noise, 1)[0]
        score, *after = intersect(prior.center, prior.shape, innovation, matrix, noise.shape, np.ones(size))
        assert score <= 1
        assert Ellipsoid(*after).contains(truth)


@pytest.mark.parametrize("size", [1, 2, 6])
def test_sum_and_hull_reach_at_least_as_far_as_their_parts_in_every_direction(size):
    rng = np.random.default_rng(size)
    for _ in range(20):
        parts = [random_ellipsoid(rng, size, 2) for _ in range(3)]
        total, around = parts[0] + parts[1], hull(parts)
        for direction in rng.normal(size=(50, size)):
            reach = [part.support(direction) for part in parts]
            assert total.support(direction) >= reach[0] + reach[1] - 1e-12
            assert around.support(direction) >= max(reach) - 1e-12


def test_the_sum_of_balls_is_exact():
    total = Ellipsoid.ball([1, 2], 0.5) + Ellipsoid.ball([1, 0], 2.0)
    assert total.center == pytest.approx([2, 2])
    assert total.radius == pytest.approx(2.5)


@pytest.mark.parametrize("rules", [2, 4])
def test_many_rules_are_covered_and_the_dual_bound_is_close_below(rules):
    rng = np.random.default_rng(3)
    for _ in range(20):
        roots = rng.normal(size=(1, 3, 4, 4)) + 0.3 * rng.normal(size=(rules, 3, 4, 4))
        shape, bound = enclose(roots @ roots.swapaxes(2, 3))
        assert bound <= shape.trace() <= 1.1 * bound
        for direction in rng.normal(size=(200, 4)):
            reach = np.linalg.norm(direction @ roots, axis=2).sum(axis=1).max()
            assert np.sqrt(direction @ shape @ direction) >= reach * (1 - 1e-12)


@pytest.mark.parametrize(
    ("center", "shape", "cause"),
    [
        ([0, 0], np.eye(3), "differ"),
        ([0, np.nan], np.eye(2), "finite"),
        ([0, 0], [[1, 0.5], [0, 1]], "symmetric"),
        ([0, 0], [[1, 2], [2, 1]], "positive definite"),
    ],
)
def test_arrays_that_are_no_ellipsoid_are_refused_with_the_cause(center, shape, cause):
    with pytest.raises(InputError, match=cause):
        Ellipsoid.of(center, shape)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda ball: ball.contains(0.1), "give 3 coordinates"),
        (lambda ball: ball.support(np.zeros((5, 3))), "give 3 coordinates"),
        (lambda ball: ball.project(2, 4), "no part of 3 dimensions"),
        (lambda ball: Ellipsoid.ball(ball.center, -1.0), "positive radius"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call(Ellipsoid.ball([0, 0, 0], 1.0))


def test_the_kernel_for_one_rule_gives_what_the_general_one_gives_and_refuses_more():
    rng = np.random.default_rng(0)
    roots, shape = rng.normal(size=(2, 3, 4, 4)), np.diag(rng.uniform(0.1, 2.0, 4))
    rules = rng.normal(size=(2, 4, 4)), rng.normal(size=(2, 4)), roots @ roots.swapaxes(2, 3)
    one = (*(part[:1] for part in rules), shape, rng.uniform(0.1, 2.0, 4))
    assert all(map(np.array_equal, enclose_one_image(*one), enclose_image(*one)))
    with pytest.raises(ValueError, match="several rules"):
        enclose_one_image(*rules, *one[3:])
