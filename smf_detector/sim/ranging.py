"""A simulated robot's sightings of its neighbours and of the anchors."""

import math
from collections import deque
from collections.abc import Mapping

from smf_detector.arrays import Array
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.config.sensors import SensorConfig
from smf_detector.detection.sightings.records import Sighting
from smf_detector.sim.noise import BoundedNoise, stream

SAME_TIME = 1e-9  # s
USUAL_RATE = 10.0  # sightings a second of each target, for a sensor that gives no rate


class _Ranger:
    """One sensor, with its own noise for each target."""

    def __init__(
        self,
        scenario: ScenarioConfig,
        name: str,
        label: str,
        sensor: SensorConfig,
        targets: list[str],
        seed: int,
    ) -> None:
        self.label, self.sensor, self.due = label, sensor, 0.0
        rng, noise = stream(seed, "sightings", name, label), scenario.simulation.noise
        self._noises = {
            target: [BoundedNoise(noise, size, 1.0, rng) for size in (1, 1, 3)] for target in targets
        }

    def measure(self, t: float, target: str, offset: list[float], heading: float) -> Sighting:
        """Return the sighting of a target at this true offset."""
        sensor, (along, across, spatial) = self.sensor, self._noises[target]
        distance, bearing, shifted = math.nan, math.nan, None
        if sensor.range is not None:
            exact = math.hypot(*offset)
            distance = exact + (sensor.range + sensor.relative_range * exact) * along.draw(t)[0]
        if sensor.bearing is not None:
            angle = math.atan2(offset[1], offset[0]) - heading + sensor.bearing * across.draw(t)[0]
            bearing = math.remainder(angle, math.tau)
        if sensor.relative_position is not None:
            shifted = tuple(
                x + sensor.relative_position * e for x, e in zip(offset, spatial.draw(t), strict=True)
            )
        return Sighting(t, target, distance, bearing, shifted, self.label)


class Ranging:
    """Sights every robot that one robot hears, and every anchor, in the first cycle after each is due."""

    def __init__(self, scenario: ScenarioConfig, name: str, seed: int) -> None:
        members = scenario.members
        robot = members[name].robot
        self._name, self._anchors = name, robot.anchors
        self._axes = {
            other: 2 if members[other].robot.vehicle.planar else 3
            for other in (name, *members[name].hears)
            if other in members and robot.sighting_sensors
        }
        self._targets = [*(other for other in self._axes if other != name), *robot.anchors]
        self._rangers = [
            _Ranger(scenario, name, label, sensor, self._targets, seed)
            for label, sensor in robot.sighting_sensors.items()
        ]
        self._loss, self._rng = scenario.simulation.sighting_loss, stream(seed, "sightings", name)
        self._travelling = {ranger: deque[Sighting]() for ranger in self._rangers}

    def collect(self, t: float, truths: Mapping[str, Array]) -> list[Sighting]:
        """Return the sightings that have arrived by time t. Call this once a period, with the true states."""
        arrived = []
        for ranger, travelling in self._travelling.items():
            if t + SAME_TIME >= ranger.due:
                ranger.due = max(ranger.due + 1.0 / (ranger.sensor.rate or USUAL_RATE), t)
                own, heading = self._place(self._name, truths), float(truths[self._name][2])
                for target in self._targets:
                    offset = [a - b for a, b in zip(self._place(target, truths), own, strict=True)]
                    sighting = ranger.measure(t, target, offset, heading)
                    if not (self._loss and self._rng.random() < self._loss):
                        travelling.append(sighting)
            while travelling and travelling[0].t + ranger.sensor.latency <= t + SAME_TIME:
                arrived.append(travelling.popleft())
        return arrived

    def _place(self, name: str, truths: Mapping[str, Array]) -> list[float]:
        if name in self._anchors:
            return list(self._anchors[name])
        return [*truths[name].tolist()[: self._axes[name]], 0.0][:3]
