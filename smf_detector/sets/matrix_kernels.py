"""Dense algebra for small matrices. At these sizes plain loops beat a call into LAPACK."""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.jit import kernel

EPSILON = 2.0**-52


@kernel
def wrap(angle: float) -> float:
    """Return the same direction in [−π, π]."""
    return float(angle - math.tau * np.rint(angle / math.tau))


@kernel
def multiply(left: Array, right: Array) -> Array:
    """Return left · right."""
    out = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            factor = left[i, k]
            if factor != 0.0:
                for j in range(right.shape[1]):
                    out[i, j] += factor * right[k, j]
    return out


@kernel
def symmetric_product(left: Array, right: Array) -> Array:
    """Return left · right' where that is known to be symmetric, exactly symmetric."""
    size = left.shape[0]
    out = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[j, k]
            out[i, j] = out[j, i] = total
    return out


@kernel
def sandwich(outer: Array, inner: Array) -> Array:
    """Return outer · inner · outer' for a symmetric `inner`."""
    return symmetric_product(multiply(outer, inner), outer)


@kernel
def whitener(matrix: Array) -> tuple[bool, Array]:
    """Return whether the matrix is positive definite and, if so, the inverse of its Cholesky factor."""
    size = matrix.shape[0]
    lower = np.zeros((size, size))
    inverse = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = rest * inverse[j, j]
            elif rest > 0.0:
                inverse[i, i] = 1.0 / math.sqrt(rest)
            else:
                return False, inverse
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= lower[i, k] * inverse[k, j]
            inverse[i, j] = total * inverse[i, i]
    return True, inverse


@kernel
def diagonalize(matrix: Array) -> Array:
    """Turn a symmetric matrix into its eigenvalues in place; return the eigenvectors as rows.

    Cyclic Jacobi rotations, which stay accurate for entries of very different scale.
    """
    size = matrix.shape[0]
    vectors = np.zeros((size, size))
    for i in range(size):
        vectors[i, i] = 1.0
    for _ in range(60):
        turned = False
        for p in range(size - 1):
            for q in range(p + 1, size):
                off = matrix[p, q]
                if not off * off > 1e-28 * abs(matrix[p, p] * matrix[q, q]):
                    continue
                turned = True
                half = 0.5 * (matrix[q, q] - matrix[p, p])
                tangent = off / (half + math.copysign(math.sqrt(half * half + off * off), half))
                cos = 1.0 / math.sqrt(1.0 + tangent * tangent)
                sin = tangent * cos
                low, high = matrix[p, p] - tangent * off, matrix[q, q] + tangent * off
                for k in range(size):
                    a, b = matrix[p, k], matrix[q, k]
                    matrix[p, k] = cos * a - sin * b
                    matrix[q, k] = sin * a + cos * b
                    a, b = vectors[p, k], vectors[q, k]
                    vectors[p, k] = cos * a - sin * b
                    vectors[q, k] = sin * a + cos * b
                for k in range(size):
                    matrix[k, p] = matrix[p, k]
                    matrix[k, q] = matrix[q, k]
                matrix[p, p], matrix[q, q] = low, high
                matrix[p, q] = matrix[q, p] = 0.0
        if not turned:
            break
    return vectors


@kernel
def norm_bound(matrix: Array, top: int, bottom: int, left: int, right: int) -> float:
    """Bound the spectral norm of matrix[top:bottom, left:right] from above.

    Both the Frobenius norm and sqrt(‖·‖₁ ‖·‖∞) are bounds; between them they are exact for vectors and
    for diagonal matrices.
    """
    squares = rows = columns = 0.0
    for i in range(top, bottom):
        total = 0.0
        for j in range(left, right):
            total += abs(matrix[i, j])
            squares += matrix[i, j] * matrix[i, j]
        rows = max(rows, total)
    for j in range(left, right):
        total = 0.0
        for i in range(top, bottom):
            total += abs(matrix[i, j])
        columns = max(columns, total)
    return math.sqrt(min(squares, rows * columns))


@kernel
def pad_for_rounding(center: Array, shape: Array) -> None:
    """Grow a shape in place so that it covers the rounding of its own entries and of its centre.

    The centre is off by at most a box of half-widths r = 4 ε |c|, which lies in E(0, n diag r²). The sum of
    two ellipsoids lies in (1 + k) P + (1 + 1/k) Q for any k > 0. The last term keeps P positive definite.
    """
    size = center.shape[0]
    grow = 1e-20
    for i in range(size):
        grow = max(grow, min(1.0, size * (4.0 * EPSILON * center[i]) ** 2 / (shape[i, i] + 1e-100)))
    grow = math.sqrt(grow)
    for i in range(size):
        for j in range(size):
            shape[i, j] *= 1.0 + grow
        box = size * (4.0 * EPSILON * center[i]) ** 2
        shape[i, i] += (1.0 + 1.0 / grow) * box + 1e-13 * shape[i, i] + 1e-100
