"""Keep track of the robots nearby, whatever the consensus graph says. The rules are in `track_kernels`."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from smf_detector.arrays import Records
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.messages import Broadcast, LeaderReport
from smf_detector.control.peer_kernels import FLAGGED, FOLLOWED, PEER, UNFOLLOWED
from smf_detector.control.safety.track_kernels import (
    OBSTACLE,
    PLACES,
    list_obstacles,
    take_claim,
    take_estimate,
)
from smf_detector.control.steering.base import Steering
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.steering.factory import build_steering
from smf_detector.control.vectors import Vec
from smf_detector.detection.results import Neighbour, Step
from smf_detector.errors import InputError
from smf_detector.sets.ellipsoid import Ellipsoid


def longest_run(scenario: ScenarioConfig, robot: RobotConfig) -> float:
    """Return for how many seconds a robot that has fallen silent can fly on before it begins to stop."""
    return max(scenario.estimate_timeout, robot.detector.links.timeout)


class Kind(NamedTuple):
    """What is known of every robot with one robot file."""

    robot: RobotConfig
    steering: Steering[Any]
    unheard: Records
    """One `PEER` record, of such a robot that has claimed nothing yet. Copy it."""

    @classmethod
    def of(cls, scenario: ScenarioConfig, robot: RobotConfig) -> "Kind":
        """Return the kind of a robot in a scenario."""
        steering, unheard = build_steering(robot, scenario.control, scenario.period), np.zeros(1, PEER)
        kind = unheard[0]["kind"]
        for name in ("axes", "look_ahead", "max_speed", "drift", "brakes"):
            kind[name] = getattr(steering, name)
        kind["top_speed"], kind["top_acceleration"] = steering.reach()
        kind["states"], kind["max_radius"] = len(robot.vehicle.states), robot.detector.max_radius
        kind["patience"], kind["longest_run"] = scenario.estimate_timeout, longest_run(scenario, robot)
        unheard["track"]["stamp"] = unheard["silence"]["stamp"] = -math.inf
        return cls(robot, steering, unheard)

    def locate(self, estimate: Ellipsoid) -> Body:
        """Return the body of an estimate, about the point that the robot steers."""
        return self.steering.locate(estimate, self.steering.look_ahead)


class Track:
    """The claims of one robot, for a caller that only needs to know where they break."""

    def __init__(self, kind: Kind) -> None:
        self._peers = kind.unheard.copy()
        self._track = self._peers[0]["track"]
        self.stamp = -math.inf
        """That of the last claim that was taken."""
        self.jumped = False
        """Whether that claim was further from the one before than the robot can move."""

    def take(self, claim: Broadcast, newest: float) -> bool:
        """Take a claim; return False if it is malformed, out of order, or stamped after `newest`."""
        stamp, center, shape = claim.stamp, claim.estimate.center, claim.estimate.shape
        if not (self.stamp < stamp and take_claim(self._peers, 0, stamp, center, shape, newest)):
            return False
        self.stamp, self.jumped, self._track["jumped"] = stamp, bool(self._track["jumped"]), False
        return True


class Traffic:
    """The robots that one robot knows of: its neighbours on the graph, and all others nearby.

    The detector vets only the graph's links. The other claims are screened here and never followed.
    """

    def __init__(self, scenario: ScenarioConfig, name: str) -> None:
        self._scenario, self._name, self._members = scenario, name, scenario.members
        member = scenario.members[name]
        self._links, self._leader, self._avoids = member.hears, scenario.leader.name, scenario.avoids
        self._skew, self._mitigate = member.robot.detector.links.clock_skew, member.robot.detector.mitigate
        self._kinds: dict[int, Kind] = {}
        self._nearby: Mapping[str, Broadcast | None] = {}
        self._listed: list[str] = []  # the robots that are nearby, whether or not they have said anything new
        self._rows: dict[str, int] = {}
        self._arranged = False
        self.peers: Records = np.zeros(0, PEER)
        """A `PEER` record for each link, and then for each other robot nearby."""
        self._arrange()

    @property
    def doubted(self) -> list[str]:
        """The robots whose claims have jumped, and which may therefore be nearer than they say."""
        return [name for name, jumped in zip(self._rows, self._jumped.tolist(), strict=True) if jumped]

    def observe(self, nearby: Mapping[str, Broadcast | None]) -> None:
        """Note who is nearby, with what each has newly said. `update` reads it."""
        if (listed := list(nearby)) != self._listed:
            for name in listed:
                if name == self._name or name not in self._members:
                    raise InputError(f"'{name}' is not another robot of the fleet of {self._name}")
            self._listed, self._arranged = listed, False
        self._nearby = nearby if self._avoids else {}

    def update(
        self, step: Step, in_formation: Callable[[str, Neighbour], bool], faults: list[tuple[str, str | None]]
    ) -> None:
        """Enter the step's neighbours and the new claims, adding each refused claim to `faults`.

        A trusted neighbour is followed if it leads, or while `in_formation` says so.
        """
        if not self._arranged:
            self._arrange()
        nearby, neighbours, self._nearby = self._nearby, step.neighbours, {}
        peers, newest = self.peers, step.t + self._skew
        self._standings.fill(UNFOLLOWED)
        for name, row in self._rows.items():
            neighbour, claim = neighbours.get(name), nearby.get(name)
            if neighbour:
                estimate, state = neighbour.estimate, neighbour.state
                standing = FLAGGED if state == "flagged" else UNFOLLOWED
                if estimate is None:
                    self._standings[row] = standing
                else:
                    if state == "trusted" and (name == self._leader or in_formation(name, neighbour)):
                        standing = FOLLOWED
                    take_estimate(peers, row, neighbour.stamp, estimate.center, estimate.shape, standing)
                    if claim and claim.stamp <= neighbour.stamp:
                        continue
            if claim:
                stamp, estimate, _ = claim
                taken = take_claim(peers, row, stamp, estimate.center, estimate.shape, newest)
                if not (taken or neighbour):  # the detector counts those of its own links
                    faults.append(("nearby_invalid", name))

    def obstacles(self, t: float, viewpoint: Vec, fleet: LeaderReport) -> Records:
        """Return an `OBSTACLE` record for each place to avoid at time t. The next call overwrites them."""
        return self._found[: list_obstacles(self.peers, self._found, t, viewpoint, fleet[:], self._mitigate)]

    def _arrange(self) -> None:
        """Give a row to each link and each robot nearby, and forget any other robot."""
        names, self._arranged = list(dict.fromkeys([*self._links, *self._listed])), True
        if self._rows and names == list(self._rows):
            return
        peers = np.zeros(len(names), PEER)
        for row, name in enumerate(names):
            if name in self._rows:
                peers[row] = self.peers[self._rows[name]]
            else:
                self._introduce(peers, row, name)
        self.peers, self._rows = peers, {name: row for row, name in enumerate(names)}
        self._standings, self._jumped = peers["standing"], peers["track"]["jumped"]
        self._found = np.zeros(PLACES * len(names), OBSTACLE)

    def _introduce(self, peers: Records, row: int, name: str) -> None:
        """Fill the empty row of a robot that has claimed nothing yet."""
        peer = peers[row]
        if member := self._members.get(name):  # a virtual leader is only followed
            if id(member.robot) not in self._kinds:
                self._kinds[id(member.robot)] = Kind.of(self._scenario, member.robot)
            peers[row] = self._kinds[id(member.robot)].unheard[0]
            peer["slot"], peer["avoided"] = member.slot, self._avoids
        peer["leads"], peer["link_weight"] = name == self._leader, self._links.get(name, 0.0)
        peer["side"] = 1.0 if self._name > name else -1.0
