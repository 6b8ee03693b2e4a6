"""Enclose sums of ellipsoids, and the convex hull of several such sums.

By the Cauchy-Schwarz inequality on support functions, Σ_b E(0, Q_b) lies in E(0, Σ_b Q_b / t_b) for any
positive t with Σ t = 1. A shape P ⪰ S_l = Σ_b Q_lb / t_lb for every rule l therefore holds the hull.

The problem min tr P has the dual max Σ_l (Σ_b sqrt(tr(Y_l Q_lb)))² over Y_l ⪰ 0 with Σ Y_l = I, so any
such Y certifies a lower bound. One rule is solved in closed form.
"""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.jit import kernel
from smf_detector.sets.matrix_kernels import (
    diagonalize,
    multiply,
    pad_for_rounding,
    sandwich,
    symmetric_product,
)

GAP = 0.015  # stop when the trace is provably this close to the optimum
ROUNDS = 12
STEPS_PER_ROUND = 4


@kernel
def _trace(matrix: Array) -> float:
    total = 0.0
    for i in range(matrix.shape[0]):
        total += matrix[i, i]
    return total


@kernel
def _blend(terms: Array, shares: Array, out: Array) -> None:
    """Write Σ_b Q_b / t_b with t proportional to `shares`. Only a term that is zero may have no share."""
    total = 0.0
    for b in range(terms.shape[0]):
        total += shares[b]
    out[:] = 0.0
    for b in range(terms.shape[0]):
        if shares[b] > 0.0:
            factor = total / shares[b]
            for i in range(out.shape[0]):
                for j in range(out.shape[0]):
                    out[i, j] += factor * terms[b, i, j]


@kernel
def _cover(shape: Array, sums: Array) -> None:
    """Apply P ← P + (S_l − P)₊ for each rule. P only grows, so it ends above every S_l."""
    size = shape.shape[0]
    excess = np.empty((size, size))
    for rule in range(sums.shape[0]):
        for i in range(size):
            for j in range(size):
                excess[i, j] = sums[rule, i, j] - shape[i, j]
        vectors = diagonalize(excess)
        for k in range(size):
            if excess[k, k] > 0.0:
                for i in range(size):
                    for j in range(size):
                        shape[i, j] += excess[k, k] * (vectors[k, i] * vectors[k, j])


@kernel
def _weighted_mean(duals: Array, sums: Array) -> Array:
    """Return the symmetric part of Σ Y_l S_l, which is the optimal P when Y is optimal."""
    size = sums.shape[1]
    mean = np.zeros((size, size))
    for rule in range(sums.shape[0]):
        product = multiply(duals[rule], sums[rule])
        for i in range(size):
            for j in range(size):
                mean[i, j] += 0.5 * (product[i, j] + product[j, i])
    return mean


@kernel
def _shift_duals(duals: Array, sums: Array) -> None:
    """Move each Y_l towards the directions in which S_l sticks out, keeping Y_l ⪰ 0 and Σ Y_l = I."""
    rules, size = sums.shape[0], sums.shape[1]
    mean = _weighted_mean(duals, sums)
    reach = 1e-300
    for rule in range(rules):
        squares = 0.0
        for i in range(size):
            for j in range(size):
                squares += (sums[rule, i, j] - mean[i, j]) ** 2
        reach = max(reach, squares)
    step = 0.9 / math.sqrt(reach)  # keeps every push positive definite
    push = np.empty((size, size))
    total = np.zeros((size, size))
    for rule in range(rules):
        for i in range(size):
            for j in range(size):
                push[i, j] = step * (sums[rule, i, j] - mean[i, j])
            push[i, i] += 1.0
        pushed = sandwich(push, duals[rule])
        for i in range(size):
            for j in range(size):
                duals[rule, i, j] = pushed[i, j]
                total[i, j] += pushed[i, j]
    vectors = diagonalize(total)
    for k in range(size):
        for i in range(size):
            push[i, k] = vectors[k, i] / total[k, k] ** 0.25
    normalizer = symmetric_product(push, push)
    for rule in range(rules):
        pushed = sandwich(normalizer, duals[rule])
        for i in range(size):
            for j in range(size):
                duals[rule, i, j] = pushed[i, j]


@kernel
def _follow_duals(terms: Array, duals: Array, shares: Array, sums: Array) -> float:
    """Move the shares half-way, geometrically, to the best ones for Y; return the lower bound of Y.

    The full move makes the iteration oscillate. The floor keeps every non-zero term in the sum.
    """
    size = terms.shape[2]
    bound = 0.0
    for rule in range(terms.shape[0]):
        total = 0.0
        for b in range(terms.shape[1]):
            seen = 0.0
            for i in range(size):
                for j in range(size):
                    seen += duals[rule, i, j] * terms[rule, b, i, j]
            best = math.sqrt(max(seen, 0.0))
            total += best
            shares[rule, b] = math.sqrt(shares[rule, b] * max(best, 1e-6 * shares[rule, b]))
        bound += total * total
        _blend(terms[rule], shares[rule], sums[rule])
    return bound


