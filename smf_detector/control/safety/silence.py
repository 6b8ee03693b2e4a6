"""Where a robot that has gone silent may be."""

import math
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.messages import LeaderReport
from smf_detector.control.steering.base import Steering
from smf_detector.control.steering.body import Body
from smf_detector.control.vectors import ZERO, Vec, add, dot, sub

BRAKING = 0.5  # s of travel at full speed that cover a stop, unless the vehicle says that it needs more


def longest_run(scenario: ScenarioConfig, robot: RobotConfig) -> float:
    """Return for how many seconds a robot that has fallen silent can fly on before it begins to stop."""
    return max(scenario.estimate_timeout, robot.detector.links.timeout)


class Silence:
    """Watches one robot for silence.

    A robot whose detector or radio has died flies on until its own time-outs stop it, and then drifts in the
    fleet's way. So it is avoided along the whole of that run, until it is heard again. If only the link
    has failed, that costs a detour round an empty place. Its drift is allowed for up to its `max_radius`,
    or a robot that has landed would in time drive the fleet away.
    """

    def __init__(self, scenario: ScenarioConfig, robot: RobotConfig, steering: Steering[Any]) -> None:
        self._steering, self._patience = steering, scenario.estimate_timeout
        self._flight, self._widest = longest_run(scenario, robot), robot.detector.max_radius
        self._stamp = self._heard = -math.inf
        self._fleet: LeaderReport | None = None

    def is_silent(self, t: float, stamp: float, fleet: LeaderReport | None) -> bool:
        """Note the stamp of the neighbour's latest estimate at time t; return whether it is overdue."""
        if stamp != self._stamp:
            self._stamp, self._heard, self._fleet = stamp, t, fleet
        return t - self._heard > self._patience or t - stamp > self._flight

    def whereabouts(self, t: float, last: Body, viewpoint: Vec) -> Body:
        """Return the place on the neighbour's run that is nearest to `viewpoint`."""
        _, _, velocity, acceleration, _, _ = self._fleet or LeaderReport(t, ZERO)
        velocity, elapsed = last.velocity or velocity, t - self._stamp
        stopping = self._steering.stopping(math.hypot(*velocity))
        run = self._flight + max(BRAKING, stopping.latest)
        abeam = dot(sub(viewpoint, last.point), velocity) / max(dot(velocity, velocity), 1e-12)
        flown = min(max(abeam, stopping.soonest), elapsed, run)
        radius = last.radius + flown * (last.velocity_radius + 0.5 * math.hypot(*acceleration) * flown)
        radius = min(radius + self._steering.drift * elapsed, max(self._widest, last.radius))
        return Body(add(last.point, velocity, flown), radius, ZERO if elapsed >= run else None)
