"""What leaders and controllers put out."""

import math
from typing import Literal, NamedTuple

from smf_detector.arrays import Array
from smf_detector.control.vectors import ZERO, Vec, add, cross, dot, scale
from smf_detector.sets.ellipsoid import Ellipsoid

FASTEST_TURN = 1.5  # rad/s
StopReason = Literal[
    "no_estimate", "stale_estimate", "uncertain_estimate", "cut_off", "infeasible", "interlock", "on_its_own"
]


class LeaderReport(NamedTuple):
    """The leader's motion at one time. Robots relay it unchanged, so its age is the time since `stamp`.

    Send every number as a 64-bit float: with trimming, copies from different neighbours must be equal.
    """

    stamp: float
    position: Vec
    velocity: Vec = ZERO
    acceleration: Vec = ZERO
    """A hint for feed-forward. No guarantee depends on it."""
    position_error: float = 0.0
    """m. The true position is within this distance."""
    velocity_error: float = 0.0
    """m/s. The true velocity is within this distance."""

    def position_at(self, t: float) -> Vec:
        """Extrapolate the position to time t."""
        stamp, (x, y, z), (vx, vy, vz), (ax, ay, az), _, _ = self
        age = t - stamp
        half = 0.5 * age
        return (x + age * (vx + half * ax), y + age * (vy + half * ay), z + age * (vz + half * az))

    def velocity_at(self, t: float) -> Vec:
        """Extrapolate the velocity to time t."""
        return add(self.velocity, self.acceleration, t - self.stamp)

    def forecast(self, t: float) -> "LeaderReport":
        """Guess the report for time t, without error bounds, if the leader keeps turning at its rate."""
        _, position, velocity, acceleration, _, _ = self
        age, bend = t - self.stamp, cross(velocity, acceleration)
        # The turn rate is bend/speed², capped so that a leader nearly at rest does not seem to spin.
        squared = max(dot(velocity, velocity), math.hypot(*bend) / FASTEST_TURN, 1e-12)
        change = scale(cross(bend, acceleration), age / squared)
        return LeaderReport(
            t,
            add(position, add(velocity, add(acceleration, change, 1.0 / 3.0), 0.5 * age), age),
            add(velocity, add(acceleration, change, 0.5), age),
            add(acceleration, change),
        )


class Broadcast(NamedTuple):
    """What a robot or the leader tells those that hear it in one cycle."""

    stamp: float
    estimate: Ellipsoid
    """For the receiver's `Detector.receive`."""
    report: LeaderReport | None
    """For the receiver's `Controller.hear`."""


class Decision(NamedTuple):
    """The outcome of one control cycle."""

    command: Array | None
    """What to send, in the model's `input_names`, and to give to `Detector.intend`. Watermark, offset
    cancelling and limits are already in it. None means "send nothing": the robot is a piloted leader, or
    takes position set-points and has no estimate yet."""
    leader_set: Ellipsoid | None
    """U: holds the robot's state minus its slot's, one period from now. A heading stays absolute.
    None until there is both an estimate and a leader report, and for the leading robot."""
    stop: StopReason | None
    """Why the robot is not following the formation."""
    relay: LeaderReport | None
    """To send to the robots that hear this one. A robot that relays nothing is not followed."""
    faults: tuple[tuple[str, str | None], ...] = ()
    """The (kind, source) of each input fault met in this cycle, such as a refused report."""
