"""The attack sizes that are certain to be caught.

A horizon test compares a distance with a sum of radii. Honest noise fills at most that sum, so an attack
that adds more than twice the sum is caught however the noise is chosen. The distance is linear in the
attack, so one noise-free run of a unit attack through the same kernels gives the size for every deadline.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.horizons import Horizons
from smf_detector.filtering.setup import Sample, Setup, Snapshot
from smf_detector.filtering.track import Track
from smf_detector.rounding import round_up
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.model import Model

PROBE = 1e-4  # small enough to keep angles and curved paths linear
MARGIN = 1.02  # covers the unicycle's second-order terms, which depend on the data
MOST_SAMPLES = 2000


@dataclass(frozen=True)
class BlindSpot:
    """An attack larger than `size` raises an alarm within `within` seconds. A smaller one may never."""

    channel: str
    """A sensor group, an input of the model, or `link`."""
    attack: str
    """`step`, `drift` (size per second) or `offset` (hidden, on the command)."""
    size: float
    within: float
    certain: bool = True
    """False where the figure was computed at one state only, or the commands may time out between samples."""


def blind_spots(robot: RobotConfig, period: float) -> list[BlindSpot]:
    """Return the blind spots when every group is read each `period` seconds under a steady command."""
    if not 0.0 < period < math.inf:
        raise InputError(f"the period must be a positive number of seconds, not {period!r}")
    setup = Setup(build_model(robot.model), robot)
    model = setup.model
    count = min(max(1, int(robot.detector.lookback / period) - 1), MOST_SAMPLES)
    certain = robot.vehicle.uniform and not setup.memory and robot.detector.outliers.alarm_after == 1
    certain = certain and not (model.stops and robot.commands.may_expire(period))
    attacks = [(part.label, kind) for part in setup.sources if part for kind in ("step", "drift")]
    if attacks:
        attacks += [(name, "offset") for name in robot.vehicle.distinct_inputs]
    found = []
    benches = [_Bench(setup, period, command, count) for command in _hard_commands(model)] if attacks else []
    for channel, attack in attacks:
        sizes = np.max([bench.sizes(channel, attack) for bench in benches], axis=0)
        if math.isfinite(sizes[-1]):
            # The shortest deadline that does almost as well as the longest.
            index = int(np.argmax(sizes <= 1.02 * sizes[-1]))
            if index and attack == "step":
                found.append(BlindSpot(channel, attack, float(sizes[0]), 0.0, certain))
            within = period * (index + (attack != "step"))
            found.append(BlindSpot(channel, attack, float(sizes[index]), within, certain))
    return found + list(_from_ellipsoids(setup, period))


def describe_blind_spots(robot: RobotConfig, period: float) -> list[str]:
    """Return one line per blind spot, and one more if a timeout may void them."""
    lines, model = [], build_model(robot.model)
    spots = blind_spots(robot, period)
    for spot in spots:
        unit = robot.vehicle.unit_of(
            "position" if spot.channel == "link" else spot.channel.rpartition(".")[2]
        )
        if spot.channel == "link" and not model.block("position"):
            unit = ""
        if spot.attack == "drift":
            unit = unit.replace("/s", "/s²") if unit.endswith("/s") else f"{unit}/s"
        name = (
            f"hidden offset on {spot.channel}" if spot.attack == "offset" else f"{spot.channel} {spot.attack}"
        )
        size = f"{round_up(spot.size, 3):g} {unit}".strip()
        when = f"within {spot.within:.3g} s" if spot.within else "at once"
        lines.append(f"{name}: over {size} is caught {when}{'' if spot.certain else ' (an estimate)'}")
    offsets = {spot.channel for spot in spots if spot.attack == "offset"}
    for name in robot.vehicle.distinct_inputs if offsets else ():
        if name not in offsets:  # such as a car's steering, which does nothing at rest
            lines.append(f"hidden offset on {name}: not caught in a motion that it does not change")
    if model.stops and robot.commands.may_expire(period):
        lines.append(
            f"These need commands that never time out. If one is sent only each {period:.3g} s, raise "
            f"commands.timeout ({robot.commands.timeout:g} s) or set commands.on_timeout: hold."
        )
    return lines


def _hard_commands(model: Model) -> list[tuple[float, ...]]:
    """Rest, and each way of being at the limits, where errors that scale with the command are largest."""
    count = len(model.input_names)
    extremes = [model.saturate((1e9,) + (rest,) * (count - 1)) for rest in (0.0, 1e9)]
    return [(0.0,) * count] + [command for command in extremes if max(command) < 1e9 and not model.initial()]


def _steady_plan(period: float, command: tuple[float, ...]) -> Array:
    return np.array([(period, *command) + (0.0,) * len(command)])


class _Bench:
    """The horizon tests alone, on a noise-free vehicle under one steady command."""

    def __init__(self, setup: Setup, period: float, command: tuple[float, ...], count: int) -> None:
        self._setup, self._period, self._count = setup, period, count
        self._plan = _steady_plan(period, command)
        given = setup.model.initial()
        self._state = given.center if given else np.zeros(setup.size)
        priors = [block.prior or 1.0 for block in setup.model.blocks]
        self._horizons = Horizons(setup.layout, setup.settings, self._state, np.append(self._state, priors))
        self._t = 0.0
        # Settle, and stop where the last clean reading kept for the long horizons is oldest.
        while self._t < count * period or not self._horizons.would_keep(self._t + period):
            self._state = setup.model.nominal(self._state, self._t, self._plan)
            self._t += period
            self._test(self._t, self._state)
        self._settled = self._horizons.save()

    def sizes(self, channel: str, attack: str) -> Array:
        """Return the size certain to be caught by each of the attack's first samples."""
        model = self._setup.model
        self._horizons.restore(self._settled)
        state, acting, lie = self._state, self._plan.copy(), np.zeros(self._setup.size)
        if block := model.block(channel.rpartition(".")[2]):
            lie[block.start] = PROBE
        else:
            acting[0, 1 + model.input_names.index(channel)] -= PROBE
        ratios = np.empty(self._count)
        for k in range(1, self._count + 1):
            state = model.nominal(state, self._t + (k - 1) * self._period, acting)
            seen = state + lie * (k * self._period if attack == "drift" else 1.0)
            ratios[k - 1] = self._test(self._t + k * self._period, seen)
        with np.errstate(divide="ignore"):
            return np.asarray(2.0 * MARGIN * PROBE / np.maximum.accumulate(ratios))

    def _test(self, t: float, values: Array) -> float:
        setup, horizons = self._setup, self._horizons
        reading = setup.reading(Sample(t, self._plan, values, {}))
        pieces = tuple(setup.model.pieces(t - self._period, self._plan))
        for start, piece in pieces:
            _, center, shape, *_ = setup.product(t, horizons.best)
            transition = setup.model.transition(center, shape, start, piece)
            horizons.carry(center, shape, transition, reading, len(pieces) == 1)
        horizons.admit(reading, t, np.empty(setup.size))
        return math.sqrt(horizons.scores.max())


