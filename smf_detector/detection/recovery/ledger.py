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
        self._t = self._first = -math.inf
        self._usual, self._settling, self._peak = np.zeros(1), 0, 0.0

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
        if not self._settling:
            self._first = t
        if not self.accused and t - self._first <= self._dwell:  # the honest centre has an error of its own
            self._settling += 1
            self._usual = self._mean = self._usual + (residual - self._usual) / self._settling
        else:
            self._mean = self._mean + min(1.0, 2.0 * (t - self._t) / self._dwell) * (residual - self._mean)
        self._t, self._residual = t, residual
        self._peak = max(self._peak, math.hypot(*(self._mean - self._usual)))

    def confront(self, radius: float) -> None:
        """Withdraw a return if the latest reading misses the honest set, which has that radius."""
        if math.hypot(*self._residual) > radius + self._bound:
            self.returned = False

    @property
    def cleared(self) -> bool:
        """Whether the reading has jumped back or, with no clear jump owing, has settled where it used to be.

        The second way is for lies so small that their end is lost in the noise of a single sample.
        """
        owing = math.hypot(*self.total) > 2.0 * self.tolerance
        near = min(max(0.75 * self._bound, 0.4 * self._peak), 2.0 * self._bound)
        return self.returned or (not owing and math.hypot(*(self._mean - self._usual)) <= near)
