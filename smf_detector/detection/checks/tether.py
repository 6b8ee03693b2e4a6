"""Keep a neighbour's claims within the distance that it can have driven.

The ellipsoid around an intersection sticks out of both sets, so wide claims could move the tracked set a
little further than the neighbour can go, with every claim. A ball on the position does not have that fault.
It grows at the top speed, and is replaced only by a ball inside it, so it never forgets an earlier claim.

A ball is its centre followed by its radius. None stands for a model that has no top speed.
"""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.filtering.setup import Snapshot
from smf_detector.vehicles.model import Model

PADDING = 1.0 + 1e-6  # on a radius, for rounding


class Tether:
    """The arithmetic of that ball for one model."""

    def __init__(self, model: Model) -> None:
        block = model.block("position")
        self._speed = model.top_speed
        self._states = slice(block.start, block.stop) if block else slice(0)
        self.applies = block is not None and self._speed < math.inf
        """Whether the model has a position and a top speed."""

    def around(self, center: Array, shape: Array) -> Array:
        """Return a ball around a claim's position. No eigenvalue of a shape exceeds its trace."""
        radius = PADDING * math.sqrt(sum(shape.diagonal()[self._states].tolist()))
        return np.array([*center[self._states].tolist(), radius])

    def grown(self, start: Snapshot, t: float) -> Array | None:
        """Return the ball of a set at a later time."""
        if start.balls is None:
            return None
        ball = start.balls.copy()
        ball[-1] += PADDING * self._speed * (abs(t - start.t) + math.ulp(t))
        return ball

    def meet(self, ball: Array | None, claim: Array | None) -> tuple[float, Array | None]:
        """Return the separation score of a ball and a claim's ball, and the ball that goes on from them."""
        if ball is None or claim is None:
            return 0.0, None
        (*center, radius), (*claimed, width) = ball.tolist(), claim.tolist()
        distance = math.dist(center, claimed)
        return (distance / (radius + width)) ** 2, claim if distance + width <= radius else ball
