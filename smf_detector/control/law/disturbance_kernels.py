"""One step of the filters on a steady push. The reasons are in `DisturbanceObserver`."""

import math

from smf_detector.arrays import Array
from smf_detector.control.steering.body_kernels import locate
from smf_detector.control.vector_kernels import add, scale, shorten, sub
from smf_detector.control.vectors import Vec
from smf_detector.jit import kernel, kernel_part


@kernel_part
def _filter(value: Vec, change: Vec, elapsed: float, rate: float, bound: float) -> Vec:
    """Move a value towards change / elapsed, and keep it within the bound."""
    return shorten(add(value, sub(scale(change, 1.0 / elapsed), value), -math.expm1(-rate * elapsed)), bound)


@kernel
def filter_push(
    before: Array,
    expected: Array,
    center: Array,
    shape: Array,
    push: Vec,
    bias: Vec,
    elapsed: float,
    rate: float,
    bound: float,
) -> tuple[Vec, Vec]:
    """Return the new push and bias, after a step from `before` that should have ended at `expected`."""
    body, nominal = locate(center, shape, 0.0), locate(expected, shape, 0.0)
    # Noise of the size of the estimate must not fill the bound on its own.
    noise = body.velocity_radius if body.has_velocity else body.radius
    rate = min(rate, bound / max(noise, 1e-9))
    if not body.has_velocity:
        return _filter(push, sub(body.point, nominal.point), elapsed, rate, bound), bias
    earlier = locate(before, shape, 0.0)
    slip = add(sub(body.point, earlier.point), add(body.velocity, earlier.velocity), -0.5 * elapsed)
    push = _filter(push, sub(body.velocity, nominal.velocity), elapsed, rate, bound)
    return push, _filter(bias, slip, elapsed, rate, body.velocity_radius)
