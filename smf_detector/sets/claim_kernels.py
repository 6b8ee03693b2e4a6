"""The arithmetic of vetting one broadcast ellipsoid."""

import math

import numpy as np

from smf_detector.arrays import Array, Layout
from smf_detector.jit import kernel
from smf_detector.sets.intersection_kernels import intersect
from smf_detector.sets.matrix_kernels import whitener, wrap
from smf_detector.sets.sum_kernels import enclose_one_image

FLAWS = ("", "link_nonfinite", "link_huge", "link_indefinite")
RENEWAL = 2.0  # times smaller that an angle's shape must get; taking it from a claim loosens the other states


@kernel
def find_flaw(center: Array, shape: Array, max_radius: float) -> int:
    """Return the index in FLAWS of what stops the arrays from being a usable ellipsoid."""
    size = center.shape[0]
    for i in range(size):
        if not abs(center[i]) < 1e12:
            return 1
        for j in range(size):
            if not math.isfinite(shape[i, j]):
                return 1
    for i in range(size):
        if shape[i, i] > max_radius * max_radius:
            return 2
        if not shape[i, i] > 1e-60:
            return 3
        for j in range(i):
            if abs(shape[i, j] - shape[j, i]) > 1e-9 * math.sqrt(shape[i, i] * shape[j, j]):
                return 3
    return 0 if whitener(shape)[0] else 3


@kernel
def meet_claim(
    center: Array, shape: Array, claim_center: Array, claim_shape: Array, angles: Layout
) -> tuple[float, Array, Array]:
    """Return the separation of a reach set and a claim, and an ellipsoid around what they share.

    `angles` has the indices of the states on the circle. If the two could meet on two turns of one, only
    their shadows on the other states are intersected. The claim itself must not become the enclosure then,
    or a liar with a vague heading could move the set by its own width with every claim.

    Where the claim knows such an angle far better, the result is the product of its interval and the shadow
    on the other n − 1 states. Each has a level of at most 1, and so has their mean with weights 1 and n − 1.
    """
    size = center.shape[0]
    innovation, weights = np.empty(size), np.empty(size)
    matrix = np.zeros((size, size))
    for i in range(size):
        innovation[i] = claim_center[i] - center[i]
        weights[i] = 1.0 / min(shape[i, i], claim_shape[i, i])
        matrix[i, i] = 1.0
    shadow = claim_shape
    for angle in angles:
        innovation[angle] = wrap(innovation[angle])
        if math.sqrt(shape[angle, angle]) + math.sqrt(claim_shape[angle, angle]) >= math.pi:
            shadow, weights[angle] = shadow.copy(), 1.0 / shape[angle, angle]
            for i in range(size):
                shadow[i, angle] = shadow[angle, i] = 0.0
            shadow[angle, angle], matrix[angle, angle], innovation[angle] = 1.0, 0.0, 0.0
    score, point, shared = intersect(center, shape, innovation, matrix, shadow, weights)
    for angle in angles:
        renewed = size * claim_shape[angle, angle]
        if matrix[angle, angle] == 0.0 and RENEWAL * renewed < shared[angle, angle]:
            point, shared = point.copy(), shared * (size / max(size - 1, 1))
            for i in range(size):
                shared[i, angle] = shared[angle, i] = 0.0
            point[angle], shared[angle, angle] = claim_center[angle], renewed
    return score, point, shared


@kernel
def adopt(
    score: float, center: Array, shared: Array, claim_center: Array, claim_shape: Array, axes: int
) -> float:
    """Write the outcome of `meet_claim` over the claim if the two met, since returning arrays is slow.

    Return its largest half-width along the first `axes` states, or NaN if they did not meet.
    """
    if not score <= 1.0:
        return math.nan
    widest = 0.0
    for i in range(center.shape[0]):
        claim_center[i] = center[i]
        for j in range(center.shape[0]):
            claim_shape[i, j] = shared[i, j]
        if i < axes:
            widest = max(widest, shared[i, i])
    return math.sqrt(widest)


@kernel
def follow_claim(
    shape: Array,
    matrices: Array,
    centers: Array,
    noise: Array,
    weights: Array,
    claim_center: Array,
    claim_shape: Array,
    angles: Layout,
    axes: int,
) -> float:
    """Move a set through a transition of one rule, `meet_claim` with it and `adopt` that, in one call."""
    center, reach = enclose_one_image(matrices, centers, noise, shape, weights)
    score, center, shared = meet_claim(center, reach, claim_center, claim_shape, angles)
    return adopt(score, center, shared, claim_center, claim_shape, axes)
