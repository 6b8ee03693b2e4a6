"""Carry broadcasts along the graph, with loss, delay and forgery."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.messages import Broadcast
from smf_detector.sim.attacks import Attacker
from smf_detector.sim.noise import stream


class Network:
    """Every link of a fleet. A message is lost on each link independently."""

    def __init__(
        self,
        scenario: ScenarioConfig,
        attackers: Mapping[str, Attacker],
        seed: int,
        links: Iterable[tuple[str, str]] | None = None,
    ) -> None:
        """`links` gives each (receiver, sender). Left out, they are those of the graph."""
        self._loss, self._delay = scenario.simulation.link_loss, scenario.simulation.link_delay
        self._attackers, self._rng = attackers, stream(seed, "network")
        self._listeners: dict[str, list[str]] = {}
        if links is None:
            links = [(name, sender) for name, member in scenario.members.items() for sender in member.hears]
        for receiver, sender in links:
            self._listeners.setdefault(sender, []).append(receiver)
        self._queues: dict[str, deque[tuple[float, str, Broadcast]]] = {n: deque() for n in scenario.members}

    def send(self, t: float, sender: str, message: Broadcast) -> None:
        """Post a message to all who hear the sender."""
        attacker = self._attackers[sender]
        for receiver in self._listeners.get(sender, ()):
            if not (self._loss and self._rng.random() < self._loss):
                self._queues[receiver].append(
                    (t + self._delay, sender, attacker.broadcast(t, receiver, message))
                )

    def collect(self, t: float, receiver: str) -> Iterator[tuple[str, Broadcast]]:
        """Yield each (sender, message) that has arrived by time t."""
        queue = self._queues[receiver]
        while queue and queue[0][0] <= t + 1e-9:
            yield queue.popleft()[1:]
