"""Test an ellipsoid against a measurement set, and enclose their intersection.

With x ∈ E(c, P) and e − C (x − c) ∈ E(0, R), whiten by R and rotate so that C P C' = diag(s) and e = f.
Adding the first constraint to q ≥ 0 times the second and completing the square gives, for every q,

    x ∈ E(c + K e,  (1 − δ)(1 + q) [(I − K C) P (I − K C)' + K K'/q])
    K = P C' diag(q / (1 + q s)),     δ(q) = q/(1 + q) Σ f² / (1 + q s).

δ(q) > 1 leaves no x at all, and the sets are disjoint exactly when that holds for some q. The largest δ is
the separation score. Any q gives a valid enclosure, so the search for the best one affects tightness only.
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
    whitener,
)

GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)
SPREAD, RESIDUAL, GAIN = 0, 1, 2  # rows of `terms`: s, f, and the weighted squared length of P C'


@kernel
def _delta(terms: Array, q: float) -> float:
    total = 0.0
    for i in range(terms.shape[1]):
        total += terms[RESIDUAL, i] ** 2 / (1.0 + q * terms[SPREAD, i])
    return total * q / (1.0 + q)


@kernel
def _largest_delta(terms: Array) -> float:
    """Bisect on the sign of δ'. Term i peaks at q = 1/sqrt(s_i), and those peaks bracket the maximum."""
    low, high = 1e300, 0.0
    for i in range(terms.shape[1]):
        peak = 1.0 / math.sqrt(terms[SPREAD, i] + 1e-200)
        low, high = min(low, peak), max(high, peak)
    while high > low * (1.0 + 1e-4):
        q = math.sqrt(low * high)
        slope = 0.0
        for i in range(terms.shape[1]):
            spread = terms[SPREAD, i]
            slope += (terms[RESIDUAL, i] / (1.0 + q * spread)) ** 2 * (1.0 - q * q * spread)
        if slope > 0.0:
            low = q
        else:
            high = q
    return _delta(terms, math.sqrt(low * high))


@kernel
def _trace_after(terms: Array, trace: float, q: float) -> float:
    size = 1.0 + q
    for i in range(terms.shape[1]):
        share = q / (1.0 + q * terms[SPREAD, i])
        size -= share * terms[RESIDUAL, i] ** 2
        trace -= share * terms[GAIN, i]
    return size * trace


@kernel
def _best_multiplier(terms: Array, trace: float) -> float:
    """Golden-section search over log q. The trace is quasi-convex in q, as a slice of the update's SDP."""
    widest = 1e-200
    for i in range(terms.shape[1]):
        widest = max(widest, terms[SPREAD, i])
    low, high = -9.0 - max(0.0, math.log(widest)), 9.0 - min(0.0, 0.5 * math.log(widest))
    left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
    at_left = _trace_after(terms, trace, math.exp(left))
    at_right = _trace_after(terms, trace, math.exp(right))
    while high - low > 0.02:
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - GOLDEN * (high - low)
            at_left = _trace_after(terms, trace, math.exp(left))
        else:
            low, left, at_left = left, right, at_right
            right = low + GOLDEN * (high - low)
            at_right = _trace_after(terms, trace, math.exp(right))
    return math.exp(left) if at_left < trace else 0.0


@kernel
def intersect(
    center: Array, shape: Array, innovation: Array, matrix: Array, noise: Array, weights: Array
) -> tuple[float, Array, Array]:
    """Return the separation score and the outer ellipsoid of least weighted trace.

    The set comes back unchanged when the score is above 1. The score is NaN if `noise` is not positive
    definite.
    """
    rows, size = matrix.shape
    definite, white = whitener(noise)
    if not definite:
        return math.nan, center.copy(), shape.copy()
    view = multiply(white, matrix)
    for _ in range(2):  # rounding in the widest direction can swamp the narrowest; a second pass finds it
        spread = sandwich(view, shape)
        turn = diagonalize(spread)
        white, view = multiply(turn, white), multiply(turn, view)
        narrowest, widest = math.inf, 0.0
        for i in range(rows):
            narrowest, widest = min(narrowest, spread[i, i]), max(widest, spread[i, i])
        if narrowest > 1e-5 * widest:
            break
    cross = multiply(view, shape)  # (P C')'

    terms = np.zeros((3, rows))
    trace = 0.0
    for j in range(size):
        trace += weights[j] * shape[j, j]
    for i in range(rows):
        terms[SPREAD, i] = max(spread[i, i], 0.0)
        for j in range(rows):
            terms[RESIDUAL, i] += white[i, j] * innovation[j]
        for j in range(size):
            terms[GAIN, i] += weights[j] * cross[i, j] ** 2
    score = _largest_delta(terms)
    q = _best_multiplier(terms, trace) if score <= 1.0 else 0.0
    if q == 0.0:
        return score, center.copy(), shape.copy()

    gain = np.empty((size, rows))
    moved = center.copy()
    for j in range(size):
        shift = 0.0
        for i in range(rows):
            gain[j, i] = cross[i, j] * q / (1.0 + q * terms[SPREAD, i])
            shift += gain[j, i] * terms[RESIDUAL, i]
        moved[j] += shift
    closed = multiply(gain, view)  # becomes K C − I; the Joseph form cannot lose definiteness
    for j in range(size):
        closed[j, j] -= 1.0
    result = sandwich(closed, shape)
    direct = symmetric_product(gain, gain)
    factor = (1.0 + 1e-9 - _delta(terms, q)) * (1.0 + q)
    for i in range(size):
        for j in range(size):
            result[i, j] = factor * (result[i, j] + direct[i, j] / q)
    pad_for_rounding(moved, result)
    return score, moved, result
