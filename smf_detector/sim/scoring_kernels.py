"""The quick part of testing whether a set holds the truth. It takes nothing from the filter's kernels."""

import numpy as np

from smf_detector.arrays import Array
from smf_detector.jit import kernel

PLAINLY = 0.999  # a level below this is inside whatever the rounding


@kernel
def is_plainly_inside(center: Array, shape: Array, point: Array) -> bool:
    """Return whether (x − c)' P⁻¹ (x − c) is well below 1, by Gaussian elimination. Any doubt gives False."""
    size = len(center)
    if len(point) != size:
        return False
    rest, offset, level = shape.copy(), np.empty(size), 0.0
    for i in range(size):
        offset[i] = point[i] - center[i]
    for k in range(size):
        if not rest[k, k] > 0.0:
            return False
        level += offset[k] * offset[k] / rest[k, k]
        for i in range(k + 1, size):
            factor = rest[i, k] / rest[k, k]
            offset[i] -= factor * offset[k]
            for j in range(k + 1, size):
                rest[i, j] -= factor * rest[k, j]
    return level < PLAINLY
