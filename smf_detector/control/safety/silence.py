"""Where a neighbour that has gone silent may be."""

import math

from smf_detector.control.messages import LeaderReport
from smf_detector.control.steering.body import Body
from smf_detector.control.vectors import ZERO, Vec, add, dot, sub

BRAKING = 0.5  # s of travel at full speed that cover a stop


class Silence:
    """Watches one link for silence.

    A robot whose detector or radio has died flies on until its own time-outs stop it, and then stands in the
    fleet's way. So it is avoided along the whole of that run, until it is heard again. If only the link
    has failed, that costs a detour round an empty place.
    """

    def __init__(self, soonest: float, latest: float) -> None:
        """The arguments are the least and the greatest time for which a silent robot flies on."""
        self._soonest, self._run = soonest, max(soonest, latest) + BRAKING
        self._stamp = self._heard = -math.inf
        self._fleet: LeaderReport | None = None

    def is_silent(self, t: float, stamp: float, fleet: LeaderReport | None) -> bool:
        """Note the stamp of the neighbour's latest estimate at time t; return whether it is overdue."""
        if stamp != self._stamp:
            self._stamp, self._heard, self._fleet = stamp, t, fleet
        return t - self._heard > self._soonest

    def whereabouts(self, t: float, last: Body, viewpoint: Vec) -> Body:
        """Return the place on the neighbour's run that is nearest to `viewpoint`."""
        _, _, velocity, acceleration, _, _ = self._fleet or LeaderReport(t, ZERO)
        velocity, elapsed = last.velocity or velocity, min(t - self._stamp, self._run)
        abeam = dot(sub(viewpoint, last.point), velocity) / max(dot(velocity, velocity), 1e-12)
        flown = min(max(abeam, self._soonest), elapsed)
        radius = last.radius + flown * (last.velocity_radius + 0.5 * math.hypot(*acceleration) * flown)
        return Body(add(last.point, velocity, flown), radius, ZERO if elapsed == self._run else None)
