"""Read the estimates of the robots near this one, for the safety filter."""

import heapq
import math
from collections.abc import Collection

import numpy as np

import smf_detector.msg as msg
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.messages import Broadcast
from smf_detector.control.safety.extent import MARGIN, widest_extent
from smf_detector.control.safety.traffic import Kind
from smf_detector.control.steering.body import Body
from smf_detector.detection.results import Step
from smf_detector.ros import topics
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.inbox import any_publisher
from smf_detector.ros.runtime.node import ManagedNode
from smf_detector.sets.ellipsoid import Ellipsoid

LONGEST_WAIT = 2.0  # s between two looks at a distant robot, in case its claim was false
UNREADABLE = Ellipsoid(np.zeros(0), np.zeros((0, 0)))  # the controller refuses and counts it


class Lookout:
    """Subscribes to every other robot's estimate, and reads each only when that robot could be near.

    The middleware keeps the latest message of each. So the work in a cycle is mostly that of the robots
    nearby, and a robot that fell silent far away is still known when this one gets there.
    """

    def __init__(self, node: ManagedNode, scenario: ScenarioConfig, name: str) -> None:
        kinds = {other: Kind.of(scenario, member.robot) for other, member in scenario.members.items()}
        self._own, self._kinds = kinds.pop(name), kinds
        own = scenario.control.safety.separation + MARGIN + widest_extent(scenario, self._own)
        self._ranges = {other: own + widest_extent(scenario, kind) for other, kind in kinds.items()}
        self._inboxes = {
            other: node.inbox(msg.Estimate, topics.under(other, topics.ESTIMATE), any_publisher(1))
            for other in kinds
        }
        self._latest: dict[str, Broadcast] = {}
        self._due = sorted((-math.inf, other) for other in kinds)
        self._near: set[str] = set()
        self._now = -math.inf

    def nearby(self, step: Step, doubted: Collection[str]) -> dict[str, Broadcast | None]:
        """Return the argument of `Controller.observe`. The robots in `doubted` count as near."""
        if step.t < self._now:  # the clock has started again
            self._due, self._latest = sorted((-math.inf, other) for other in self._kinds), {}
        self._now, own = step.t, self._own.locate(step.estimate)
        names = []
        while self._due and self._due[0][0] <= step.t:
            names.append(heapq.heappop(self._due)[1])
        nearby: dict[str, Broadcast | None] = {}
        near = set()
        for name in names:
            wait = self._time_apart(name, own, self._read(name))
            if not wait or name in doubted:
                near.add(name)
            # One that has just left the range is passed once more, so that a jump to far away shows as one.
            if name in near or name in self._near:
                nearby[name], wait = self._latest.get(name), 0.0
            heapq.heappush(self._due, (step.t + wait, name))
        self._near = near
        return nearby

    def _read(self, name: str) -> Broadcast | None:
        for message, _, _ in self._inboxes[name].take():
            estimate = messages.read_ellipsoid(message.ellipsoid) or UNREADABLE
            self._latest[name] = Broadcast(messages.seconds(message.header.stamp), estimate, None)
        return self._latest.get(name)

    def _time_apart(self, name: str, own: Body, claim: Broadcast | None) -> float:
        """Return for how many seconds a robot is certain to stay out of range."""
        kind = self._kinds[name]
        body = claim and kind.screen(claim.estimate)
        if body is None:
            return 0.0
        room = math.dist(own.point, body.point) - own.radius - body.radius - self._ranges[name]
        closing = self._own.steering.max_speed + kind.steering.max_speed
        return min(max(room, 0.0) / closing, LONGEST_WAIT)
