"""Apply a scenario's attack schedule to one robot's readings, commands and broadcasts."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.base import suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.config.simulation import (
    CommandAttack,
    Injection,
    LinkAttack,
    NoiseConfig,
    ReplayAttack,
    SensorAttack,
)
from smf_detector.control.messages import Broadcast, LeaderReport
from smf_detector.control.vector_kernels import add
from smf_detector.detection.sightings.records import Sighting, Testimony
from smf_detector.errors import InputError
from smf_detector.filtering.setup import Part, sensor_parts
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sim.noise import BoundedNoise, stream
from smf_detector.sim.plant import Plant
from smf_detector.sim.spoofing import Spoofer
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.model import Model

Readings = Mapping[str, Array]


class _Target(NamedTuple):
    """One quantity that can be forged, and its place among its sensor's numbers."""

    part: Part
    numbers: slice
    angular: bool


class Attacker:
    """Everything that is done to one robot, or to the leader's broadcasts.

    Each method returns what the victim gets, and leaves its argument unchanged. Times are on a clock that
    reads `origin` when the scenario starts.
    """

    def __init__(self, scenario: ScenarioConfig, name: str, seed: int, origin: float = 0.0) -> None:
        robot = scenario.leader_robot if name == scenario.leader.name else scenario.members[name].robot
        self._origin = origin
        self._model = model = build_model(robot.model)
        targets = _targets(model, robot)
        self._sensor: list[tuple[SensorAttack, list[_Target]]] = []
        self._command: list[CommandAttack] = []
        self._link: list[LinkAttack] = []
        self._replays: list[_Tape] = []
        self._spoofer = Spoofer(robot, sensor_parts(model, robot))
        for index, attack in enumerate(scenario.simulation.attacks):
            if attack.robot != name and not (attack.strikes(name) and name in scenario.members):
                continue
            key = f"simulation.attacks[{index}]"
            if isinstance(attack, ReplayAttack):
                groups = attack.groups or sensor_parts(model, robot)
                noise, rng = NoiseConfig(scale=attack.noise), stream(seed, key)
                self._replays += [
                    _Tape(
                        attack, target, BoundedNoise(noise, target.part.size, _noise_unit(target.part), rng)
                    )
                    for group in groups
                    for target in _find(f"{key}.groups", group, targets)
                ]
            elif isinstance(attack, SensorAttack):
                forged = _find(f"{key}.group", attack.group, targets)
                _need_size(key, attack, sum(target.part.size for target in forged))
                self._sensor.append((attack, forged))
            elif isinstance(attack, CommandAttack):
                _need_size(key, attack, len(model.input_names))
                self._command.append(attack)
            elif isinstance(attack, LinkAttack):
                _need_size(key, attack, min(attack.size, len(model.state_names)))
                self._link.append(attack)
            else:
                self._spoofer.add(key, attack)

    def readings(self, t: float, readings: Readings) -> tuple[float, Readings]:
        """Return the stamp and the readings of the message stamped t. Pass every message, for a replay.

        Jamming can leave no readings, and then the message is lost.
        """
        stamp, elapsed = t, t - self._origin
        for tape in self._replays:
            stamp, readings = tape.play(t, elapsed, stamp, readings)
        for attack, targets in self._sensor:
            if attack.active(elapsed) and targets[0].part.sensor in readings:
                lie = _injected(attack, elapsed)
                for target in targets:
                    own, lie = lie[: target.part.size], lie[target.part.size :]
                    readings = _replaced(readings, target, readings[target.part.sensor][target.numbers] + own)
        return stamp, self._spoofer.readings(elapsed, readings)

    @property
    def forges_links(self) -> bool:
        """Whether `broadcast` can ever change a message."""
        return bool(self._link)

    def deceive(self, plant: Plant) -> None:
        """Make a simulated robot's autopilot believe each spoof that it should."""
        if self._spoofer.deceives:
            plant.belief = self._spoofer.believed

    def believed_command(self, t: float, command: Array) -> Array:
        """Return the command that moves a sound autopilot as the spoofs would move one that believes them."""
        if not (self._spoofer.deceives and self._model.closes_loop):
            return command
        position, velocity = self._spoofer.believed(t - self._origin)
        offset = self._model.deceived_offset(
            np.zeros(6), {"position": (position, 0.0), "velocity": (velocity, 0.0)}
        )
        return command if offset is None else command + offset

    def sighting(self, sighting: Sighting) -> Sighting:
        """Return a sighting as the robot's own detector gets it."""
        return self._spoofer.sighting(sighting.t - self._origin, sighting)

    def testimony(self, t: float, receiver: str, testimony: Testimony) -> Testimony:
        """Return the testimony as `receiver` gets it. A forged link moves its fix with its estimate."""
        for attack in self._on_link(t, receiver):
            block, fix = self._model.block("position"), testimony.fix
            if attack.fix and block and fix:
                x, y, z = [*_injected(attack, t - self._origin)[: block.stop].tolist(), 0.0, 0.0][:3]
                testimony = testimony._replace(fix=fix._replace(point=add(fix.point, (x, y, z))))
        return self._spoofer.testimony(t - self._origin, receiver, testimony)

    def command(self, t: float, command: Array, hidden: bool) -> Array:
        """Return the command after the attacks on the actuator's topic, or after those hidden behind it."""
        for attack in self._command:
            if attack.hidden == hidden and attack.active(t - self._origin):
                command = command + _injected(attack, t - self._origin)
        return command

    def estimate(self, t: float, receiver: str, estimate: Ellipsoid) -> Ellipsoid:
        """Return the broadcast estimate as `receiver` gets it."""
        for attack in self._on_link(t, receiver):
            center = estimate.center.copy()
            center[: attack.size] += _injected(attack, t - self._origin)
            estimate = Ellipsoid(center, estimate.shape)
        return estimate

    def report(self, t: float, receiver: str, report: LeaderReport) -> LeaderReport:
        """Return the leader report as `receiver` gets it."""
        block = self._model.block("position")
        for attack in self._on_link(t, receiver):
            if attack.reports and block:
                x, y, z = [*_injected(attack, t - self._origin)[: block.stop].tolist(), 0.0, 0.0][:3]
                report = report._replace(position=add(report.position, (x, y, z)))
        return report

    def broadcast(self, t: float, receiver: str, message: Broadcast) -> Broadcast:
        """Apply both `estimate` and `report`."""
        if not self._link:
            return message
        report = message.report and self.report(t, receiver, message.report)
        return Broadcast(message.stamp, self.estimate(t, receiver, message.estimate), report)

    def _on_link(self, t: float, receiver: str) -> list[LinkAttack]:
        return [a for a in self._link if a.active(t - self._origin) and (a.to is None or receiver in a.to)]


