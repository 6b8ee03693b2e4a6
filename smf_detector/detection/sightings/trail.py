"""Say where something was between two of its readings."""

import math
from bisect import bisect_left
from collections.abc import Sequence

from smf_detector.detection.sightings.records import Point
from smf_detector.vehicles.model import Model

PADDING = 1.0 + 1e-6  # on a radius, for rounding
SPARE = 64  # old readings that may pile up, so that they are not removed one at a time

Ball = tuple[Point, float]
"""A centre and a radius. Each step makes dozens, and a named tuple takes ten times as long to make."""


def as_point(values: Sequence[float]) -> Point:
    """Return up to three coordinates as a point. The missing ones are zero."""
    return (*values, 0.0, 0.0)[:3]  # type: ignore[return-value]


class Trail:
    """Balls that hold one quantity at increasing times, and a ball for any time between two of them.

    At the share s of a gap T, the point (1 − s) x₀ + s x₁ lies in the same blend of the two balls. The true
    value is within s (1 − s) T² A/2 of that point if its second derivative is at most A. It is within
    2 s (1 − s) T V if its first is at most V, since it is then within s T V of x₀ and (1 − s) T V of x₁.
    Those limits hold under any command, so the result depends on nothing but the readings.
    """

    def __init__(
        self, memory: float, speed: float = math.inf, acceleration: float = math.inf, angular: bool = False
    ) -> None:
        self._memory, self._speed, self._acceleration, self._angular = memory, speed, acceleration, angular
        self._times: list[float] = []
        self._balls: list[Ball] = []
        self.latest = -math.inf
        """The time of the newest ball."""

    @classmethod
    def of_position(cls, model: Model, memory: float) -> "Trail":
        """Return an empty trail of a vehicle's position."""
        return cls(memory, model.top_speed, model.top_acceleration)

    @property
    def newest(self) -> Ball:
        """The ball at the time `latest`."""
        return self._balls[-1]

    def add(self, t: float, point: Point, radius: float) -> None:
        """Append a ball. One that is no newer than the last is left out."""
        if t > self.latest:
            times, self.latest = self._times, t
            times.append(t)
            self._balls.append((point, radius * PADDING))
            if len(times) > SPARE and times[SPARE] < t - self._memory:
                del times[:SPARE], self._balls[:SPARE]

    def clear(self) -> None:
        """Forget every ball."""
        self._times, self._balls, self.latest = [], [], -math.inf

    def at(self, t: float) -> Ball | None:
        """Return a ball for time t, or None unless there are readings on both sides of it."""
        times = self._times
        if not (times and times[0] <= t <= self.latest):
            return None
        index = bisect_left(times, t)
        if times[index] == t:
            return self._balls[index]
        return self.between(t, times[index - 1], self._balls[index - 1], times[index], self._balls[index])

    def between(self, t: float, start: float, first: Ball, stop: float, last: Ball) -> Ball:
        """Return a ball for a time t from `start` to `stop`, given the balls at those two."""
        ((x, y, z), before), ((u, v, w), after) = first, last
        gap = stop - start
        share = (t - start) / gap
        if self._angular:
            if gap * self._speed + before + after >= math.pi:  # it may have turned either way round
                return (x, y, z), math.pi
            u = x + math.remainder(u - x, math.tau)
        bend = share * (1.0 - share) * gap * min(2.0 * self._speed, 0.5 * gap * self._acceleration)
        point = (x + share * (u - x), y + share * (v - y), z + share * (w - z))
        return point, before + share * (after - before) + PADDING * bend

    def around(self, start: float, stop: float) -> tuple[float, float, Ball] | None:
        """Return the times of the readings that enclose a stretch, and one ball around all those readings."""
        times = self._times
        if not (times and times[0] <= start and stop <= self.latest):
            return None
        first, last = bisect_left(times, start), bisect_left(times, stop)
        first -= times[first] > start
        balls = self._balls[first : last + 1]
        middle = as_point([0.5 * (a + b) for a, b in zip(balls[0][0], balls[-1][0], strict=True)])
        radius = max(math.dist(middle, point) + own for point, own in balls)
        return times[first], times[last], (middle, radius)
