"""Carry broadcasts along the graph, with loss, delay and forgery."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.messages import Broadcast
from smf_detector.detection.sightings.records import Testimony
from smf_detector.sim.attacks import Attacker
from smf_detector.sim.noise import stream

Message = TypeVar("Message")


class Channel(Generic[Message]):
    """One kind of message on every link of a fleet. Each is lost on each link independently."""

    def __init__(
        self,
        scenario: ScenarioConfig,
        forge: Callable[[float, str, str, Message], Message],
        rng: np.random.Generator,
        links: Iterable[tuple[str, str]] | None,
    ) -> None:
        """`links` gives each (receiver, sender). None stands for those of the graph."""
        self._loss, self._delay = scenario.simulation.link_loss, scenario.simulation.link_delay
        self._forge, self._rng = forge, rng
        self._listeners: dict[str, list[str]] = {}
        if links is None:
            links = [(name, sender) for name, member in scenario.members.items() for sender in member.hears]
        for receiver, sender in links:
            self._listeners.setdefault(sender, []).append(receiver)
        self._queues: dict[str, deque[tuple[float, str, Message]]] = {n: deque() for n in scenario.members}

    def send(self, t: float, sender: str, message: Message) -> None:
        """Post a message to all who hear the sender."""
        for receiver in self._listeners.get(sender, ()):
            if not (self._loss and self._rng.random() < self._loss):
                self._queues[receiver].append(
                    (t + self._delay, sender, self._forge(t, sender, receiver, message))
                )

    def collect(self, t: float, receiver: str) -> Iterator[tuple[str, Message]]:
        """Yield each (sender, message) that has arrived by time t."""
        queue = self._queues[receiver]
        while queue and queue[0][0] <= t + 1e-9:
            yield queue.popleft()[1:]


class Network(Channel[Broadcast]):
    """Carries the estimates and the leader reports, and has a second channel for the testimony."""

    def __init__(
        self,
        scenario: ScenarioConfig,
        attackers: Mapping[str, Attacker],
        seed: int,
        links: Sequence[tuple[str, str]] | None = None,
    ) -> None:
        """`links` gives each (receiver, sender). Left out, they are those of the graph."""

        def broadcast(t: float, sender: str, receiver: str, message: Broadcast) -> Broadcast:
            return attackers[sender].broadcast(t, receiver, message)

        def testimony(t: float, sender: str, receiver: str, message: Testimony) -> Testimony:
            return attackers[sender].testimony(t, receiver, message)

        super().__init__(scenario, broadcast, stream(seed, "network"), links)
        self.testimony = Channel(scenario, testimony, stream(seed, "testimony"), links)
