"""A table of past readings that owes nothing to the ellipsoid. The certain blind spots rest on it."""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.filtering.horizon_kernels import Table
from smf_detector.filtering.horizons import Horizons
from smf_detector.filtering.setup import Setup


class OwnHorizons(Horizons):
    """Carries its balls about its own best balls, and moves no other block by a position reading.

    The filter's table takes the ellipsoid's shadow where that is smaller, and is linearised about it. That is
    sound and often tighter, but a lie can drag the ellipsoid, and then the test of that lie moves with it.
    Here every radius depends on the commands and the stamps alone, and a lie enters only by known rules.

    It starts as a copy of the filter's table, at the first step over which the two could differ too much.
    """

    def __init__(self, setup: Setup, table: Table) -> None:
        super().__init__(setup.layout, setup.settings, np.zeros(setup.size), None)
        self.restore(table)
        self._setup, self._weights = setup, np.empty(setup.size)
        self._position = setup.size + [block.name for block in setup.model.blocks].index("position")

    def advance(self, start: float, stop: float, plan: Array, reading: Array) -> bool:
        """Move the balls from `start` to `stop`, and test a reading. Return whether it fits them all."""
        if stop > start:
            _, center, shape, *_ = self._setup.product(start, self.best)
            helper = reading.copy()
            helper[self._position] = math.inf
            self.carry(center, shape, self._setup.model.transition(center, shape, start, plan), helper, True)
        self.admit(reading.copy(), stop, self._weights)
        return bool(self.scores.max() <= 1.0)
