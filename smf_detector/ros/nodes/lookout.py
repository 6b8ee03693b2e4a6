"""Read the estimates of the robots near this one, for the safety filter."""

import math
from collections.abc import Collection

import numpy as np

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.messages import Broadcast
from smf_detector.control.safety.extent import (
    MARGIN,
    SEARCH_INTERVAL,
    extents_of,
    widest_extent,
    within_reach,
)
from smf_detector.control.safety.traffic import Kind
from smf_detector.detection.results import Step
from smf_detector.intake.clocks import ROUNDING
from smf_detector.ros import topics
from smf_detector.ros.nodes.claims import Claims
from smf_detector.ros.runtime.node import ManagedNode

LONGEST_WAIT = 2.0  # s between two looks at a distant robot, in case its claim was false


class Lookout:
    """Follows every other robot's estimate, and gives the controller those that can matter.

    The rule for that, and the time between two searches, are the simulator's. A search passes over a robot
    that cannot have come into range. The middleware keeps the latest message of each, so a robot that fell
    silent far away is still known when this one gets there.

    A forged claim must not hide a robot. So when a claim jumps or is refused, the controller first gets the
    one before it, however far away that was, and can then see the break for itself.
    """

    def __init__(self, node: ManagedNode, scenario: ScenarioConfig, name: str) -> None:
        robots = {id(member.robot): member.robot for member in scenario.members.values()}
        by_robot = {key: Kind.of(scenario, robot) for key, robot in robots.items()}
        kinds = {other: by_robot[id(member.robot)] for other, member in scenario.members.items()}
        self._node, self._scenario, self._own = node, scenario, kinds.pop(name)
        self._skew = self._own.robot.detector.links.clock_skew
        own = scenario.control.safety.separation + MARGIN + widest_extent(scenario, self._own)
        self._ranges = {other: own + widest_extent(scenario, kind) for other, kind in kinds.items()}
        self._claims = {
            other: Claims.of(node, topics.under(other, topics.ESTIMATE), kind)
            for other, kind in kinds.items()
        }
        self._breaks = {other: claims.breaks for other, claims in self._claims.items()}
        self._due = dict.fromkeys(kinds, -math.inf)
        self._near: list[str] = []
        self._passed: Collection[str] = ()
        self._now = self._searched = -math.inf
        # The second search comes this much early, so that a fleet's searches do not all fall in one cycle.
        self._head_start = list(scenario.members).index(name) * scenario.period % (SEARCH_INTERVAL - ROUNDING)

    def nearby(self, step: Step, doubted: Collection[str]) -> dict[str, Broadcast | None]:
        """Return the argument of `Controller.observe`. The robots in `doubted` count as near."""
        newest = step.t + self._skew
        if step.t < self._now:  # the clock has started again
            self._due, self._searched = dict.fromkeys(self._due, -math.inf), -math.inf
            for claims in self._claims.values():
                claims.forget_after(newest)
        self._now, search = step.t, step.t + ROUNDING >= self._searched + SEARCH_INTERVAL
        names = dict.fromkeys([*self._near, *(name for name in doubted if name in self._claims)])
        due = [name for name, t in self._due.items() if t <= step.t] if search else []
        for name in names | dict.fromkeys(due):
            self._claims[name].read(self._node, newest)
        if search:
            self._near = self._search(step, due)
            self._searched, self._head_start = step.t - self._head_start, 0.0
        nearby = {name: self._claims[name].latest for name in (*names, *self._near)}
        for name, claims in self._claims.items():  # another controller of this process may have read it
            if claims.breaks != self._breaks[name]:
                self._breaks[name], self._searched, self._due[name] = claims.breaks, -math.inf, -math.inf
                self._near.append(name)  # for the next cycle, in which the controller gets what followed
                nearby[name] = claims.latest if name in self._passed else claims.before_break
        self._passed = nearby
        return nearby

    def _search(self, step: Step, names: list[str]) -> list[str]:
        """Return those of the robots that matter now, or whose place is not known."""
        own, in_range, unknown = self._own.locate(step.estimate), [], []
        rows = [(self._own, step.estimate, 0.0)]
        for name in names:
            claims = self._claims[name]
            if claims.body is None or claims.latest is None:
                unknown.append(name)
                continue
            body, age = claims.body, max(step.t - claims.latest.stamp, 0.0)
            room = math.dist(own.point, body.point) - own.radius - body.radius - self._ranges[name]
            if room > 0.0:
                closing = self._own.steering.max_speed + claims.kind.steering.max_speed
                self._due[name] = step.t + min(room / closing, LONGEST_WAIT)
            else:
                in_range.append(name)
                rows.append((claims.kind, claims.latest.estimate, age))
        pairs = np.array([(0, index) for index in range(1, len(rows))], dtype=np.intp).reshape(-1, 2)
        near = within_reach(extents_of(self._scenario, rows), pairs)
        return [*unknown, *(name for name, matters in zip(in_range, near, strict=True) if matters)]
