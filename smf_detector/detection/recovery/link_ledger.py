"""Decide whether a neighbour's lie has been seen to leave."""

import math

import numpy as np

from smf_detector.arrays import Array

FEW = 4  # more jumps than this are a moving lie, and their sum is too noisy to balance
MOST_TOLERANCE = (
    3.0  # limits of one jump; without a cap, an attacker could wiggle the lie until it is covered
)


class LinkLedger:
    """Adds up the jumps of a neighbour's claimed position. Nothing honest is there to compare it with.

    The set that the neighbour can have reached soon holds any constant lie, so fitting it means nothing. An
    offset that came as a jump has to leave as one: the jumps must cancel to within their own uncertainty.
    """

    def __init__(self) -> None:
        self.returned = False
        """The latest jump took the claims back to the truth, as far as the jumps can tell."""
        self._total, self._count, self._tolerance = np.zeros(1), 0, 0.0

    def enter(self, jump: Array, limit: float) -> None:
        """Enter a jump that is known to within `limit`. A drift shows only in part, so its end overshoots."""
        drifted = self._count > FEW
        self._total, self._count = self._total + jump, self._count + 1
        self._tolerance = min(self._tolerance + limit, MOST_TOLERANCE * limit)
        left = math.hypot(*self._total)
        self.returned = (self._count > 1 and left <= self._tolerance) or (
            drifted and left < math.hypot(*jump)
        )
