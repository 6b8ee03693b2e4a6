"""What a take-back without proof leaves in the published set."""

import math
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.model import Model

FAVOUR = 10.0  # on the doubted states, whose width decides whether the robot may fly; the others stay small


class Doubt(NamedTuple):
    """A bound on the lie that may have stayed in a sensor which is believed again.

    While a sensor is dropped, the set of the honest channels grows, and any lie inside it fits. When the
    sensor is taken back, that set holds the truth, and the new one holds the truth plus the lie. So the lie
    is at most the distance between their centres, plus both radii. If it then changes, that is a new attack,
    which is caught or inside the blind spots like any other. Adding a ball of this radius to every later set
    therefore keeps the truth inside.

    While no position is read, a heading that is wrong by δ turns the whole way since the last one. That
    moves a point by at most 2 sin(δ/2) times its distance from there, which is added for that time.
    """

    spans: tuple[slice, ...]
    """The states that share a radius: each block, or each state of a model that has no blocks."""
    radii: Array
    turning: tuple[int, int] | None = None
    """The indices of the position's span and the heading's, on a model that has both."""
    reckoned: float = 0.0
    """m that the centre has moved under a doubted heading, since the last position that was believed."""

    @classmethod
    def none(cls, model: Model) -> "Doubt":
        """Return the doubt of a robot that has had no alarm."""
        spans = [slice(block.start, block.stop) for block in model.blocks]
        spans = spans or [slice(index, index + 1) for index in range(len(model.state_names))]
        position = model.block("position")
        angles = [index for index, block in enumerate(model.blocks) if block.angular]
        turning = (model.blocks.index(position), angles[0]) if position and angles else None
        return cls(tuple(spans), np.zeros(len(spans)), turning)

    def moved(self, before: Array, after: Array, placed: bool) -> "Doubt":
        """Return the doubt after a step between two centres, in which a position was or was not believed."""
        if self.turning is None or not self.radii[self.turning[1]]:
            return self
        span = self.spans[self.turning[0]]
        return self._replace(reckoned=0.0 if placed else self.reckoned + math.dist(before[span], after[span]))

    def radii_about(self, shape: Array) -> Array:
        """Return the radii for a set of this shape, with what a wrong heading has done to its position."""
        radii = self.radii.copy()
        if self.turning and self.reckoned:
            (position, heading), span = self.turning, self.spans[self.turning[0]]
            reach = self.reckoned + math.sqrt(shape[span, span].trace())
            radii[position] += 2.0 * math.sin(0.5 * min(radii[heading], math.pi)) * reach
        return radii

    def in_words(self, model: Model) -> str:
        """Return the largest radius, with its unit where that is known."""
        widest = int(self.radii.argmax())
        block = model.blocks[widest] if model.blocks else None
        unit = "" if block is None else " rad" if block.angular else " m" if block.name == "position" else ""
        return f"{self.radii[widest]:.2g}{unit}"

    def widen(self, region: Ellipsoid) -> Ellipsoid:
        """Return a set around the sum of `region` and a ball on each span."""
        radii = self.radii_about(region.shape)
        doubted = np.flatnonzero(radii)
        if not doubted.size:
            return region
        shapes = np.zeros((doubted.size, *region.shape.shape))
        for shape, index in zip(shapes, doubted, strict=True):
            np.fill_diagonal(shape[self.spans[index], self.spans[index]], radii[index] ** 2)
        return region.widened(shapes, FAVOUR)
