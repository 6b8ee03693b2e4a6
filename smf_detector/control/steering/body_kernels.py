"""The few numbers of an estimate that steering and avoidance need."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from smf_detector.arrays import Array, Record
from smf_detector.control.vector_kernels import VECTOR, load, store
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.jit import kernel, kernel_part

FARTHEST = 1e12  # no real state is larger, and squares of larger ones overflow


class Body(NamedTuple):
    """A robot as a ball in space."""

    point: Vec
    """The point that it steers: its position, or the look-ahead point of a robot that cannot slide."""
    radius: float
    """The robot's true position is within this distance of `point`."""
    velocity: Vec = ZERO
    velocity_radius: float = 0.0
    has_velocity: bool = False
    """False for a robot whose state has none. The two fields before are then zero."""
    heading: float = 0.0
    heading_error: float = 0.0
    """rad. The true heading is within this angle of `heading`."""


PackedBody: TypeAlias = tuple[Vec, float, Vec, float, bool, float, float]
"""`body[:]`, which passes between Python and a kernel two microseconds faster than the named tuple."""
BODY = np.dtype(
    [
        ("point", VECTOR),
        ("radius", float),
        ("velocity", VECTOR),
        ("velocity_radius", float),
        ("has_velocity", bool),
    ],
    align=True,
)
"""Another robot's body in a record. Its heading does not matter."""


@kernel_part
def load_body(record: Record) -> Body:
    """Return the body in a record."""
    point, velocity = load(record["point"]), load(record["velocity"])
    return Body(
        point, record["radius"], velocity, record["velocity_radius"], record["has_velocity"], 0.0, 0.0
    )


@kernel_part
def store_body(record: Record, body: Body) -> None:
    """Write a body into a record."""
    store(record["point"], body.point)
    store(record["velocity"], body.velocity)
    record["radius"], record["velocity_radius"] = body.radius, body.velocity_radius
    record["has_velocity"] = body.has_velocity


@kernel_part
def _radius(shape: Array, start: int, stop: int) -> float:
    """The longest semi-axis of a block is at most the root of its largest absolute row sum (Gershgorin)."""
    largest = 0.0
    for i in range(start, stop):
        total = 0.0
        for j in range(start, stop):
            total += abs(shape[i, j])
        largest = max(largest, total)
    return math.sqrt(largest)


@kernel_part
def locate(center: Array, shape: Array, look_ahead: float) -> Body:
    """Return the body of an estimate of position and velocity, or of x, y and yaw.

    The latter's point is `look_ahead` in front of the robot.
    """
    size = len(center)
    if (size != 3 and size != 6) or shape.shape != (size, size):
        raise ValueError("a robot in a formation has three states or six")
    if size == 6:
        velocity = (center[3], center[4], center[5])
        return Body(load(center), _radius(shape, 0, 3), velocity, _radius(shape, 3, 6), True, 0.0, 0.0)
    x, y, yaw = load(center)
    point = (x + look_ahead * math.cos(yaw), y + look_ahead * math.sin(yaw), 0.0)
    return Body(point, _radius(shape, 0, 2) + look_ahead, ZERO, 0.0, False, yaw, _radius(shape, 2, 3))


@kernel
def locate_packed(center: Array, shape: Array, look_ahead: float) -> PackedBody:
    """`locate`, for a caller in Python."""
    return locate(center, shape, look_ahead)[:]


@kernel_part
def is_usable(center: Array, shape: Array, states: int) -> bool:
    """Return whether a claim that nobody has vetted has a body. Every comparison here is false for NaN."""
    if len(center) != states or shape.shape != (states, states):
        return False
    for i in range(states):
        if not (abs(center[i]) < FARTHEST and shape[i, i] >= 0.0):
            return False
        for j in range(states):
            if not abs(shape[i, j]) < FARTHEST:
                return False
    return True
