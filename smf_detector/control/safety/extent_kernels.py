"""Where a robot can come to rest, and whether two robots can come near each other."""

import numpy as np
from numpy.typing import NDArray

from smf_detector.arrays import Array, Record, Records
from smf_detector.control.peer_kernels import stopping_of
from smf_detector.control.steering.body_kernels import locate
from smf_detector.control.vector_kernels import VECTOR, dot, load, norm, scale, store, sub
from smf_detector.control.vectors import Vec
from smf_detector.jit import kernel, kernel_part

WARNING = 0.4  # s of travel before a full stop would be needed, in which a robot can brake gently or swerve

EXTENT = np.dtype([("point", VECTOR), ("shortest", VECTOR), ("longest", VECTOR), ("radius", float)])
"""A robot comes to rest within `radius` of the line between two offsets from its point."""


@kernel
def write_extent(
    extents: Records, index: int, peers: Records, center: Array, shape: Array, age: float, margin: float
) -> None:
    """Write the extent of a robot of the first peer's kind, whose latest claim is `age` seconds old.

    It includes the run and the drift of a robot that has fallen silent, some warning, and the margin.
    """
    kind, extent = peers[0]["kind"], extents[index]
    body = locate(center, shape, kind["look_ahead"])
    speed = norm(body.velocity) if body.has_velocity else kind["max_speed"]
    stopping = stopping_of(kind, speed)
    duration = min(age, kind["longest_run"]) + stopping.latest + WARNING
    radius = body.radius + min(age * (kind["drift"] + body.velocity_radius), kind["max_radius"])
    store(extent["point"], body.point)
    store(extent["shortest"], scale(body.velocity, stopping.soonest))
    store(extent["longest"], scale(body.velocity, duration))
    extent["radius"] = radius + (0.0 if body.has_velocity else speed * duration) + margin


@kernel_part
def _advance(extent: Record, way: Vec) -> float:
    """Return the furthest along a unit vector that the line of an extent goes."""
    return max(dot(way, load(extent["shortest"])), dot(way, load(extent["longest"])))


@kernel
def mark_near(extents: Records, pairs: NDArray[np.intp], near: NDArray[np.bool_]) -> None:
    """Write, for each pair of indices, whether their extents meet along the line between them."""
    for index in range(len(pairs)):
        first, second = extents[pairs[index, 0]], extents[pairs[index, 1]]
        line = sub(load(second["point"]), load(first["point"]))
        way = scale(line, 1.0 / max(norm(line), 1e-9))
        closing = _advance(first, way) + _advance(second, scale(way, -1.0))
        near[index] = norm(line) <= first["radius"] + second["radius"] + max(closing, 0.0)
