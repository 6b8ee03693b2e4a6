"""A report of the leader's motion, and what follows from it for other times."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from smf_detector.arrays import Array
from smf_detector.control.vector_kernels import add, cross, dot, norm, scale
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.jit import kernel, kernel_part

FASTEST_TURN = 1.5  # rad/s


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
        """Extrapolate the position to time t. A kernel cannot call a method, and uses the function."""
        return position_at(self, t)


PackedReport: TypeAlias = tuple[float, Vec, Vec, Vec, float, float]
"""`report[:]`, which passes between Python and a kernel two microseconds faster than the named tuple."""
NO_REPORT = LeaderReport(math.nan, ZERO)
"""Stands for None in a kernel. Its leader is at rest, and at no place that anything is near to."""


@kernel_part
def position_at(report: LeaderReport, t: float) -> Vec:
    """Extrapolate the position to time t."""
    age = t - report.stamp
    return add(report.position, add(report.velocity, report.acceleration, 0.5 * age), age)


@kernel_part
def velocity_at(report: LeaderReport, t: float) -> Vec:
    """Extrapolate the velocity to time t."""
    return add(report.velocity, report.acceleration, t - report.stamp)


@kernel_part
def forecast(report: LeaderReport, t: float) -> LeaderReport:
    """Guess the report for time t, without error bounds, if the leader keeps turning at its rate."""
    stamp, position, velocity, acceleration, _, _ = report
    age, bend = t - stamp, cross(velocity, acceleration)
    # The turn rate is bend/speed², capped so that a leader nearly at rest does not seem to spin.
    squared = max(dot(velocity, velocity), norm(bend) / FASTEST_TURN, 1e-12)
    change = scale(cross(bend, acceleration), age / squared)
    position = add(position, add(velocity, add(acceleration, change, 1.0 / 3.0), 0.5 * age), age)
    velocity = add(velocity, add(acceleration, change, 0.5), age)
    return LeaderReport(t, position, velocity, add(acceleration, change), 0.0, 0.0)


@kernel_part
def leader_reach(report: LeaderReport, acceleration: float, t: float, ulp: float) -> tuple[float, float]:
    """Bound the leader's distance at time t from position + age velocity, and from that velocity.

    These are the report's own errors plus the acceleration limit integrated over the age. The last
    terms cover the rounding of stamps and positions. `ulp` is `math.ulp(t)`, which a kernel lacks.
    """
    age, tick = abs(t - report.stamp), 4.0 * ulp
    speed = report.velocity_error + acceleration * (age + tick)
    distance = report.position_error + age * (report.velocity_error + 0.5 * acceleration * age)
    rounding = tick * norm(report.velocity) + 1e-14 * norm(report.position)
    return distance + rounding + 1e-6, speed + 1e-6


@kernel
def subtract_slot(
    centers: Array, noise: Array, packed: PackedReport, slot: Vec, acceleration: float, t: float, ulp: float
) -> tuple[Array, Array]:
    """Return the centres and noise terms of a transition, less the set that holds the slot at time t.

    Each rule gains two terms: a ball on the leader's position, and one on its velocity. A state of three
    numbers is x, y and a heading, which stays as it is.
    """
    report = LeaderReport(*packed)
    rules, count, size = noise.shape[0], noise.shape[1], noise.shape[2]
    place = add(add(report.position, report.velocity, t - report.stamp), slot)
    distance, speed = leader_reach(report, acceleration, t, ulp)
    moved, terms = np.empty((rules, size)), np.zeros((rules, count + 2, size, size))
    for rule in range(rules):
        for i in range(size):
            moved[rule, i] = centers[rule, i]
            for term in range(count):
                for j in range(size):
                    terms[rule, term, i, j] = noise[rule, term, i, j]
        for i in range(2 if size == 3 else 3):
            moved[rule, i] -= place[i]
            terms[rule, count, i, i] = distance * distance
        for i in range(3, size):
            moved[rule, i] -= report.velocity[i - 3]
            terms[rule, count + 1, i, i] = speed * speed
    return moved, terms
