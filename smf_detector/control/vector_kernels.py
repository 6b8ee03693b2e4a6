"""Arithmetic on points in space, for Python and for kernels alike."""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.control.vectors import Vec
from smf_detector.jit import kernel_part

VECTOR = np.dtype((np.float64, 3))
"""A point as a field of a record. `load` and `store` read and write it."""


@kernel_part
def load(field: Array) -> Vec:
    """Return the first three numbers of an array."""
    return (field[0], field[1], field[2])


@kernel_part
def store(field: Array, a: Vec) -> None:
    """Write a point into an array."""
    field[0], field[1], field[2] = a


@kernel_part
def add(a: Vec, b: Vec, factor: float = 1.0) -> Vec:
    """Return a + factor b."""
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


@kernel_part
def sub(a: Vec, b: Vec) -> Vec:
    """Return a − b."""
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@kernel_part
def scale(a: Vec, factor: float) -> Vec:
    """Return factor a."""
    return (factor * a[0], factor * a[1], factor * a[2])


@kernel_part
def dot(a: Vec, b: Vec) -> float:
    """Return a · b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel_part
def cross(a: Vec, b: Vec) -> Vec:
    """Return a × b."""
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@kernel_part
def norm(a: Vec) -> float:
    """Return the length of a."""
    x, y, z = a
    return math.sqrt(x * x + y * y + z * z)


@kernel_part
def shorten(a: Vec, limit: float) -> Vec:
    """Return a, scaled down to at most that length."""
    length = norm(a)
    return a if length <= limit else scale(a, limit / length)
