"""One step of an omnidirectional robot. The reasons are in `OmnidirectionalModel`."""

import math

from smf_detector.arrays import Array, Packed
from smf_detector.jit import kernel
from smf_detector.vehicles.ground.kernels import (
    BodyVelocity,
    achieved,
    add_arc,
    enclose_arcs,
    error_of,
    no_arcs,
    unpack,
)


@kernel
def omnidirectional_step(
    center: Array, shape: Array, plan: Array, responses: Packed
) -> tuple[Array, Array, Array]:
    """Enclose the motion for every heading in the current set."""
    driving, turning = unpack(responses)
    arcs = no_arcs(center)
    for duration, forward, left, rate, forward_spread, left_spread, rate_spread in plan:
        spread = math.hypot(forward_spread, left_spread)
        if not spread < driving.limit:
            forward, left, spread = 0.0, 0.0, driving.limit
        error = error_of(math.hypot(forward, left), spread, driving)
        turn_rate, turn_rate_error = achieved(rate, rate_spread, turning)
        velocity = BodyVelocity(
            driving.gain * forward, driving.gain * left, error, turn_rate, turn_rate_error
        )
        arcs = add_arc(arcs, duration, velocity)
    return enclose_arcs(center, shape, arcs)
