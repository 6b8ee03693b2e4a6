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


class SensorLedger(Ledger):
    """Also watches the reading's residual from a set that never used it, for lies that came as drift."""

    def __init__(self, bound: float, angular: bool, dwell: float) -> None:
        super().__init__()
        self.accused = False
        """Set from the alarm on. Until then a jump can start a lie, but cannot end one."""
        self._bound, self._angular, self._dwell = bound, angular, dwell
        self._residual = self._mean = np.zeros(1)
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
                self._clear()
        share = min(1.0, (t - self._t) / self._dwell)
        self._t, self._residual, self._mean = t, residual, self._mean + share * (residual - self._mean)

    @property
    def cleared(self) -> bool:
        """Whether the reading has jumped back, or sits on the honest centre with no clear jump owing."""
        owing = math.hypot(*self.total) > 2.0 * self.tolerance
        return self.returned or (not owing and math.hypot(*self._mean) <= 1.5 * self._bound)
