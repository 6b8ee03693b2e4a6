"""A simulated robot's sensors, each with its own rate and latency."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.config.sensors import Sensor
from smf_detector.sim.noise import BoundedNoise, stream
from smf_detector.sim.plant import Plant

SAME_TIME = 1e-9  # s
QUICKEST = 0.5  # of a sensor's latency; each reading takes from this share of it to all of it


class Message(NamedTuple):
    """The readings that arrive together. A named sensor's numbers are in one row."""

    stamp: float
    readings: Mapping[str, Array]


class _Instrument:
    """One sensor, which reads the plant's true state and owes nothing to the detector's model."""

    def __init__(self, scenario: ScenarioConfig, name: str, sensor: Sensor, seed: int) -> None:
        vehicle = scenario.members[name].robot.vehicle
        self.sensor, self.period, self.count = sensor, 1.0 / (sensor.rate or 1.0 / scenario.period), 0
        self.rng = stream(seed, "sensor", name, sensor.name)
        groups = {
            group: [vehicle.state_names.index(s) for s in states] for group, states in vehicle.groups.items()
        }
        derived = {"altitude": groups.get("position", [])[-1:], "acceleration": groups.get("velocity", [])}
        self._states = {quantity: (derived | groups)[quantity] for quantity in sensor.bounds}
        self._noises = {
            quantity: BoundedNoise(scenario.simulation.noise, len(self._states[quantity]), bound, self.rng)
            for quantity, bound in sensor.bounds.items()
        }
        self._before: Array | None = None

    @property
    def due(self) -> float:
        """The time of its next reading."""
        return round(self.count * self.period, 9)

    def read(self, state: Array) -> Array:
        """Take the reading that is due. An acceleration is the mean since the last one."""
        parts, before = [], state if self._before is None else self._before
        for quantity, states in self._states.items():
            exact = (state - before)[states] / self.period if quantity == "acceleration" else state[states]
            value = exact + self._noises[quantity].draw(self.due)
            parts.append([math.remainder(value[0], math.tau)] if quantity == "heading" else value)
        self._before, self.count = state, self.count + 1
        return np.concatenate(parts)


class Instruments:
    """Moves a plant on, and hands over the messages that have arrived by then.

    Single bounds are the plant's own readings, which come in one message each period. Every named sensor
    sends its own.
    """

    def __init__(self, scenario: ScenarioConfig, name: str, plant: Plant, seed: int) -> None:
        sensors = scenario.members[name].robot.channels.values()
        self._plant = plant
        self._named = [_Instrument(scenario, name, s, seed) for s in sensors if not s.shorthand]
        self._single = [_Instrument(scenario, name, s, seed) for s in sensors if s.shorthand]
        self._own_readings = not self._named and all(
            s.name in scenario.members[name].robot.vehicle.groups for s in sensors
        )
        self._travelling: list[tuple[float, int, Message]] = []
        self._truths: deque[tuple[float, Array]] = deque()
        self._memory = (
            max(sensor.latency for sensor in sensors) + 2.0 * scenario.period if self._named else 0.0
        )
        self._order = itertools.count()
        self._arrivals = dict.fromkeys(self._named, -math.inf)

    def run_until(self, t: float) -> None:
        """Move the plant on to time t, and take each reading that falls due on the way."""
        while self._named and (first := min(self._named, key=lambda i: i.due)).due <= t + SAME_TIME:
            stamp = min(first.due, t)
            self._plant.run_until(stamp)
            self._truths.append((stamp, self._plant.state))
            while self._truths[0][0] < stamp - self._memory:
                self._truths.popleft()
            message = Message(stamp, {first.sensor.name: first.read(self._plant.state)})
            arrival = stamp + first.sensor.latency * first.rng.uniform(QUICKEST, 1.0)
            arrival = self._arrivals[first] = max(arrival, self._arrivals[first])  # a topic keeps its order
            heapq.heappush(self._travelling, (arrival, next(self._order), message))
        self._plant.run_until(t)

    def truth_at(self, stamp: float) -> Array:
        """Return the true state when a recent reading was taken. Any other stamp gives the present one."""
        recent = (state for t, state in reversed(self._truths) if abs(t - stamp) <= SAME_TIME)
        return next(recent, self._plant.state)

    def collect(self) -> list[Message]:
        """Return the messages that have arrived since the last call, in order. Call this once a period."""
        plant, messages = self._plant, []
        if self._own_readings:
            return [Message(plant.t, plant.read())]
        while self._travelling and self._travelling[0][0] <= plant.t + SAME_TIME:
            messages.append(heapq.heappop(self._travelling)[2])
        if self._single:
            messages.append(Message(plant.t, {i.sensor.name: i.read(plant.state) for i in self._single}))
        return messages