@kernel
def _split_bound(terms: Array, sums: Array) -> float:
    """Return the bound of the Y that give each of two rules the directions in which its S is the larger.

    For fixed shares that Y is optimal, so the first cover of two rules is usually certified at once.
    """
    size = sums.shape[1]
    excess = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            excess[i, j] = sums[1, i, j] - sums[0, i, j]
    vectors = diagonalize(excess)
    bound = 0.0
    for rule in range(2):
        total = 0.0
        for b in range(terms.shape[1]):
            seen = 0.0
            for k in range(size):
                if (excess[k, k] > 0.0) == (rule == 1):
                    for i in range(size):
                        for j in range(size):
                            seen += vectors[k, i] * terms[rule, b, i, j] * vectors[k, j]
            total += math.sqrt(max(seen, 0.0))
        bound += total * total
    return bound


@kernel
def _sum_each_rule(terms: Array) -> tuple[Array, Array]:
    """Return the shares that are best for each rule alone, and the sums that they give."""
    rules, count, size = terms.shape[0], terms.shape[1], terms.shape[2]
    shares = np.empty((rules, count))
    sums = np.empty((rules, size, size))
    for rule in range(rules):
        for b in range(count):
            shares[rule, b] = math.sqrt(max(_trace(terms[rule, b]), 0.0))
        _blend(terms[rule], shares[rule], sums[rule])
    return shares, sums


@kernel
def enclose(terms: Array) -> tuple[Array, float]:
    """Return a shape that holds conv_l Σ_b E(0, terms[l, b]), and a lower bound on the least trace."""
    rules, size = terms.shape[0], terms.shape[2]
    shares, sums = _sum_each_rule(terms)
    if rules == 1:
        return sums[0], _trace(sums[0])
    duals = np.zeros((rules, size, size))
    bound = _split_bound(terms, sums) if rules == 2 else 0.0
    for rule in range(rules):
        bound = max(bound, _trace(sums[rule]))
        for i in range(size):
            duals[rule, i, i] = 1.0 / rules
    best = sums[0].copy()
    _cover(best, sums[1:])
    for _ in range(ROUNDS):
        if _trace(best) <= (1.0 + GAP) * bound:
            break
        for _ in range(STEPS_PER_ROUND):
            _shift_duals(duals, sums)
            bound = max(bound, _follow_duals(terms, duals, shares, sums))
        shape = _weighted_mean(duals, sums)
        _cover(shape, sums)
        if _trace(shape) < _trace(best):
            best = shape
    return best, bound


@kernel
def image_terms(
    matrices: Array, centers: Array, noise: Array, shape: Array, weights: Array
) -> tuple[Array, Array]:
    """Return the middle of the rules' centres, and each rule's terms about it, scaled by sqrt(weights).

    The terms are the image A P A' of the set, the noise shapes, and the segment to the rule's own centre.
    """
    rules, count, size = noise.shape[0], noise.shape[1], shape.shape[0]
    center = np.empty(size)
    root = np.empty(size)
    for i in range(size):
        low = high = centers[0, i]
        for rule in range(1, rules):
            low, high = min(low, centers[rule, i]), max(high, centers[rule, i])
        center[i] = 0.5 * (low + high)
        root[i] = math.sqrt(weights[i])
    terms = np.empty((rules, count + 2, size, size))
    for rule in range(rules):
        image = sandwich(matrices[rule], shape)
        for i in range(size):
            for j in range(size):
                scale = root[i] * root[j]
                terms[rule, 0, i, j] = scale * image[i, j]
                for b in range(count):
                    terms[rule, b + 1, i, j] = scale * noise[rule, b, i, j]
                offsets = (centers[rule, i] - center[i]) * (centers[rule, j] - center[j])
                terms[rule, count + 1, i, j] = scale * offsets
    return center, terms


@kernel
def _unscale(center: Array, result: Array, weights: Array) -> None:
    """Undo the scaling of `image_terms` in place, and cover the rounding."""
    for i in range(center.shape[0]):
        for j in range(i + 1):
            result[i, j] = result[j, i] = result[i, j] / math.sqrt(weights[i] * weights[j])
    pad_for_rounding(center, result)


@kernel
def enclose_image(
    matrices: Array, centers: Array, noise: Array, shape: Array, weights: Array
) -> tuple[Array, Array]:
    """Return the centre and shape of an ellipsoid around the image of a set under all rules."""
    center, terms = image_terms(matrices, centers, noise, shape, weights)
    result = enclose(terms)[0]
    _unscale(center, result, weights)
    return center, result


@kernel
def enclose_one_image(
    matrices: Array, centers: Array, noise: Array, shape: Array, weights: Array
) -> tuple[Array, Array]:
    """`enclose_image` for one rule. Numba compiles a kernel anew into each caller, and this one is small."""
    if len(centers) != 1:
        raise ValueError("several rules need enclose_image")
    center, terms = image_terms(matrices, centers, noise, shape, weights)
    result = _sum_each_rule(terms)[1][0]
    _unscale(center, result, weights)
    return center, result
