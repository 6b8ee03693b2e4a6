"""How near two robots must be for one to matter to the other."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from smf_detector.arrays import Array, Records
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.safety.extent_kernels import EXTENT, WARNING, mark_near, write_extent
from smf_detector.control.safety.traffic import Kind, longest_run
from smf_detector.sets.ellipsoid import Ellipsoid

MARGIN = 1.2  # m beyond the separation; from here a robot at rest can still set off at full acceleration
SEARCH_INTERVAL = 0.15  # s between two searches for the robots nearby; well within an extent's WARNING


def extents_of(scenario: ScenarioConfig, claims: Sequence[tuple[Kind, Ellipsoid, float]]) -> Records:
    """Return an `EXTENT` record for each robot's kind, latest claim, and that claim's age in s."""
    extents = np.empty(len(claims), EXTENT)
    margin = 0.5 * (scenario.control.safety.separation + MARGIN)  # each of two robots gets half
    for index, (kind, estimate, age) in enumerate(claims):
        write_extent(extents, index, kind.unheard, estimate.center, estimate.shape, age, margin)
    return extents


def bounding_balls(extents: Records) -> tuple[Array, Array]:
    """Return the centres and radii of balls that overlap wherever two robots are `within_reach`."""
    return extents["point"], extents["radius"] + np.linalg.norm(extents["longest"], axis=1)


def within_reach(extents: Records, pairs: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Return, for each pair of indices, whether their extents come within the margin of each other."""
    near = np.empty(len(pairs), bool)
    mark_near(extents, np.ascontiguousarray(pairs), near)
    return near


def widest_extent(scenario: ScenarioConfig, kind: Kind) -> float:
    """Return how far the extent of any robot of this kind can reach beyond its set, in m."""
    speed = kind.steering.max_speed
    duration = longest_run(scenario, kind.robot) + kind.steering.stopping(speed).latest + WARNING
    return speed * duration + kind.robot.detector.max_radius
