"""What an omnidirectional robot must do to keep a gap."""

from smf_detector.arrays import Records
from smf_detector.control.vector_kernels import add, dot, load, scale, shorten, sub
from smf_detector.control.vectors import Vec
from smf_detector.jit import kernel, kernel_part
from smf_detector.vehicles.ground.steering_kernels import meet_on_ground

EVADING_SHARE = 0.9  # of each limit; inside the octagon, so that one barrier can always be met


@kernel_part
def towards(last: Vec, velocity: Vec, change: float) -> Vec:
    """Return the last velocity, moved towards another by at most `change`."""
    return add(last, shorten(sub(velocity, last), change))


@kernel
def omnidirectional_demands(
    demands: Records, last: Vec, speed: float, change: float, margin: float, acceleration: float
) -> None:
    """Fill in `keep` and `stop` for a robot with these limits on its speed and on the change in one cycle."""
    for demand in demands:
        normal = load(demand["normal"])
        away = scale((normal[0], normal[1], 0.0), EVADING_SHARE * speed)
        meet_on_ground(demand, dot(normal, towards(last, away, EVADING_SHARE * change)), margin, acceleration)
