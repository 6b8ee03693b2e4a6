"""Turn the vetted neighbours into a formation error."""

from typing import Any

from smf_detector.arrays import Records
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.law.neighbourhood_kernels import Place, survey
from smf_detector.control.leader.report_kernels import NO_REPORT
from smf_detector.control.messages import LeaderReport
from smf_detector.control.peer_kernels import ON_STATION
from smf_detector.control.steering.base import Steering
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.vectors import Vec

NOISE_BOUNDS = 4.0  # position bounds; two honest estimates on their slots can differ by this many


class Neighbourhood:
    """One robot's place in the graph.

    Each estimate is compared with its slot at its own stamp, so that a late message is no error by itself.

    The neighbours' mean error y, measured from the leader's report, passes through a dead zone as wide as
    their noise: the robot follows y − shorten(y, width). So noise is not handed down a chain of robots, and
    a forged report moves a robot by at most the width from those it follows. A dead zone makes no signal
    larger, so the small-gain argument holds with it.
    """

    def __init__(self, scenario: ScenarioConfig, name: str, steering: Steering[Any]) -> None:
        member, control = scenario.members[name], scenario.control
        noise = min(NOISE_BOUNDS * member.robot.bounds.get("position", 0.0), ON_STATION)
        dead_zone = noise if control.dead_zone is None else control.dead_zone
        leads = name == scenario.leader.robot
        place = Place(*member.slot, steering.look_ahead, leads, dead_zone, scenario.estimate_timeout)
        self._place = tuple(map(float, place))
        self._trim = control.trim if member.robot.detector.mitigate else 0
        self._excusable = self._trim if control.safety.right_of_way else 0

    def survey(
        self, peers: Records, t: float, own: Body, report: LeaderReport | None, for_slot: bool
    ) -> tuple[Vec | None, LeaderReport]:
        """Compare the robot with each peer that it follows, and mark those that must give way to it.

        Return the way to its slot, or None if it has nobody to follow, and the leader's motion at time t.
        Only a robot that steers for its slot, as `for_slot` says, has the right of way.
        """
        packed, excusable = (report or NO_REPORT)[:], self._excusable if for_slot else 0
        follows, error, fleet = survey(peers, own[:], packed, t, self._place, self._trim, excusable)
        return error if follows else None, LeaderReport._make(fleet)
