"""Turn the vetted neighbours into a formation error and a list of obstacles."""

import math
from typing import Any, NamedTuple

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.law.consensus import Opinion, consensus_error
from smf_detector.control.leader.relay import Relay
from smf_detector.control.messages import LeaderReport
from smf_detector.control.safety.filter import Obstacle
from smf_detector.control.safety.silence import Silence
from smf_detector.control.steering.base import BARRIER_RATE, Steering
from smf_detector.control.steering.body import Body
from smf_detector.control.steering.factory import build_steering
from smf_detector.control.vectors import ZERO, Vec, add, scale, sub
from smf_detector.detection.results import Step

CREEP = 0.05  # m/s; below this the leader has no clear direction
ON_STATION = 0.4  # m from its slot, for the right of way


class _Peer(NamedTuple):
    name: str
    weight: float
    slot: Vec
    steering: Steering[Any]
    side: float
    mutual: bool
    """It hears this robot too, and so will keep away from it."""
    silence: Silence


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
    The leader's reported position drops out of the differences: only its motion between the stamps is used.
    """

    def __init__(self, scenario: ScenarioConfig, name: str, steering: Steering[Any]) -> None:
        member, control = scenario.members[name], scenario.control
        self._slot, self._steering = member.slot, steering
        self._leader, self._leads = scenario.leader.name, name == scenario.leader.robot
        self._virtual = None if scenario.leader.robot else scenario.leader.name
        self._avoids = control.safety.separation > 0.0
        self._trim = control.trim if member.robot.detector.mitigate else 0
        self._right_of_way = control.safety.right_of_way and self._trim > 0
        self._peers = [
            _Peer(
                other,
                member.hears[other],
                ZERO if other == self._leader else scenario.members[other].slot,
                build_steering(robot, control, scenario.period),
                1.0 if name > other else -1.0,
                other != self._virtual and name in scenario.members[other].hears,
                Silence(scenario.estimate_timeout, robot.detector.links.timeout),
            )
            for other, robot in scenario.neighbours_of(name).items()
        ]

    def survey(
        self, step: Step, own: Body, report: LeaderReport | None, relay: Relay
    ) -> tuple[Vec | None, list[Obstacle]]:
        """Return the way to the robot's slot, or None if it has nobody to follow, and whom to avoid."""
        mine = self._deviation(own.point, self._slot, self._steering, step.t, report) if report else ZERO
        obstacles: list[Obstacle] = []
        opinions, unruly = [], []
        pin = Opinion(scale(mine, -1.0), 1.0) if self._leads else None
        for name, weight, slot, steering, side, mutual, silence in self._peers:
            neighbour = step.neighbours.get(name)
            if neighbour is None or neighbour.estimate is None or neighbour.state == "flagged":
                continue
            is_leader = name == self._leader
            body = steering.locate(neighbour.estimate, 0.0 if is_leader else steering.look_ahead)
            offset = ZERO
            if report:
                theirs = self._deviation(
                    body.point, slot, None if is_leader else steering, neighbour.stamp, report
                )
                offset = sub(theirs, mine)
            if self._avoids and name != self._virtual:
                age = step.t - neighbour.stamp
                if silence.is_silent(step.t, neighbour.stamp, report):
                    body, age = silence.whereabouts(step.t, body, own.point), 0.0
                elif self._right_of_way and mutual and report:
                    unruly.append(
                        (_straying(body, offset, report.velocity_at(neighbour.stamp)), len(obstacles))
                    )
                obstacles.append(Obstacle(body, age, side))
            if weight and neighbour.state == "trusted":
                if is_leader:
                    pin = Opinion(offset, weight)
                elif relay.is_following(name, neighbour):
                    opinions.append(Opinion(offset, weight))
        if report is None or not (opinions or pin):
            return None, obstacles
        error = consensus_error(opinions, pin, self._trim)
        if unruly and math.hypot(*error) <= ON_STATION:
            strays = {index for distance, index in sorted(unruly)[-self._trim :] if distance > ON_STATION}
            obstacles = [obstacle for index, obstacle in enumerate(obstacles) if index not in strays]
        return error, obstacles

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
