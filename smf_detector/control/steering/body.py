"""The few numbers of an estimate that steering and avoidance need."""

from typing import NamedTuple

from smf_detector.control.vectors import Vec


class Body(NamedTuple):
    """A robot as a ball in space."""

    point: Vec
    """The point that it steers: its position, or the look-ahead point of a robot that cannot slide."""
    radius: float
    """The robot's true position is within this distance of `point`."""
    velocity: Vec | None = None
    """None for a robot whose state has none."""
    velocity_radius: float = 0.0
    heading: float = 0.0
