"""The leader, and the paths that it can follow."""

import math
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field

from smf_detector.config.base import NonNegative, Number, Positive, Section
from smf_detector.config.fuzzy_fleet import FuzzyLeaderConfig

Point = tuple[Number, Number, Number]
VIRTUAL_LEADER = "leader"


class HoverPath(Section):
    """Stay at one point."""

    type: Literal["hover"] = "hover"
    position: Point = (0.0, 0.0, 0.0)
    """m, east-north-up. Ground robots ignore z."""

    @property
    def limits(self) -> tuple[float, float]:
        """Bounds on speed and acceleration."""
        return 0.0, 0.0


class CirclePath(Section):
    """Start from rest, heading east, and circle to the left; or trace two touching circles."""

    type: Literal["circle", "figure_eight"] = "circle"
    position: Point = (0.0, 0.0, 0.0)
    """m. The starting point, where the circles of a figure of eight touch."""
    radius: Positive
    """m, of each circle."""
    speed: Positive
    """m/s."""
    ramp: Positive = 3.0
    """Seconds taken to reach `speed`."""

    @property
    def limits(self) -> tuple[float, float]:
        """Bounds on speed and acceleration."""
        return self.speed, math.hypot(self.speed / self.ramp, self.speed**2 / self.radius)


class WaypointPath(Section):
    """Move in straight lines, coming to rest at each point."""

    type: Literal["waypoints"] = "waypoints"
    points: tuple[Point, ...] = Field(min_length=2)
    """m. The first is the starting point."""
    speed: Positive
    """m/s. The cruising speed, where a leg is long enough to reach it."""
    acceleration: Positive = 1.0
    """m/s², for starting and braking."""
    loop: bool = False
    """Return to the first point and go round again, instead of staying at the last."""

    @property
    def limits(self) -> tuple[float, float]:
        """Bounds on speed and acceleration."""
        return self.speed, self.acceleration

    @property
    def legs(self) -> list[tuple[Point, Point]]:
        """The start and end of each leg that has a length."""
        points = (*self.points, self.points[0]) if self.loop else self.points
        return [(start, end) for start, end in pairwise(points) if math.dist(start, end) > 1e-9]


PathConfig = Annotated[HoverPath | CirclePath | WaypointPath, Field(discriminator="type")]


class LeaderConfig(Section):
    """What the fleet follows."""

    path: PathConfig = HoverPath()
    """The leader's motion."""
    fuzzy: FuzzyLeaderConfig | None = None
    """The leader of agents with `fuzzy` models, in place of `path`. They have no formation."""
    wait: NonNegative = 0.0
    """Seconds for which the leader stays at the start of its path."""
    robot: str | None = None
    """The member of the fleet that leads. Left out, the leader is virtual and is named `leader`."""
    piloted: bool = False
    """Something else flies the leading robot, so its controller only reports where it is.
    In `smf simulate`, the pilot follows `path`."""

    @property
    def name(self) -> str:
        """The name under which the leader broadcasts."""
        return self.robot or VIRTUAL_LEADER
