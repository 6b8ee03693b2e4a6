"""What a ground robot must do to keep a gap."""

from smf_detector.arrays import Record, Records
from smf_detector.control.steering.braking_kernels import closing_speed
from smf_detector.control.vector_kernels import dot, load
from smf_detector.control.vectors import Vec
from smf_detector.jit import kernel, kernel_part

OWN_SHARE = 0.5  # of the speed at which a gap may close, since the other robot may be closing too
# A barrier leaves these shares of the limits unused, so that the solver has more than one point to find.
SPARE_SPEED, SPARE_SWING = 0.01, 0.1


@kernel_part
def meet_on_ground(demand: Record, most: float, margin: float, acceleration: float) -> None:
    """Fill in `keep` and `stop` with the least speeds away from an obstacle, up to the `most` there can be.

    The margin is for both robots' slip and this one's late start.
    """
    keep = demand["speed"] - OWN_SHARE * closing_speed(demand["gap"] - margin, acceleration)
    stop = -OWN_SHARE * closing_speed(demand["room"] - margin, acceleration)
    demand["keep"], demand["stop"] = min(keep, most), min(stop, most)


@kernel
def look_ahead_demands(
    demands: Records,
    axes: tuple[Vec, Vec],
    speeds: tuple[float, float],
    swing: float,
    margin: float,
    acceleration: float,
) -> None:
    """Fill in `keep` and `stop` for a robot that can take these speeds along its heading, and this swing."""
    (along, across), (low, high) = axes, speeds
    for demand in demands:
        normal = load(demand["normal"])
        forward = dot(normal, along)
        most = max(forward * low, forward * high) + (1.0 - SPARE_SWING) * swing * abs(dot(normal, across))
        meet_on_ground(demand, most - SPARE_SPEED * (high - low) * abs(forward), margin, acceleration)
