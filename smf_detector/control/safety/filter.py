"""Turn a wanted effort into the nearest safe one."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from smf_detector.arrays import Records
from smf_detector.config.control import Geofence, SafetyConfig
from smf_detector.control.safety.demand_kernels import (
    DEMAND,
    WALL,
    measure_gaps,
    share_for_any_heading,
    weigh_demands,
)
from smf_detector.control.safety.projection import Barrier, Projection
from smf_detector.control.steering.base import Steering
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.vector_kernels import add, dot, scale
from smf_detector.control.vectors import Vec

AXES: tuple[Vec, ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
OVERHEAD = 0.9  # sine of the elevation above which "to the right" has no clear meaning
CONCESSIONS = (0.0, 0.5, 1.0)  # the shares of evasion that are given up in turn, until an effort is found
SHORT_OF = 1.0 - 1e-9  # so that rounding does not break the demand that sets a speed
USUAL_BARRIERS = 8  # the program is set up again if a robot ever has more


class Filtered(NamedTuple):
    """The safety filter's answer."""

    effort: Vec | None
    """None if the solver found none."""
    cornered: bool
    """The robot keeps its duties, but cannot get out of the way."""


class SafetyFilter:
    """Keeps the limits, the geofence and the separation, each as a linear constraint on the effort.

    Towards each obstacle a robot has a duty: to stay able to stop short of wherever the other can stop (a
    control barrier function). Braking meets all duties at once, so no claim can force a robot into another.
    As far as its duties allow, it also evades, as if the other did nothing to keep the gap. Every gap is
    reduced by the radii of the ellipsoids, so a robot that is less sure of itself gets more room.
    """

    def __init__(self, config: SafetyConfig, steering: Steering[Any]) -> None:
        self._steering, self._walls = steering, _walls(config.geofence, steering.axes)
        self._limits = (config.separation, config.max_acceleration)
        self._demands = np.zeros(0, DEMAND)
        self._projection = Projection(USUAL_BARRIERS)

    def apply(self, own: Body, late: float, wanted: Vec, obstacles: Records, acceleration: Vec) -> Filtered:
        """Return the safe effort. `own` is `late` seconds old, and `acceleration` is the fleet's."""
        steering, count = self._steering, len(obstacles) + len(self._walls)
        if len(self._demands) != count:
            self._demands = np.zeros(count, DEMAND)
        effort, records = steering.limit(own, wanted), self._demands
        measure_gaps(records, obstacles, self._walls, own[:], late, acceleration, *self._limits)
        steering.meet(own, records)
        if weigh_demands(records, effort, steering.braking(own)):
            return Filtered(self._slowed(own, effort), False)
        if steering.keeps_lane and (following := self._following(own, effort, obstacles)):
            return Filtered(self._slowed(own, following), False)
        normals = [(x, y, z) for x, y, z in records["normal"].tolist()]
        demands = list(zip(normals, records["duty"].tolist(), records["evasion"].tolist(), strict=True))
        wanted = _keep_right(wanted, [(normal, evasion) for normal, _, evasion in demands[: len(obstacles)]])
        envelope = steering.envelope(own)
        for share in CONCESSIONS:
            barriers = [(normal, evasion + share * (duty - evasion)) for normal, duty, evasion in demands]
            if found := self._projection.solve(wanted, envelope, barriers):
                return Filtered(self._slowed(own, found), share == 1.0)
        return Filtered(None, True)

    def _following(self, own: Body, effort: Vec, obstacles: Records) -> Vec | None:
        """Return a slower effort in the same direction, if that is safe and all in its way drive on."""
        share = 1.0
        for demand, course in zip(self._demands, obstacles["course"].tolist(), strict=False):
            normal, evasion = tuple(demand["normal"].tolist()), float(demand["evasion"])
            if (away := dot(normal, effort)) < evasion:
                if evasion > 0.0 or -dot(normal, course) <= self._steering.drift:
                    return None
                share = min(share, SHORT_OF * evasion / away)
        slower = self._steering.limit(own, scale(effort, share))
        return slower if weigh_demands(self._demands, slower, self._steering.braking(own)) else None

    def _slowed(self, own: Body, effort: Vec) -> Vec:
        """Slow a robot that does not know its heading well enough to keep its duties at this effort."""
        if not own.heading_error:
            return effort
        share = share_for_any_heading(self._demands, effort, own.heading_error, self._steering.drift)
        return effort if share == 1.0 else self._steering.limit(own, scale(effort, share))


def _walls(fence: Geofence | None, axes: int) -> Records:
    """Return a `WALL` record for each side of the geofence."""
    walls = []
    if fence:
        for axis in range(axes):
            walls += [(AXES[axis], fence.low[axis]), (scale(AXES[axis], -1.0), -fence.high[axis])]
    return np.array(walls, WALL)


def _keep_right(wanted: Vec, robots: Sequence[Barrier]) -> Vec:
    """Turn the part of the effort that each neighbour denies to the right, as in traffic.

    Robots that meet head-on would otherwise all stand still. The second pass gets round a neighbour that
    the first one turned the robot towards.
    """
    for normal, least in (*robots, *robots):
        denied = least - dot(normal, wanted)
        if denied > 0.0:
            wanted = add(wanted, add(normal, _rightwards(normal)), denied)
    return wanted


def _rightwards(normal: Vec) -> Vec:
    """Return a unit vector across the line to a neighbour; the neighbour gets the opposite one."""
    x, y, z = normal
    across = (-y, x, 0.0) if abs(z) < OVERHEAD else (z, 0.0, -x)
    return scale(across, 1.0 / math.hypot(*across))
