"""Update an ellipsoid with balls on the blocks of its state.

A *ball vector* has the centres of all blocks in state order, followed by one radius per block. An infinite
radius says nothing.
"""

import math

import numpy as np

from smf_detector.arrays import Array, Layout
from smf_detector.jit import kernel
from smf_detector.sets.intersection_kernels import intersect
from smf_detector.sets.matrix_kernels import wrap


@kernel
def observe_block(
    center: Array, shape: Array, layout: Layout, index: int, balls: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """Return the set to update, then the innovation, matrix and noise of one block's ball.

    An angle's ball can meet a wide set on two turns of the circle, and a test of one turn would be wrong.
    The set is then replaced by the product of that ball and its own shadow on the other states. The product
    lies in diag(P/s, r²/(1 − s)) for any s in (0, 1).
    """
    size = center.shape[0]
    block = layout[index]
    start, rows = block["start"], block["stop"] - block["start"]
    radius = balls[size + index]
    if block["angular"] and math.sqrt(shape[start, start]) + radius >= math.pi:
        center, shape = center.copy(), shape.copy()
        center[start] = balls[start]
        for i in range(size):
            for j in range(size):
                shape[i, j] *= 0.0 if i == start or j == start else 1.5
        shape[start, start] = 3.0 * radius * radius
    innovation = np.empty(rows)
    matrix = np.zeros((rows, size))
    noise = np.zeros((rows, rows))
    for i in range(rows):
        offset = balls[start + i] - center[start + i]
        innovation[i] = wrap(offset) if block["angular"] else offset
        matrix[i, start + i] = 1.0
        noise[i, i] = radius * radius
    return center, shape, innovation, matrix, noise


@kernel
def update_blocks(
    center: Array, shape: Array, layout: Layout, balls: Array, weights: Array, scores: Array
) -> tuple[Array, Array]:
    """Test and intersect with each ball in turn, raising `scores` to each separation score."""
    for index in range(layout.shape[0]):
        if balls[center.shape[0] + index] < math.inf:
            center, shape, innovation, matrix, noise = observe_block(center, shape, layout, index, balls)
            score, center, shape = intersect(center, shape, innovation, matrix, noise, weights)
            scores[index] = max(scores[index], score)
    return center, shape