class _Tape:
    """One replay attack's recording of one quantity."""

    def __init__(self, attack: ReplayAttack, target: _Target, mask: BoundedNoise) -> None:
        self._attack, self._target, self._mask = attack, target, mask
        self._begin, self._window = attack.start - attack.delay, attack.window or attack.delay
        self._times: list[float] = []
        self._samples: list[tuple[float, Array]] = []

    def play(self, taken: float, t: float, stamp: float, readings: Readings) -> tuple[float, Readings]:
        """`taken` is the message's true stamp, and t is that on the scenario's clock."""
        attack, target = self._attack, self._target
        if target.part.sensor not in readings:
            return stamp, readings
        if 0.0 <= t + 1e-9 - self._begin < self._window:
            self._times.append(t - self._begin)
            self._samples.append((taken, readings[target.part.sensor][target.numbers]))
        if not (attack.active(t) and self._samples):
            return stamp, readings
        place = (t - attack.start + 1e-6) % self._window
        old_stamp, old = self._samples[max(0, bisect_right(self._times, place) - 1)]
        forged = _replaced(readings, target, old + self._mask.draw(t))
        return (old_stamp if attack.stamps == "old" else stamp), forged


def _injected(attack: Injection, t: float) -> Array:
    none = (0.0,) * attack.size
    pairs = zip(attack.offset or none, attack.rate or none, strict=True)
    return np.array([offset + rate * (t - attack.start) for offset, rate in pairs])


def _targets(model: Model, robot: RobotConfig) -> dict[str, list[_Target]]:
    """Return what an attack can name: a sensor, such as `gps`, or a quantity, such as `gps.position`."""
    targets: dict[str, list[_Target]] = {}
    for name, parts in sensor_parts(model, robot).items():
        targets[name], start = [], 0
        for part in parts:
            angular = part.block is not None and model.blocks[part.block].angular
            target = _Target(part, slice(start, start + part.size), angular)
            targets[name].append(target)
            targets.setdefault(part.label, [target])
            start += part.size
    return targets


def _find(key: str, group: str, targets: Mapping[str, list[_Target]]) -> list[_Target]:
    if group not in targets:
        raise InputError(f"{key}: the robot has no sensor group '{group}'; {suggest(group, targets)}")
    return targets[group]


def _noise_unit(part: Part) -> float:
    """A model's own output has no bound of its own."""
    return part.bound if part.bound < math.inf else 1.0


def _replaced(readings: Readings, target: _Target, value: Array) -> Readings:
    row = np.array(readings[target.part.sensor], dtype=float)
    row[target.numbers] = math.remainder(value[0], math.tau) if target.angular else value
    return {**readings, target.part.sensor: row}


def _need_size(key: str, attack: Injection, size: int) -> None:
    if attack.size != size:
        raise InputError(
            f"{key}.{'offset' if attack.offset else 'rate'}: give {size} values, not {attack.size}"
        )
