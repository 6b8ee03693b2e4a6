"""Arithmetic on points in space. On three numbers, tuples are several times faster than arrays."""

import math
from typing import TypeAlias

Vec: TypeAlias = tuple[float, float, float]
ZERO: Vec = (0.0, 0.0, 0.0)


def add(a: Vec, b: Vec, factor: float = 1.0) -> Vec:
    """Return a + factor b."""
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


def sub(a: Vec, b: Vec) -> Vec:
    """Return a − b."""
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def scale(a: Vec, factor: float) -> Vec:
    """Return factor a."""
    return (factor * a[0], factor * a[1], factor * a[2])


def dot(a: Vec, b: Vec) -> float:
    """Return a · b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vec, b: Vec) -> Vec:
    """Return a × b."""
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def shorten(a: Vec, limit: float) -> Vec:
    """Return a, scaled down to at most that length."""
    length = math.hypot(*a)
    return a if length <= limit else scale(a, limit / length)
