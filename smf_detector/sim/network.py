"""Carry broadcasts along the graph, with loss, delay and forgery."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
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
        forgers: Mapping[str, Callable[[float, str, Message], Message]],
        rng: np.random.Generator,
        links: Iterable[tuple[str, str]] | None,
    ) -> None:
        """`links` gives each (receiver, sender). None stands for those of the graph.

        A sender's entry in `forgers`, if it has one, gives what a receiver gets of a message sent at a time.
        """
        self._loss, self._delay = scenario.simulation.link_loss, scenario.simulation.link_delay
        self._forgers, self._rng = forgers, rng
        self._listeners: dict[str, list[str]] = {}
        if links is None:
            links = [(name, sender) for name, member in scenario.members.items() for sender in member.hears]
        for receiver, sender in links:
            self._listeners.setdefault(sender, []).append(receiver)
        self._queues: dict[str, deque[tuple[float, str, Message]]] = {n: deque() for n in scenario.members}

    def send(self, t: float, sender: str, message: Message) -> None:
        """Post a message to all who hear the sender."""
        forge, due = self._forgers.get(sender), t + self._delay
        honest = (due, sender, message)
        for receiver in self._listeners.get(sender, ()):
            if not (self._loss and self._rng.random() < self._loss):
                self._queues[receiver].append((due, sender, forge(t, receiver, message)) if forge else honest)

    def collect(self, t: float, receiver: str) -> list[tuple[str, Message]]:
        """Return each (sender, message) that has arrived by time t."""
        queue, arrived, latest = self._queues[receiver], [], t + 1e-9
        while queue and queue[0][0] <= latest:
            _, sender, message = queue.popleft()
            arrived.append((sender, message))
        return arrived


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
        broadcasts = {name: each.broadcast for name, each in attackers.items() if each.forges_links}
        super().__init__(scenario, broadcasts, stream(seed, "network"), links)
        testimonies = {name: each.testimony for name, each in attackers.items()}
        self.testimony: Channel[Testimony] = Channel(scenario, testimonies, stream(seed, "testimony"), links)
