"""Turn a wanted effort into the nearest safe one."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from smf_detector.config.control import Geofence, SafetyConfig
from smf_detector.control.safety.projection import Barrier, Projection
from smf_detector.control.steering.base import BARRIER_RATE, RETREAT_SPEED, Steering, Stopping
from smf_detector.control.steering.body import Body
from smf_detector.control.vectors import Vec, add, dot, scale

AXES: tuple[Vec, ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
MOST_AGEING = 0.5  # m of margin for what a neighbour may have done since its estimate
OVERHEAD = 0.9  # sine of the elevation above which "to the right" has no clear meaning
CONCESSIONS = (0.0, 0.5, 1.0)  # the shares of evasion that are given up in turn, until an effort is found
USUAL_BARRIERS = 8  # the program is set up again if a robot ever has more


class Obstacle(NamedTuple):
    """A place where another robot may be."""

    body: Body
    course: Vec
    """Its velocity. Where the body has none, this is a guess, which counts only when it comes nearer."""
    age: float
    """Seconds from its estimate to the robot's own."""
    stopping: Stopping
    growth: float
    """m/s at which its radius may keep growing."""
    side: float
    """+1 or −1, and the opposite for the other. It parts two robots whose estimates coincide."""
    pushes: bool
    """Whether to get out of its way. A claim that may be forged can make the robot brake, but no more."""
    spread: float = 0.0
    """m/s at which the robot may move within its set. A broken margin is restored up to this fast."""


class Demand(NamedTuple):
    """What one obstacle asks of normal · effort, with the normal pointing away from it."""

    normal: Vec
    duty: float
    """Enough not to run into it. Braking always gives this much."""
    evasion: float
    """Enough not to be run into either. It is never below the duty."""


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
        self._config, self._steering = config, steering
        self._axes = steering.axes
        self._projection = Projection(USUAL_BARRIERS)

    def apply(
        self, own: Body, late: float, wanted: Vec, obstacles: Iterable[Obstacle], acceleration: Vec
    ) -> Filtered:
        """Return the safe effort. `own` is `late` seconds old, and `acceleration` is the fleet's."""
        steering, fence = self._steering, self._config.geofence
        effort, braking = steering.limit(own, wanted), steering.braking(own)
        robots = [self._avoid(own, late, obstacle, acceleration, braking) for obstacle in obstacles]
        demands = [*robots, *self._stay_inside(own, fence, braking)] if fence else robots
        if all(dot(normal, effort) >= evasion for normal, _, evasion in demands):
            return Filtered(effort, False)
        wanted = _keep_right(wanted, [(normal, evasion) for normal, _, evasion in robots])
        envelope = steering.envelope(own)
        for share in CONCESSIONS:
            barriers = [(normal, evasion + share * (duty - evasion)) for normal, duty, evasion in demands]
            if found := self._projection.solve(wanted, envelope, barriers):
                return Filtered(found, share == 1.0)
        return Filtered(None, True)

    def _avoid(self, own: Body, late: float, obstacle: Obstacle, acceleration: Vec, braking: Vec) -> Demand:
        other, course, age, stopping, growth, side, pushes, spread = obstacle
        (x, y, z), (other_x, other_y, other_z) = own.point, add(other.point, course, age)
        x, y, z = x - other_x, y - other_y, z - other_z
        distance = math.hypot(x, y, z)
        normal = (x / distance, y / distance, z / distance) if distance > 1e-9 else (side, 0.0, 0.0)
        gap, speed = distance - self._config.separation - own.radius - other.radius, dot(normal, course)

        # The other may have begun to stop at its stamp if it recedes, and may not yet have if it approaches.
        fastest = speed + other.velocity_radius
        advance = fastest * (max(age, 0.0) + late + stopping.latest if fastest > 0.0 else stopping.soonest)
        flown = late * max(0.0, -dot(normal, own.velocity)) if late and own.velocity else 0.0
        stop = self._steering.stopping_demand(own, normal, gap + speed * age - advance - flown)

        ageing = min(MOST_AGEING, 0.5 * self._config.max_acceleration * age * age)
        gap -= other.velocity_radius * (abs(age) + 1.0 / BARRIER_RATE) + ageing
        retreat = max(growth, min(spread, -BARRIER_RATE * gap))
        speed = (speed if other.velocity else max(0.0, speed)) + max(0.0, retreat - RETREAT_SPEED)
        keep = self._steering.demand(own, normal, gap, speed, max(0.0, dot(normal, acceleration)))
        duty = min(max(stop, keep), dot(normal, braking))
        return Demand(normal, duty, max(duty, keep) if pushes else duty)

    def _stay_inside(self, own: Body, fence: Geofence, braking: Vec) -> Iterator[Demand]:
        for axis in range(self._axes):
            for sign, wall in ((1.0, fence.low[axis]), (-1.0, fence.high[axis])):
                normal, gap = scale(AXES[axis], sign), sign * (own.point[axis] - wall) - own.radius
                keep = self._steering.demand(own, normal, gap, 0.0, 0.0)
                yield Demand(normal, min(keep, dot(normal, braking)), keep)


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
