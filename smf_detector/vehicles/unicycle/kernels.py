"""One step of a unicycle."""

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
def unicycle_step(center: Array, shape: Array, plan: Array, responses: Packed) -> tuple[Array, Array, Array]:
    """Enclose a unicycle's motion for every heading in the current set."""
    driving, turning = unpack(responses)
    arcs = no_arcs(center)
    for duration, speed, rate, speed_spread, rate_spread in plan:
        forward, velocity_error = achieved(speed, speed_spread, driving)
        turn_rate, turn_rate_error = achieved(rate, rate_spread, turning)
        arcs = add_arc(arcs, duration, BodyVelocity(forward, 0.0, velocity_error, turn_rate, turn_rate_error))
    return enclose_arcs(center, shape, arcs)
