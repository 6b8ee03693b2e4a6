"""Hold the disturbance to its bound on the mean, which gusts and a lagging attitude may pass for a moment."""

import math
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.model import MEAN_SPAN, MeanLaw

KEPT = 64  # earlier sums, spread over the span


class Balance(NamedTuple):
    """The integral of the disturbance from each of several earlier times to the present.

    Integrating p'' = gain u − stiffness p − friction p' + w gives

        ∫ w = Δ(v + friction p) + ∫ (stiffness p − gain u).

    The state at each sample lies in its best balls. Between two samples T apart, the trapezoid rule on the
    true positions errs by at most |p''| T³/12. So the right side is known to within the sum of those radii,
    and it must be no longer than MEAN_SPAN times the bound on the mean.
    """

    t: float = -math.inf
    place: Array = np.zeros(3)
    place_radius: float = 0.0
    integral: Array = np.zeros(3)
    """Of stiffness p − gain u, since the first sample."""
    error: float = 0.0
    """The most by which that integral is off, or by which the command can add to w."""
    sums: Array = np.zeros((0, 3))
    slacks: Array = np.zeros(0)
    """The radius of each earlier sum, less the error at its time."""
    stamps: Array = np.zeros(0)
    score: float = 0.0
    span: float = 0.0
    """The age of the sum that fitted worst."""

    def moved(self, t: float, plan: Array | None, balls: Array, law: MeanLaw, lookback: float) -> "Balance":
        """Take the best balls of time t, and the plan since the last time. None or a gap starts it again."""
        place, speed, (place_radius, speed_radius) = balls[:3], balls[3:6], balls[6:].tolist()
        gap, longest = t - self.t, min(MEAN_SPAN, lookback)
        if plan is None or not gap <= longest:
            integral, error, longest = np.zeros(3), 0.0, -math.inf
        else:
            durations, commands = plan[:, 0], plan[:, 1:4]
            spread, size = (float(durations @ np.linalg.norm(x, axis=1)) for x in (plan[:, 4:], commands))
            path = 0.5 * gap * (place + self.place)
            integral = self.integral + law.stiffness * path - law.gain * (durations @ commands)
            unsure = 0.5 * gap * (place_radius + self.place_radius) + law.top_acceleration * gap**3 / 12.0
            error = self.error + law.stiffness * unsure + law.gain * spread + law.relative * (size + spread)
            error += 4.0 * math.ulp(t) * (law.stiffness * math.hypot(*place) + law.top_acceleration)
        total, radius = speed + law.friction * place + integral, speed_radius + law.friction * place_radius
        live = self.stamps >= t - longest
        sums, slacks, stamps, score, span = self.sums[live], self.slacks[live], self.stamps[live], 0.0, 0.0
        if stamps.size:
            allowed = (MEAN_SPAN * law.mean + radius + error + slacks) * (1.0 + 1e-6)
            scores = np.square(sums - total).sum(axis=1) / np.square(allowed)
            score, span = float(scores.max()), t - float(stamps[scores.argmax()])
        if not stamps.size or t - stamps[-1] >= longest / KEPT:
            sums, slacks = np.vstack([sums, total]), np.append(slacks, radius - error)
            stamps = np.append(stamps, t)
        return Balance(t, place, place_radius, integral, error, sums, slacks, stamps, score, span)
