"""Carry each robot's broadcast to the robots near it, at a cost that does not grow with the fleet."""

import math
from collections import deque
from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from smf_detector.arrays import Records
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.config.simulation import LinkAttack
from smf_detector.control.messages import Broadcast
from smf_detector.control.safety.extent import SEARCH_INTERVAL, bounding_balls, extents_of, within_reach
from smf_detector.control.safety.traffic import Kind
from smf_detector.sim.attacks import Attacker
from smf_detector.sim.noise import stream

FEW = 32  # robots, up to which comparing all pairs is faster than a tree
USUAL = 1.5  # of the median extent; a robot with a larger one is searched for on its own

Nearby = dict[str, Broadcast | None]


class Airspace:
    """The broadcasts between robots that the graph does not link.

    A live robot can read the latest estimate of any other, and passes over the distant ones. Here one search
    of the whole fleet does that for all. It goes by the broadcasts and not by the truth. Delay, loss and
    forgery are as on the graph's links.
    """

    def __init__(self, scenario: ScenarioConfig, attackers: Mapping[str, Attacker], seed: int) -> None:
        members, world = scenario.members, scenario.simulation
        self._scenario, self._attackers, self._rng = scenario, attackers, stream(seed, "airspace")
        unlinked = any(len(member.hears.keys() & members) < len(members) - 1 for member in members.values())
        self._idle = not (unlinked and scenario.avoids)
        robots = {} if self._idle else {id(member.robot): member.robot for member in members.values()}
        kinds = {key: Kind.of(scenario, robot) for key, robot in robots.items()}
        self._kinds = {} if self._idle else {name: kinds[id(m.robot)] for name, m in members.items()}
        self._hears = {name: member.hears for name, member in members.items()}
        # A forged claim can be anywhere, so these go to everybody.
        self._forged = [attack.robot for attack in world.attacks if isinstance(attack, LinkAttack)]
        self._queue: deque[tuple[float, str, Broadcast]] = deque()
        self._latest: dict[str, tuple[float, Broadcast]] = {}
        self._links: list[tuple[str, str]] = []
        self._searched = -math.inf

    def send(self, t: float, sender: str, message: Broadcast) -> None:
        """Post a robot's broadcast."""
        if not self._idle:
            self._queue.append((t, sender, message))

    def collect(self, t: float) -> dict[str, Nearby]:
        """Return, for each robot, the unlinked ones near it at time t, with each broadcast not lost."""
        world = self._scenario.simulation
        while self._queue and self._queue[0][0] + world.link_delay <= t + 1e-9:
            sent, sender, message = self._queue.popleft()
            if sender not in self._latest:
                self._searched = -math.inf
            self._latest[sender] = (sent, message)
        if t + 1e-9 >= self._searched + SEARCH_INTERVAL:
            self._links, self._searched = self._search(t), t
        nearby: dict[str, Nearby] = {}
        for receiver, sender in self._links:
            sent, message = self._latest[sender]
            lost = world.link_loss and self._rng.random() < world.link_loss
            heard = None if lost else self._attackers[sender].broadcast(sent, receiver, message)
            nearby.setdefault(receiver, {})[sender] = heard
        return nearby

    def _search(self, t: float) -> list[tuple[str, str]]:
        """Return each (receiver, sender) that is needed and that the graph lacks."""
        hears = self._hears
        pairs = [
            (receiver, sender) for sender in self._forged if sender in self._latest for receiver in hears
        ]
        if len(self._latest) > 1:
            names = list(self._latest)
            for i, j in self._near_pairs(t).tolist():
                pairs += [(names[i], names[j]), (names[j], names[i])]
        return [
            (receiver, sender)
            for receiver, sender in dict.fromkeys(pairs)
            if sender != receiver and sender not in hears[receiver]
        ]

    def _near_pairs(self, t: float) -> NDArray[np.intp]:
        """Return the pairs whose extents come within the margin of each other."""
        claims = [(self._kinds[name], m.estimate, t - m.stamp) for name, (_, m) in self._latest.items()]
        extents = extents_of(self._scenario, claims)
        pairs = _overlapping(extents)
        near: NDArray[np.intp] = pairs[within_reach(extents, pairs)]
        return near


@cache
def _all_pairs(count: int) -> NDArray[np.intp]:
    return np.ascontiguousarray(np.argwhere(np.tri(count, k=-1, dtype=bool)))


def _overlapping(extents: Records) -> NDArray[np.intp]:
    """Return pairs of indices, among them all whose balls overlap. A large ball widens no other search."""
    if len(extents) <= FEW:
        return _all_pairs(len(extents))
    points, radii = bounding_balls(extents)
    tree, usual = KDTree(points), min(radii.max(), USUAL * float(np.median(radii)))
    found = [tree.query_pairs(2.0 * usual, output_type="ndarray")]
    for index in np.flatnonzero(radii > usual):
        others = tree.query_ball_point(points[index], 2.0 * radii[index])
        found.append(np.column_stack([np.full(len(others), index), others]))
    return np.concatenate(found)
