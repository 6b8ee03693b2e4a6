"""What robots measure of each other, and what they tell each other about it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

Point = tuple[float, float, float]
"""m in the fleet's frame. A ground robot is at height 0."""


class Sighting(NamedTuple):
    """One measurement of a neighbour or an anchor. Leave out whatever was not measured."""

    t: float
    """s. The stamp, on the clock that stamps the estimates."""
    target: str
    range: float = math.nan
    """m."""
    bearing: float = math.nan
    """rad, anticlockwise from the robot's heading."""
    offset: Sequence[float] | None = None
    """m. The target's position minus the robot's, along the world's three axes."""
    sensor: str | None = None
    """The sensor's name in the robot file. It may be left out if there is only one for sightings."""


class Evidence(NamedTuple):
    """A sighting with its bounds applied, in the world's axes, so that its target can test it too."""

    t: float
    sensor: str
    target: str
    low: float = 0.0
    """m. The least distance."""
    high: float = math.inf
    """m. The greatest distance."""
    direction: float = 0.0
    """rad, anticlockwise from east, from the observer to the target."""
    spread: float = math.inf
    """rad. The most by which the direction can be wrong."""
    offset: Point = (0.0, 0.0, 0.0)
    """m, from the observer to the target."""
    offset_error: float = math.inf
    """m. The most by which the offset can be wrong."""


class Fix(NamedTuple):
    """A reading of a position sensor with its bound. It owes nothing to a model or to any sighting."""

    t: float
    point: Point
    radius: float


class Dispute(NamedTuple):
    """A robot's word that its sightings contradict a neighbour or an anchor."""

    name: str
    common: bool
    """A spoof of all receivers alike would explain it."""


class Testimony(NamedTuple):
    """What a robot tells its neighbours beside its estimate."""

    stamp: float
    fix: Fix | None = None
    """Its latest position reading, or None while it does without that sensor."""
    sightings: tuple[Evidence, ...] = ()
    """Those of other robots, since its last testimony."""
    disputes: tuple[Dispute, ...] = ()
    withdrawn: tuple[str, ...] = ()
    """The sensors whose sightings it no longer believes."""
    troubled: bool = False
    """Its own readings contradict each other, so nobody should fly on its fix."""
    stranded: bool = False
    """It can no longer steer."""


class Verdict(NamedTuple):
    """The outcome of testing one sighting."""

    t: float
    observer: str
    target: str
    sensor: str
    """The observer's sensor."""
    score: float
    """The squared ratio of the miss to all that the bounds allow. The threshold is 1."""
    fits: bool
    start: Point
    """Where the observer is said to be."""
    end: Point
    """Where the target is said to be."""