def _from_ellipsoids(setup: Setup, period: float) -> Iterator[BlindSpot]:
    """Estimate, for a robot at rest, the steps that the link check and the outputs' own tests must catch."""
    model, solver = setup.model, FastSolver()
    plan = _steady_plan(period, (0.0,) * len(model.input_names))
    given = model.initial()
    state = given.center if given else np.zeros(setup.size)
    start = setup.first(Sample(0.0, plan, state, {}))
    assert start is not None
    track = Track(setup, solver, start)
    for k in range(1, 21):
        state = model.nominal(state, track.t, plan)
        point = 1e-20 * np.eye(setup.size)
        blank = {group: np.zeros(model.output_size(group)) for group in model.outputs}
        exact = {g: -model.observe(g, state, point, k * period, y).innovation for g, y in blank.items()}
        track.advance(Sample(k * period, plan, state, {setup.parts[g][0]: y for g, y in exact.items()}))
    for group, value in exact.items():
        _, matrix, noise = model.observe(group, *track.prediction, track.t, value)
        size = 2.0 * (_radius(matrix @ track.prediction[1] @ matrix.T) + _radius(noise))
        yield BlindSpot(group, "step", size, 0.0, certain=False)

    neighbour = Track(setup, solver, Snapshot(track.t, track.center, track.shape), any_input=True)
    neighbour.advance(Sample(track.t + period, plan, np.full(setup.size, math.nan), {}))
    block = model.block("position")
    part = slice(block.start, block.stop) if block else slice(None)
    size = 2.0 * (_radius(neighbour.prediction[1][part, part]) + _radius(track.shape[part, part]))
    yield BlindSpot("link", "step", size, 0.0, certain=False)


def _radius(shape: Array) -> float:
    return math.sqrt(np.linalg.eigvalsh(shape)[-1])
