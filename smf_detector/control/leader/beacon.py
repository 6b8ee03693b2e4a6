"""Make the leader reports of a robot that leads."""

import math

from smf_detector.control.leader.relay import LeaderLimits
from smf_detector.control.messages import LeaderReport
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.vector_kernels import add, scale, shorten, sub
from smf_detector.control.vectors import ZERO, Vec

SMOOTHING = 0.3  # s, for rates that are taken from differences


class Beacon:
    """Turns the leading robot's own estimates into reports."""

    def __init__(self, limits: LeaderLimits, most_acceleration: float) -> None:
        self._limits, self._most_acceleration = limits, most_acceleration
        self._last: LeaderReport | None = None

    def report(self, t: float, body: Body, plan: LeaderReport | None) -> LeaderReport:
        """Return the report for an estimate stamped t, located with no look-ahead.

        What the estimate lacks comes from `plan`, the path that the robot is following, or without one
        from smoothed differences. The error bounds hold either way.
        """
        last = self._last
        if last and t == last.stamp:
            return last
        velocity, acceleration = (plan.velocity, plan.acceleration) if plan else (ZERO, ZERO)
        if last and t > last.stamp and not plan:
            elapsed = t - last.stamp
            if not body.has_velocity:
                velocity = _smooth(last.velocity, sub(body.point, last.position), elapsed)
            else:
                acceleration = _smooth(last.acceleration, sub(body.velocity, last.velocity), elapsed)
        if not body.has_velocity:
            velocity = shorten((velocity[0], velocity[1], 0.0), self._limits.speed)
            error = self._limits.speed + math.hypot(*velocity)
        else:
            velocity, error = body.velocity, body.velocity_radius
        hint = shorten(acceleration, self._most_acceleration)
        self._last = LeaderReport(t, body.point, velocity, hint, body.radius, error)
        return self._last


def _smooth(rate: Vec, change: Vec, elapsed: float) -> Vec:
    return add(rate, sub(scale(change, 1.0 / elapsed), rate), -math.expm1(-elapsed / SMOOTHING))
