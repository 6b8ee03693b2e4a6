"""Decide whether a lie has ended, without leaning on a set that has grown around it."""

import math

import numpy as np

from smf_detector.arrays import Array

FEW = 4  # more jumps than this are a moving lie, and their sum is too noisy to balance


class Ledger:
    """Adds up the jumps of one accused channel.

    A coasting set soon holds any constant lie, so fitting it means nothing. An offset that came as a jump
    has to leave as one: the books balance when the jumps cancel to within their own uncertainty.
    """

    def __init__(self) -> None:
        self.returned = False
        """The latest jump took the channel back to the truth, as far as the books can tell."""
        self._clear()

    def _clear(self) -> None:
        self.total, self.count, self.tolerance = np.zeros(1), 0, 0.0

    def add(self, jump: Array, limit: float) -> None:
        """Enter a jump that is known to within `limit`."""
        self.total = self.total + jump
        self.count += 1
        # Capped, or an attacker could wiggle the lie until the tolerance covers it.
        self.tolerance = min(self.tolerance + limit, 3.0 * limit)

    @property
    def balanced(self) -> bool:
        """Whether two or more jumps have cancelled."""
        return self.count > 1 and math.hypot(*self.total) <= self.tolerance


class LinkLedger(Ledger):
    """The jumps of a neighbour's claimed position. Nothing honest is there to compare it with."""

    def enter(self, jump: Array, limit: float) -> None:
        """Enter a jump. A drift shows only in part, so its end may overshoot what the books hold."""
        drifted = self.count > FEW
        self.add(jump, limit)
        self.returned = self.balanced or (drifted and math.hypot(*self.total) < math.hypot(*jump))
