"""How far a robot runs on when it stops, and how fast it may therefore close a gap."""

import math
from typing import NamedTuple

from smf_detector.jit import kernel_part

BARRIER_RATE = 2.0  # 1/s; a small gap may close at this rate
RETREAT_SPEED = 0.5  # m/s at which a broken margin is restored
BRAKING_SHARE = 0.4  # of the acceleration limit; the rest is kept for following the leader


class Brakes(NamedTuple):
    """A robot either brakes within its limits, or halts and slows with its time constant."""

    lag: float
    """s before a command acts."""
    halting: float
    """s. That time constant, which is zero for a robot that a halt stops at once."""
    weakest: float
    """m/s² of braking that it is sure of."""
    hardest: float
    """m/s² of braking that it cannot exceed, but for its drag."""
    drag: float
    """1/s. Times the speed, what a halt adds to that."""


class Stopping(NamedTuple):
    """How far a robot runs on when it brakes or halts, in seconds of travel at its present velocity."""

    soonest: float
    latest: float


@kernel_part
def stopping_from(brakes: Brakes, speed: float) -> Stopping:
    """Return how far a robot can run on from this speed."""
    lag, halting, weakest, hardest, drag = brakes
    soonest = min(halting, 0.5 * speed / (hardest + drag * speed))
    return Stopping(soonest, lag + max(halting, 0.5 * speed / weakest))


@kernel_part
def closing_speed(gap: float, acceleration: float) -> float:
    """Return how fast a gap may close: in proportion when it is small, on a braking curve when large."""
    if gap < 0.0:
        return max(BARRIER_RATE * gap, -RETREAT_SPEED)
    braking = BRAKING_SHARE * acceleration
    knee = braking / BARRIER_RATE
    return math.sqrt(2.0 * braking * gap + knee * knee) - knee
