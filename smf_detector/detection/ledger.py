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

    def __init__(self, size: int) -> None:
        self.total = np.zeros(size)
        self.count = 0
        self.tolerance = 0.0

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


class SensorLedger(Ledger):
    """Also watches the reading's residual from a set that never used it, for lies that came as drift."""

    def __init__(self, size: int, bound: float, angular: bool, dwell: float) -> None:
        super().__init__(size)
        self.returned = False
        """The latest jump took the reading back to where the honest channels put it."""
        self.accused = False
        """Set from the alarm on. Until then a jump can start a lie, but cannot end one."""
        self._bound, self._angular, self._dwell = bound, angular, dwell
        self._residual = self._mean = np.zeros(size)
        self._t = -math.inf

    def observe(self, t: float, residual: Array, radius: float, jump: Array, limit: float) -> None:
        """Enter one reading. `radius` is that of the honest set, and `limit` the largest honest jump."""
        length = math.hypot(*jump)
        if length > limit:
            unexplained = math.hypot(*(self._residual - self.total)) > radius + self.tolerance + limit
            drifted = unexplained or not 0 < self.count <= FEW
            self.add(jump, limit)
            if self._angular:
                self.total[0] = math.remainder(self.total[0], math.tau)
            closer = math.hypot(*residual) <= 0.5 * math.hypot(*self._residual)
            self.returned = self.accused and (self.balanced or (drifted and closer))
            if self.returned:
                self.total, self.count, self.tolerance = np.zeros_like(jump), 0, 0.0
        share = min(1.0, (t - self._t) / self._dwell)
        self._t, self._residual, self._mean = t, residual, self._mean + share * (residual - self._mean)

    @property
    def cleared(self) -> bool:
        """Whether the reading has jumped back, or sits on the honest centre with no clear jump owing."""
        owing = math.hypot(*self.total) > 2.0 * self.tolerance
        return self.returned or (not owing and math.hypot(*self._mean) <= 1.5 * self._bound)
