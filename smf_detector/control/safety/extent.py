"""How near two robots must be for one to matter to the other."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smf_detector.arrays import Array
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.safety.traffic import Kind, longest_run
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.vector_kernels import scale
from smf_detector.control.vectors import ZERO, Vec

MARGIN = 1.2  # m beyond the separation; from here a robot at rest can still set off at full acceleration
WARNING = 0.4  # s of travel before a full stop would be needed, in which a robot can brake gently or swerve
SEARCH_INTERVAL = 0.15  # s between two searches for the robots nearby; well within that warning


class Extent(NamedTuple):
    """Where a robot can come to rest: within `radius` of the line between two offsets from its position."""

    shortest: Vec
    longest: Vec
    radius: float


def extent_of(scenario: ScenarioConfig, kind: Kind, body: Body, age: float) -> Extent:
    """Return the extent of a robot whose latest claim is `age` seconds old.

    It includes the run and the drift of a robot that has fallen silent, and some warning.
    """
    steering, robot = kind.steering, kind.robot
    speed = math.hypot(*body.velocity) if body.has_velocity else steering.max_speed
    stopping = steering.stopping(speed)
    duration = min(age, longest_run(scenario, robot)) + stopping.latest + WARNING
    radius = body.radius + min(age * (steering.drift + body.velocity_radius), robot.detector.max_radius)
    if not body.has_velocity:
        return Extent(ZERO, ZERO, radius + speed * duration)
    return Extent(scale(body.velocity, stopping.soonest), scale(body.velocity, duration), radius)


def extent_row(scenario: ScenarioConfig, kind: Kind, body: Body, age: float) -> tuple[float, ...]:
    """Return a robot's position and extent as one row of the tables that the next two functions take."""
    extent = extent_of(scenario, kind, body, age)
    return (*body.point, *extent.shortest, *extent.longest, extent.radius)


def bounding_balls(scenario: ScenarioConfig, table: Array) -> tuple[Array, Array]:
    """Return the centres and radii of balls that overlap wherever two robots are `within_reach`."""
    points, _, longest, radii = _columns(scenario, table)
    return points, radii + np.linalg.norm(longest, axis=1)


def within_reach(scenario: ScenarioConfig, table: Array, pairs: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Return, for each pair of rows, whether their extents come within the margin of each other."""
    points, shortest, longest, radii = _columns(scenario, table)
    first, second = pairs.T
    line = points[second] - points[first]
    distance = np.linalg.norm(line, axis=1)
    line /= np.maximum(distance, 1e-9)[:, None]
    needed = radii[first] + radii[second]
    for robot, towards in ((first, line), (second, -line)):
        needed += np.maximum((towards * shortest[robot]).sum(1), (towards * longest[robot]).sum(1))
    return np.asarray(distance <= np.maximum(needed, radii[first] + radii[second]))


def _columns(scenario: ScenarioConfig, table: Array) -> tuple[Array, Array, Array, Array]:
    """Each radius gets half of the clearance between two robots."""
    clearance = scenario.control.safety.separation + MARGIN
    return table[:, 0:3], table[:, 3:6], table[:, 6:9], table[:, 9] + 0.5 * clearance


def widest_extent(scenario: ScenarioConfig, kind: Kind) -> float:
    """Return how far the extent of any robot of this kind can reach beyond its set, in m."""
    speed = kind.steering.max_speed
    duration = longest_run(scenario, kind.robot) + kind.steering.stopping(speed).latest + WARNING
    return speed * duration + kind.robot.detector.max_radius
