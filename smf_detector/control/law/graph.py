"""What a communication graph can withstand. Every function costs about one pass over the links."""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow
from scipy.sparse.linalg import spsolve

from smf_detector.config.scenario import ScenarioConfig


class Graph:
    """The links that carry weight, from the leader to every follower."""

    def __init__(self, leader: str, hears: Mapping[str, Mapping[str, float]]) -> None:
        self.leader = leader
        self.hears = {
            name: {other: weight for other, weight in heard.items() if weight > 0.0}
            for name, heard in hears.items()
            if name != leader
        }
        self._listeners: dict[str, list[str]] = {name: [] for name in (leader, *self.hears)}
        for name, heard in self.hears.items():
            for other in heard:
                self._listeners[other].append(name)

    @classmethod
    def of(cls, scenario: ScenarioConfig) -> "Graph":
        """Return a scenario's graph."""
        return cls(scenario.leader.name, {name: member.hears for name, member in scenario.members.items()})

    def hops(self, votes: int = 1) -> dict[str, int]:
        """Return the hops after which each robot has heard the leader, or `votes` robots that have.

        A robot that never does is left out.
        """
        reached = dict.fromkeys(self._listeners[self.leader], 1)
        heard: Counter[str] = Counter()
        queue = list(reached)
        for sender in queue:
            for name in self._listeners[sender]:
                heard[name] += 1
                if heard[name] == votes and name not in reached:
                    reached[name] = reached[sender] + 1
                    queue.append(name)
        return reached

    def unreached(self, votes: int = 1) -> list[str]:
        """Return the robots that `hops` leaves out."""
        reached = self.hops(votes)
        return [name for name in self.hears if name not in reached]

    def tolerated_liars(self) -> int | None:
        """Return the largest f for which the graph is strongly (2f + 1)-robust towards the pinned robots.

        W-MSR with `trim: f` then works while no robot hears more than f liars. None: all robots are
        pinned, so any number is tolerated.
        """
        if len(self._listeners[self.leader]) == len(self.hears):
            return None
        liars = 0
        while not self.unreached(2 * liars + 3):
            liars += 1
        return liars

    def tolerated_links(self) -> int:
        """Return how many links can fail, whichever they are, with the leader still reaching every robot.

        By Menger's theorem that is one less than the fewest link-disjoint paths to any robot. It takes a
        maximum flow for each robot.
        """
        index = {name: i for i, name in enumerate(self._listeners)}
        pairs = [(index[other], index[name]) for name, heard in self.hears.items() for other in heard]
        if not pairs:
            return 0
        senders, receivers = np.array(pairs, dtype=np.int32).T
        links = sparse.csr_matrix((np.ones(len(pairs), np.int32), (senders, receivers)), (len(index),) * 2)
        paths = min(len(heard) for heard in self.hears.values())
        for name in self.hears:
            if paths > 1:
                paths = min(paths, int(maximum_flow(links, 0, index[name]).flow_value))
        return max(0, paths - 1)

    def weights(self, names: Collection[str]) -> sparse.csr_matrix:
        """Return W among these followers. Each row is divided by all the weight that its robot gives."""
        index = {name: i for i, name in enumerate(names)}
        matrix = sparse.lil_matrix((len(index), len(index)))
        for name, row in index.items():
            total = sum(self.hears[name].values())
            for other, weight in self.hears[name].items():
                if other in index:
                    matrix[row, index[other]] = weight / total
        return matrix.tocsr()

    def amplification(self) -> float:
        """Return the largest entry of (I − W)⁻¹ 1 over the robots that the leader reaches.

        A push that all robots share moves the worst one this many times further than a lone pinned robot.
        The spectral radius of W is at most 1 − 1/amplification (Collatz-Wielandt).
        """
        weights = self.weights(self.hops())
        count = weights.shape[0]
        return (
            float(np.max(spsolve((sparse.identity(count) - weights).tocsc(), np.ones(count))))
            if count
            else 1.0
        )
