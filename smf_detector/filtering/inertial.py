"""Hold the velocity to what an accelerometer has measured."""

import math
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array

LONGEST_GAP = 1.5  # usual spacings; past this a message was lost, and with it a part of the acceleration
SPACING_MEMORY = 0.1  # the weight of the newest gap in the usual spacing
KEPT = 128  # earlier velocities, spread over the look-back


class Inertial(NamedTuple):
    """Earlier balls on the velocity, each moved to the latest reading by the measured acceleration.

    Between two readings the mean acceleration lies within the bound b of the segment that joins them. That
    covers a sensor which averages over the time before its stamp, and one whose value holds after it. Over a
    gap T the velocity therefore changes by T times their midpoint, to within T (b + half their distance).
    Adding that to a ball that held the velocity gives one that still does, whatever the commands were.

    A sensor that is known to be `averaged` gives that mean itself. The change is then T times the newer
    reading, to within T b, however rough the motion is.
    """

    t: float = -math.inf
    acceleration: Array = np.zeros(0)
    spacing: float = math.inf
    centers: Array = np.zeros((0, 3))
    radii: Array = np.zeros(0)
    stamps: Array = np.zeros(0)

    def moved(self, t: float, acceleration: Array, bound: float, averaged: bool = False) -> "Inertial":
        """Return the balls at the time of a new reading. A gap in the readings leaves none."""
        gap, spacing = t - self.t, self.spacing
        usual = gap if spacing == math.inf else spacing + SPACING_MEMORY * (min(gap, 2.0 * spacing) - spacing)
        if spacing == math.inf or not gap <= LONGEST_GAP * spacing:
            return Inertial(t, acceleration, usual)
        earlier = acceleration if averaged else self.acceleration
        change = 0.5 * gap * (acceleration + earlier)
        error = gap * (bound * (1.0 + 1e-6) + 0.5 * math.dist(acceleration, earlier))
        error += math.ulp(t) * math.hypot(*acceleration)  # the rounding of the stamps
        return Inertial(t, acceleration, usual, self.centers + change, self.radii + error, self.stamps)

    def score(self, center: Array, radius: float) -> float:
        """Return the worst (distance / sum of radii)² between these balls and another."""
        gaps = np.square(self.centers - center).sum(axis=1) / np.square(self.radii + radius)
        return float(gaps.max(initial=0.0))

    def tightest(self) -> tuple[Array, float] | None:
        """Return the centre and radius of the smallest ball, if there is one."""
        if not self.radii.size:
            return None
        index = self.radii.argmin()
        return self.centers[index], float(self.radii[index])

    def joined(self, center: Array, radius: float, lookback: float) -> "Inertial":
        """Add a ball that holds the velocity now. Of those close in time, only the smallest is kept."""
        keep = self.stamps >= self.t - lookback
        stamp = self.t
        if keep.any() and self.t - self.stamps[-1] < lookback / KEPT:
            if self.radii[-1] <= radius:
                return self
            keep[-1], stamp = False, self.stamps[-1]
        return self._replace(
            centers=np.vstack([self.centers[keep], center]),
            radii=np.append(self.radii[keep], radius),
            stamps=np.append(self.stamps[keep], stamp),
        )
