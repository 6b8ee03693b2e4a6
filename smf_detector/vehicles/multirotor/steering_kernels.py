"""What a multirotor must do to keep a gap."""

from typing import NamedTuple

from smf_detector.arrays import Packed, Records
from smf_detector.control.steering.braking_kernels import BARRIER_RATE, closing_speed
from smf_detector.control.vector_kernels import dot, load, norm
from smf_detector.control.vectors import Vec
from smf_detector.jit import kernel

EVADING_SHARE = 0.85  # of the acceleration limit; below INSCRIBED, so that one barrier can always be met


class Agility(NamedTuple):
    """How a multirotor answers its commands, in s and m/s²."""

    period: float
    lag: float
    reaction: float
    acceleration: float
    sure_braking: float
    disturbance: float


@kernel
def multirotor_demands(demands: Records, velocity: Vec, velocity_radius: float, packed: Packed) -> None:
    """Fill in `keep` and `stop`.

    `stop` keeps h = room − w (delay + |v| / 2b) ≥ 0 over one period, with w the speed towards the obstacle.
    Braking at b along the path leaves h unchanged, so it can always go on.
    """
    period, lag, reaction, acceleration, sure_braking, disturbance = Agility(*packed)
    duration = (norm(velocity) + velocity_radius) / sure_braking
    # An error in the velocity, or a steady wind, would settle this far inside the margin.
    settling = (velocity_radius + disturbance * reaction) / BARRIER_RATE
    for demand in demands:
        away = dot(load(demand["normal"]), velocity)
        opening = away - demand["speed"]
        allowed = closing_speed(demand["gap"] - settling + reaction * min(opening, 0.0), acceleration)
        keep = demand["acceleration"] - (opening + allowed) / reaction
        demand["keep"] = min(keep, EVADING_SHARE * acceleration)
        towards = velocity_radius - away
        spare = demand["room"] - towards * (lag - period + 0.5 * duration)
        demand["stop"] = (towards - spare / period) / (lag + duration)
