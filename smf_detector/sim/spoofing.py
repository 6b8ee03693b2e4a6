"""The attacks on one robot's receiver and on its sightings."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.base import suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.config.simulation import JamAttack, SightingAttack, SpoofAttack, TestimonyAttack
from smf_detector.detection.sightings.records import Dispute, Evidence, Sighting, Testimony
from smf_detector.errors import InputError
from smf_detector.filtering.setup import Part

Lie = tuple[list[float], list[float]]
"""What is added to the position and to the velocity, along three axes."""


def spoofed(attack: SpoofAttack, t: float) -> Lie:
    """Return a spoof's lie at scenario time t, while it acts."""
    elapsed, push = t - attack.start, math.hypot(*attack.acceleration)
    ramp = min(elapsed, attack.max_speed / push) if push and attack.max_speed else elapsed
    parts = list(zip(attack.offset, attack.rate, attack.acceleration, strict=True))
    position = [x + v * elapsed + a * ramp * (elapsed - 0.5 * ramp) for x, v, a in parts]
    return position, [v + a * ramp for _, v, a in parts]


class Spoofer:
    """Forges or silences a receiver, and forges sightings. Times are the scenario's."""

    def __init__(self, robot: RobotConfig, parts: Mapping[str, Sequence[Part]]) -> None:
        self._robot, self._parts = robot, parts
        self._spoofs: list[tuple[SpoofAttack, list[str]]] = []
        self._jams: list[tuple[JamAttack, list[str]]] = []
        self._sightings: list[SightingAttack] = []
        self._testimonies: list[TestimonyAttack] = []

    def add(self, key: str, attack: SpoofAttack | JamAttack | SightingAttack | TestimonyAttack) -> None:
        """Take the attack that the file has under `key`."""
        if isinstance(attack, SpoofAttack):
            self._spoofs.append((attack, self._receiver(key, attack.sensor)))
        elif isinstance(attack, JamAttack):
            self._jams.append((attack, self._receiver(key, attack.sensor)))
        elif not self._robot.sighting_sensors:
            raise InputError(f"{key}: the robot has no sensor for sightings; add one with a 'range'")
        elif isinstance(attack, SightingAttack):
            self._sightings.append(attack)
        else:
            self._testimonies.append(attack)

    @property
    def deceives(self) -> bool:
        """Whether the autopilot ever believes a spoof."""
        return any(attack.believed for attack, _ in self._spoofs)

    def believed(self, t: float) -> Lie:
        """Return how far the autopilot's position and velocity are from the truth."""
        lies = [spoofed(attack, t) for attack, _ in self._spoofs if attack.believed and attack.active(t)]
        position, velocity = ([sum(lie[k][axis] for lie in lies) for axis in range(3)] for k in range(2))
        return position, velocity

    def readings(self, t: float, readings: Mapping[str, Array]) -> Mapping[str, Array]:
        """Return the readings after spoofing. Those of a jammed receiver are left out."""
        for attack, sensors in self._spoofs:
            if attack.active(t):
                lies = dict(zip(("position", "velocity"), spoofed(attack, t), strict=True))
                for name in readings.keys() & sensors:
                    parts = self._parts[name]
                    added = [x for p in parts for x in lies.get(p.quantity, [0.0] * p.size)[: p.size]]
                    readings = {**readings, name: readings[name] + np.array(added)}
        for jam, sensors in self._jams:
            if jam.active(t):
                readings = {name: value for name, value in readings.items() if name not in sensors}
        return readings

    def sighting(self, t: float, sighting: Sighting) -> Sighting:
        """Return a sighting as the robot's own detector gets it."""
        for attack in self._sightings:
            if attack.active(t) and attack.target in (None, sighting.target):
                lie, offset = attack.offset + attack.rate * (t - attack.start), sighting.offset
                offset = offset and _lengthened(offset, lie)
                turned = sighting.bearing + attack.bearing
                sighting = sighting._replace(
                    range=max(sighting.range + lie, 0.0), bearing=turned, offset=offset
                )
        return sighting

    def testimony(self, t: float, receiver: str, testimony: Testimony) -> Testimony:
        """Return what a lying robot tells one neighbour."""
        for attack in self._testimonies:
            if attack.active(t) and (attack.to is None or receiver in attack.to):
                lie = attack.offset + attack.rate * (t - attack.start)
                sightings = tuple(_forged(evidence, lie) for evidence in testimony.sightings)
                disputes = (*testimony.disputes, *(Dispute(name, False) for name in attack.disputes))
                testimony = testimony._replace(sightings=sightings, disputes=disputes)
        return testimony

    def _receiver(self, key: str, sensor: str | None) -> list[str]:
        """Return the sensors that make up the receiver. Single bounds on position and velocity are one."""
        placed = [name for name, parts in self._parts.items() if any(p.quantity == "position" for p in parts)]
        if not placed:
            raise InputError(f"{key}: the robot has no position sensor to attack")
        if sensor is not None and sensor not in placed:
            raise InputError(
                f"{key}.sensor: no sensor '{sensor}' reads the position; {suggest(sensor, placed)}"
            )
        name = sensor or placed[0]
        return [name, "velocity"] if name == "position" else [name]


def _lengthened(offset: Sequence[float], extra: float) -> tuple[float, float, float]:
    x, y, z = (value * (1.0 + extra / max(math.hypot(*offset), 1e-9)) for value in offset)
    return x, y, z


def _forged(evidence: Evidence, extra: float) -> Evidence:
    low, high = max(evidence.low + extra, 0.0), max(evidence.high + extra, 0.0)
    return evidence._replace(low=low, high=high, offset=_lengthened(evidence.offset, extra))
