"""Apply a scenario's attack schedule to one robot's readings, commands and broadcasts."""

import math
from bisect import bisect_right
from collections.abc import Mapping

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.base import suggest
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
from smf_detector.control.vectors import add
from smf_detector.errors import InputError
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sim.noise import BoundedNoise, stream
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.model import Model

Readings = Mapping[str, Array]


class Attacker:
    """Everything that is done to one robot, or to the leader's broadcasts.

    Each method returns what the victim gets, and leaves its argument unchanged. Times are on a clock that
    reads `origin` when the scenario starts.
    """

    def __init__(self, scenario: ScenarioConfig, name: str, seed: int, origin: float = 0.0) -> None:
        robot = scenario.leader_robot if name == scenario.leader.name else scenario.members[name].robot
        self._origin = origin
        self._model = model = build_model(robot.model)
        sizes = model.group_sizes(robot.bounds)
        self._sensor: list[SensorAttack] = []
        self._command: list[CommandAttack] = []
        self._link: list[LinkAttack] = []
        self._replays: list[_Tape] = []
        for index, attack in enumerate(scenario.simulation.attacks):
            if attack.robot != name:
                continue
            key = f"simulation.attacks[{index}]"
            if isinstance(attack, ReplayAttack):
                groups = attack.groups or tuple(sizes)
                noise, rng = NoiseConfig(scale=attack.noise), stream(seed, key)
                masks = {
                    g: BoundedNoise(noise, _size(f"{key}.groups", g, sizes), robot.bounds.get(g, 1.0), rng)
                    for g in groups
                }
                self._replays.append(_Tape(attack, masks))
            elif isinstance(attack, SensorAttack):
                _need_size(key, attack, _size(f"{key}.group", attack.group, sizes))
                self._sensor.append(attack)
            elif isinstance(attack, CommandAttack):
                _need_size(key, attack, len(model.input_names))
                self._command.append(attack)
            else:
                _need_size(key, attack, min(attack.size, len(model.state_names)))
                self._link.append(attack)

    def readings(self, t: float, readings: Readings) -> tuple[float, Readings]:
        """Return the stamp and the readings of the sample taken at t. Pass every sample, for a replay."""
        stamp, elapsed = t, t - self._origin
        for tape in self._replays:
            stamp, readings = tape.play(elapsed, stamp, readings)
        for attack in self._sensor:
            if attack.active(elapsed) and attack.group in readings:
                forged = readings[attack.group] + _injected(attack, elapsed)
                readings = {**readings, attack.group: _wrapped(self._model, attack.group, forged)}
        return stamp, readings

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
    """The recording of one replay attack."""

    def __init__(self, attack: ReplayAttack, masks: Mapping[str, BoundedNoise]) -> None:
        self._attack, self._masks = attack, masks
        self._begin, self._window = attack.start - attack.delay, attack.window or attack.delay
        self._times: list[float] = []
        self._samples: list[tuple[float, Readings]] = []

    def play(self, t: float, stamp: float, readings: Readings) -> tuple[float, Readings]:
        attack = self._attack
        if 0.0 <= t + 1e-9 - self._begin < self._window:
            self._times.append(t - self._begin)
            self._samples.append((stamp, readings))
        if not (attack.active(t) and self._samples):
            return stamp, readings
        place = (t - attack.start + 1e-6) % self._window
        old_stamp, old = self._samples[max(0, bisect_right(self._times, place) - 1)]
        forged = {group: old[group] + mask.draw(t) for group, mask in self._masks.items() if group in old}
        return (old_stamp if attack.stamps == "old" else stamp), {**readings, **forged}


def _injected(attack: Injection, t: float) -> Array:
    none = (0.0,) * attack.size
    pairs = zip(attack.offset or none, attack.rate or none, strict=True)
    return np.array([offset + rate * (t - attack.start) for offset, rate in pairs])


def _wrapped(model: Model, group: str, value: Array) -> Array:
    block = model.block(group)
    return np.array([math.remainder(value[0], math.tau)]) if block and block.angular else value


def _size(key: str, group: str, sizes: Mapping[str, int]) -> int:
    if group not in sizes:
        raise InputError(f"{key}: the robot has no sensor group '{group}'; {suggest(group, sizes)}")
    return sizes[group]


def _need_size(key: str, attack: Injection, size: int) -> None:
    if attack.size != size:
        raise InputError(
            f"{key}.{'offset' if attack.offset else 'rate'}: give {size} values, not {attack.size}"
        )
