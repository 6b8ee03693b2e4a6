"""Turn a wanted effort into the nearest safe one."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from smf_detector.config.control import Geofence, SafetyConfig
from smf_detector.config.robot import RobotConfig
from smf_detector.control.safety.projection import Barrier, Projection
from smf_detector.control.steering.base import BARRIER_RATE, Steering
from smf_detector.control.steering.body import Body
from smf_detector.control.vectors import Vec, add, dot, scale, sub

AXES: tuple[Vec, ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
MOST_AGEING = 0.5  # m of margin for what a neighbour may have done since its estimate
OVERHEAD = 0.9  # sine of the elevation above which "to the right" has no clear meaning


class Obstacle(NamedTuple):
    """A neighbour to keep away from."""

    body: Body
    age: float
    """Seconds from its estimate to the robot's own."""
    side: float
    """+1 or −1, and the opposite for the neighbour. It parts two robots whose estimates coincide."""


class SafetyFilter:
    """Keeps the limits, the geofence and the separation, each as a linear constraint on the effort.

    A gap may close no faster than the robot could brake within it (a control barrier function). Every gap
    is reduced by the radii of the ellipsoids, so a robot that is less sure of itself keeps further away.
    A neighbour's share stops at `detector.max_radius`, or one huge claim could scatter the fleet.
    """

    def __init__(
        self, config: SafetyConfig, robot: RobotConfig, steering: Steering[Any], neighbours: int
    ) -> None:
        self._config, self._steering = config, steering
        self._axes = steering.axes
        self._most_doubt = robot.detector.max_radius
        self._projection = Projection(neighbours + (6 if config.geofence else 0))

    def apply(
        self, own: Body, wanted: Vec, obstacles: Iterable[Obstacle], velocity: Vec, acceleration: Vec
    ) -> Vec | None:
        """Return the safe effort, or None if there is none. The last two arguments are the fleet's motion."""
        effort = self._steering.limit(own, wanted)
        robots = [self._avoid(own, obstacle, velocity, acceleration) for obstacle in obstacles]
        fence = self._config.geofence
        barriers = [*robots, *self._stay_inside(own, fence)] if fence else robots
        if all(dot(normal, effort) >= least for normal, least in barriers):
            return effort
        return self._projection.solve(_keep_right(wanted, robots), self._steering.envelope(own), barriers)

    def _avoid(self, own: Body, obstacle: Obstacle, velocity: Vec, acceleration: Vec) -> Barrier:
        other, age, side = obstacle
        away = sub(own.point, add(other.point, other.velocity or velocity, age))
        distance = math.hypot(*away)
        normal = scale(away, 1.0 / distance) if distance > 1e-9 else (side, 0.0, 0.0)
        ageing = min(MOST_AGEING, 0.5 * self._config.max_acceleration * age * age)
        doubt = other.radius + other.velocity_radius * (abs(age) + 1.0 / BARRIER_RATE) + ageing
        # What the estimate does not tell is taken as the worse of moving with the fleet and not moving.
        speed = dot(normal, other.velocity) if other.velocity else max(0.0, dot(normal, velocity))
        push = max(0.0, dot(normal, acceleration))
        gap = distance - self._config.separation - own.radius - min(doubt, self._most_doubt)
        return normal, self._steering.demand(own, normal, gap, speed, push)

    def _stay_inside(self, own: Body, fence: Geofence) -> Iterator[Barrier]:
        for axis in range(self._axes):
            for sign, wall in ((1.0, fence.low[axis]), (-1.0, fence.high[axis])):
                normal, gap = scale(AXES[axis], sign), sign * (own.point[axis] - wall) - own.radius
                yield normal, self._steering.demand(own, normal, gap, 0.0, 0.0)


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
