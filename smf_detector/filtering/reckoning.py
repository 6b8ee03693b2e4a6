"""Say where a robot without a position reading most likely is, inside its set."""

import math
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.sets.ellipsoid import Ellipsoid

COASTING = 1.0  # s without a position, before which the centre cannot have strayed enough to matter


class Reckoning(NamedTuple):
    """How far the integral of the measured velocity has got from a set's centre.

    An update moves the centre only as far as that shrinks the set. While the model's velocity lies inside the
    reading's ball, the centre therefore follows the model, and a plant that differs from the model leaves it
    behind at a steady rate, however exact the readings are. A controller that flies on the centre would stray
    by that much. So the difference is integrated here, and the published set is centred on the result.
    """

    since: float
    """The time at which the position stopped being read."""
    offset: Array
    t: float
    """The time of the latest velocity reading."""
    residual: Array | None = None
    """That reading minus the centre's velocity, after its update."""

    def after_reading(self, t: float, before: Array, after: Array) -> "Reckoning":
        """Take a velocity reading's residual before and after its update."""
        mean = before if self.residual is None else 0.5 * (before + self.residual)
        return Reckoning(self.since, self.offset + (t - self.t) * mean, t, after)

    def recentered(self, region: Ellipsoid, position: slice, t: float) -> Ellipsoid:
        """Return a set around `region` whose centre is the reckoned point, or as near it as `region` goes."""
        if t - self.since < COASTING or self.residual is None:
            return region
        level = float(self.offset @ np.linalg.solve(region.shape[position, position], self.offset))
        shift = np.zeros(region.center.size)
        shift[position] = self.offset / math.sqrt(max(level, 1.0))
        return Ellipsoid(region.center + shift, region.shape).widened(np.outer(shift, shift)[None])
