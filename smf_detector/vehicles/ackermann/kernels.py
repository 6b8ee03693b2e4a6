"""One step of a car. The reasons are in `AckermannModel`."""

import math

from smf_detector.arrays import Array, Packed
from smf_detector.jit import kernel
from smf_detector.vehicles.ground.kernels import (
    BodyVelocity,
    achieved,
    add_arc,
    enclose_arcs,
    no_arcs,
    unpack,
)


@kernel
def _within(command: float, spread: float, limit: float) -> tuple[float, float]:
    """Return the least and the greatest value that an input can have once it is clipped."""
    if not spread < math.inf:
        return -limit, limit
    return min(max(command - spread, -limit), limit), min(max(command + spread, -limit), limit)


@kernel
def ackermann_step(
    center: Array,
    shape: Array,
    plan: Array,
    responses: Packed,
    wheelbase: float,
    max_steering: float,
) -> tuple[Array, Array, Array]:
    """Enclose a car's motion for every heading in the current set."""
    driving, turning = unpack(responses)
    arcs = no_arcs(center)
    for duration, speed, steer, speed_spread, steer_spread in plan:
        slowest, fastest = _within(speed, speed_spread, driving.limit)
        rightmost, leftmost = _within(steer, steer_spread, max_steering)
        right, left = math.tan(rightmost) / wheelbase, math.tan(leftmost) / wheelbase
        corners = (slowest * right, slowest * left, fastest * right, fastest * left)
        least, most = min(corners), max(corners)
        forward, velocity_error = achieved(0.5 * (fastest + slowest), 0.5 * (fastest - slowest), driving)
        turn_rate, turn_rate_error = achieved(0.5 * (most + least), 0.5 * (most - least), turning)
        arcs = add_arc(arcs, duration, BodyVelocity(forward, 0.0, velocity_error, turn_rate, turn_rate_error))
    return enclose_arcs(center, shape, arcs)
