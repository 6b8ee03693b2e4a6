"""Turn the vetted neighbours into a formation error."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.law.consensus import Opinion, consensus_error
from smf_detector.control.leader.relay import Relay
from smf_detector.control.messages import LeaderReport
from smf_detector.control.safety.traffic import ON_STATION
from smf_detector.control.steering.base import BARRIER_RATE, Steering
from smf_detector.control.steering.body import Body
from smf_detector.control.steering.factory import build_steering
from smf_detector.control.vectors import ZERO, Vec, add, scale, shorten, sub
from smf_detector.detection.results import Step

CREEP = 0.05  # m/s; below this the leader has no clear direction
NOISE_BOUNDS = 4.0  # position bounds; two honest estimates on their slots can differ by this many


class _Peer(NamedTuple):
    name: str
    weight: float
    slot: Vec
    steering: Steering[Any]


class Survey(NamedTuple):
    """What a robot makes of its neighbours."""

    error: Vec | None
    """The way to its slot, or None if it has nobody to follow."""
    excused: Collection[str] = ()
    """The neighbours that must give way to it."""
    bodies: Mapping[str, Body] = {}
    """The bodies of the vetted estimates that it has read, so that they are not worked out twice."""


def lead(velocity: Vec, look_ahead: float) -> Vec:
    """Return where a look-ahead point is, from the axle, when the robot drives with the leader."""
    x, y, _ = velocity
    return scale((x, y, 0.0), look_ahead / math.hypot(x, y, CREEP))


def _straying(body: Body, offset: Vec, velocity: Vec) -> float:
    """Return how far from its slot a neighbour claims that it may soon be."""
    speed = math.dist(body.velocity or velocity, velocity) + body.velocity_radius
    return math.hypot(*offset) + body.radius + speed / BARRIER_RATE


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
        self._slot, self._steering = member.slot, steering
        self._leader, self._leads = scenario.leader.name, name == scenario.leader.robot
        noise = min(NOISE_BOUNDS * member.robot.bounds.get("position", 0.0), ON_STATION)
        self._dead_zone = noise if control.dead_zone is None else control.dead_zone
        self._patience = scenario.estimate_timeout
        self._trim = control.trim if member.robot.detector.mitigate else 0
        self._right_of_way = control.safety.right_of_way and self._trim > 0
        self._peers = [
            _Peer(
                other,
                member.hears[other],
                ZERO if other == self._leader else scenario.members[other].slot,
                build_steering(robot, control, scenario.period),
            )
            for other, robot in scenario.neighbours_of(name).items()
        ]

    def survey(self, step: Step, own: Body, report: LeaderReport, relay: Relay) -> Survey:
        """Compare the robot with each trusted neighbour that still flies in the formation."""
        mine = self._deviation(own.point, self._slot, self._steering, step.t, report)
        opinions, strays, bodies = [], [], {}
        pin = Opinion(scale(mine, -1.0), 1.0) if self._leads else None
        for name, weight, slot, steering in self._peers:
            neighbour, is_leader = step.neighbours.get(name), name == self._leader
            if neighbour is None or neighbour.estimate is None or neighbour.state != "trusted":
                continue
            if not (is_leader or relay.is_following(name, neighbour)):
                continue
            body = steering.locate(neighbour.estimate, 0.0 if is_leader else steering.look_ahead)
            if not is_leader:
                bodies[name] = body
            follower = None if is_leader else steering
            offset = sub(self._deviation(body.point, slot, follower, neighbour.stamp, report), mine)
            if weight and is_leader:
                pin = Opinion(offset, weight)
            elif weight:
                opinions.append(Opinion(offset, weight))
            # One that is silent, or unsure of its position, may be about to stop, and cannot then give way.
            may_yield = self._right_of_way and not is_leader
            if may_yield and step.t - neighbour.stamp <= self._patience and body.radius <= ON_STATION:
                strays.append((_straying(body, offset, report.velocity_at(neighbour.stamp)), name))
        if not (opinions or pin):
            return Survey(None)
        error = consensus_error(opinions, pin, self._trim)
        error = sub(error, shorten(add(error, mine), self._dead_zone))
        if not strays or math.hypot(*error) > ON_STATION:
            return Survey(error, (), bodies)
        excused = [name for far, name in sorted(strays)[-self._trim :] if far > ON_STATION]
        return Survey(error, excused, bodies)

    def _deviation(
        self, point: Vec, slot: Vec, follower: Steering[Any] | None, t: float, report: LeaderReport
    ) -> Vec:
        """Return a steered point minus its target at time t. Ground robots have no error in height.

        `follower` is the steering of the robot whose point it is, or None for the leader.
        """
        if follower and follower.look_ahead:
            slot = add(slot, lead(report.velocity_at(t), follower.look_ahead))
        x, y, z = report.position_at(t)
        flying = self._steering.axes == 3 and (follower is None or follower.axes == 3)
        return (point[0] - x - slot[0], point[1] - y - slot[1], point[2] - z - slot[2] if flying else 0.0)
