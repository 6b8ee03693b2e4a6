"""Cut an ellipsoid on a robot's state by what a sighting says of its position.

The position is the first two or three states. `other` is the centre of a ball of this `radius` around the
neighbour or the anchor. Each cut returns the separation score, and the set unchanged if that is above 1.
"""

import math

import numpy as np

from smf_detector.arrays import Array, Layout
from smf_detector.jit import kernel
from smf_detector.sets.intersection_kernels import intersect
from smf_detector.sets.matrix_kernels import diagonalize

PADDING = 1.0 + 1e-6  # on a width, for rounding
# An error of the velocity counts as the distance that it covers in this time. Much shorter, each cut trades
# the velocity's memory away. Much longer, the cuts become too weak to shrink a wide start.
FORESIGHT = 0.6  # s


@kernel
def block_weights(shape: Array, layout: Layout) -> Array:
    """Return the weights of the trace that each cut minimises. A heading counts as much as the position."""
    weights, trace = np.ones(shape.shape[0]), 0.0
    for i in range(layout[0]["stop"]):
        trace += shape[i, i]
    for block in layout[1:]:
        for i in range(block["start"], block["stop"]):
            weights[i] = trace / shape[i, i] if block["angular"] else FORESIGHT**2
    return weights


@kernel
def _extent(shape: Array, axes: int, normal: Array) -> float:
    total = 0.0
    for i in range(axes):
        for j in range(axes):
            total += normal[i] * shape[i, j] * normal[j]
    return PADDING * math.sqrt(max(total, 0.0)) + 1e-12


@kernel
def cut_slab(
    center: Array, shape: Array, layout: Layout, normal: Array, low: float, high: float
) -> tuple[float, Array, Array]:
    """Keep the states with low ≤ normal · (position − its centre) ≤ high.

    Moving a face of the slab in until it touches the ellipsoid removes no state, and gives a tighter result.
    """
    axes = layout[0]["stop"]
    extent = _extent(shape, axes, normal)
    score = (max(low, -high, 0.0) / extent) ** 2
    if score > 1.0 or (low <= -extent and high >= extent):
        return score, center, shape
    low, high = max(low, -extent), min(high, extent)
    half = PADDING * 0.5 * (high - low) + 1e-6 * extent
    matrix = np.zeros((1, center.shape[0]))
    for i in range(axes):
        matrix[0, i] = normal[i]
    middle, noise = np.full(1, 0.5 * (low + high)), np.full((1, 1), half * half)
    _, center, shape = intersect(center, shape, middle, matrix, noise, block_weights(shape, layout))
    return score, center, shape


@kernel
def cut_ball(
    center: Array, shape: Array, layout: Layout, other: Array, radius: float
) -> tuple[float, Array, Array]:
    """Keep the states whose position is within `radius` of `other`, along the axes that it has."""
    axes = layout[0]["stop"]
    innovation, matrix, noise = np.empty(axes), np.zeros((axes, center.shape[0])), np.zeros((axes, axes))
    for i in range(axes):
        innovation[i], matrix[i, i], noise[i, i] = other[i] - center[i], 1.0, PADDING * radius * radius
    return intersect(center, shape, innovation, matrix, noise, block_weights(shape, layout))


@kernel
def _width_across(shape: Array, axes: int, normal: Array) -> float:
    """Return the most that the position can differ from its centre at right angles to a unit vector."""
    across = np.zeros((3, 3))
    for i in range(3):
        for j in range(3):
            for k in range(axes):
                for m in range(axes):
                    left, right = (i == k) - normal[i] * normal[k], (j == m) - normal[j] * normal[m]
                    across[i, j] += left * shape[k, m] * right
    diagonalize(across)
    return PADDING * math.sqrt(max(across[0, 0], across[1, 1], across[2, 2], 0.0))


@kernel
def cut_range(
    center: Array, shape: Array, layout: Layout, other: Array, radius: float, low: float, high: float
) -> tuple[float, Array, Array]:
    """Keep the states whose distance from a point of the other ball can lie from `low` to `high`.

    Let n point from `other` to the centre, s = n · (position − other), and a be the distance across n. Then
    s² + a² lies between (low − radius)² and (high + radius)². So s ≤ high + radius, and with a at most the
    set's width w, |s| ≥ √((low − radius)² − w²). That is a slab, if the set does not reach the far side.
    """
    axes, normal = layout[0]["stop"], np.empty(3)
    for i in range(3):
        normal[i] = (center[i] if i < axes else 0.0) - other[i]
    distance = math.sqrt(normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2)
    if distance > 1e-9:
        for i in range(3):
            normal[i] /= distance
    else:
        normal[0], normal[1], normal[2], distance = 1.0, 0.0, 0.0, normal[0]
    width, inner, outer = _width_across(shape, axes, normal), max(low - radius, 0.0), high + radius
    least = math.sqrt(max(inner * inner - width * width, 0.0))
    if distance - _extent(shape, axes, normal) <= -least:
        least = -outer
    score, center, shape = cut_slab(center, shape, layout, normal, least - distance, outer - distance)
    if score <= 1.0 and width > outer:
        return cut_ball(center, shape, layout, other, outer)
    return score, center, shape
