"""Estimates of the blind spots, from one state and one steady command, where no bound is known.

A test's distance is about linear in the attack. So one noise-free run of a small attack through the filter's
kernels gives the size that adds twice the sum of radii, for every deadline.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.blind_spots.spot import NEARLY, WALK_OFF, BlindSpot, forgeable
from smf_detector.filtering.balance import KEPT
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.horizons import Horizons
from smf_detector.filtering.setup import ACCELERATION, ALTITUDE, Sample, Setup, Snapshot
from smf_detector.filtering.track import Track
from smf_detector.vehicles.allowances import Reader
from smf_detector.vehicles.model import MEAN_SPAN, Model

PROBE = 1e-4  # small enough to keep angles and curved paths linear
MOST_SAMPLES = 2000


def probed_spots(robot: RobotConfig, model: Model, readers: Sequence[Reader]) -> list[BlindSpot]:
    """Probe each reader at its own rate, beside the tightest sensors of the other blocks, and each input."""
    tightest = {name: bound for name, bound in robot.bounds.items() if model.block(name)}
    benches: dict[tuple[float, ...], list[_Bench]] = {}

    def probe(reader: Reader, label: str, target: str, attack: str) -> Iterator[BlindSpot]:
        bounds, gap = (
            tightest | {"position" if reader.quantity == ALTITUDE else reader.quantity: reader.bound},
            reader.gap,
        )
        if (key := (gap, *bounds.values())) not in benches:
            setup = Setup(model, robot.model_copy(update={"sensors": bounds}))
            count = min(max(1, int(robot.detector.lookback / gap) - 1), MOST_SAMPLES)
            benches[key] = [_Bench(setup, gap, command, count) for command in _hard_commands(model)]
        sizes = np.max([bench.sizes(target, attack) for bench in benches[key]], axis=0)
        if math.isfinite(sizes[-1]):
            index = int(np.argmax(sizes <= NEARLY * sizes[-1]))
            if index and attack == "step":
                yield BlindSpot(label, attack, float(sizes[0]), 0.0, certain=False)
            yield BlindSpot(
                label, attack, float(sizes[index]), gap * (index + (attack != "step")), certain=False
            )

    found, direct = [], [reader for reader in readers if reader.quantity != ACCELERATION]
    for reader in direct:
        target = "position" if reader.quantity == ALTITUDE else reader.quantity
        found += [
            spot for attack in ("step", "drift") for spot in probe(reader, reader.label, target, attack)
        ]
    if (speed := forgeable(readers)) and any(block.rate for block in model.blocks):
        found += probe(speed, speed.label, "velocity", WALK_OFF)
    if whole := [reader for reader in direct if reader.quantity in tightest]:
        best = min(whole, key=lambda reader: (reader.bound / tightest[reader.quantity], reader.gap))
        found += [
            spot for name in robot.vehicle.distinct_inputs for spot in probe(best, name, name, "offset")
        ]
    return found


def from_accelerometers(readers: Sequence[Reader], lookback: float) -> Iterator[BlindSpot]:
    """Estimate the bias and the drift whose integral over the look-back passes what the velocity allows.

    A walk-off of the receiver is the same disagreement as a bias, so it has the same size.
    No bound exists, since the allowance grows with the change between two readings, which a lie can choose.
    """
    speeds = [reader.bound for reader in readers if reader.quantity == "velocity"]
    speeds += [
        2.0 * reader.bound / lookback for reader in readers if reader.quantity == "position" and not speeds
    ]
    for reader in readers:
        if reader.quantity == ACCELERATION:
            bias = 2.0 * (reader.bound + 2.0 * min(speeds) / lookback)
            yield BlindSpot(reader.label, "step", bias, lookback, certain=False)
            yield BlindSpot(reader.label, "drift", 2.0 * bias / lookback, lookback, certain=False)
            if speed := forgeable(readers):
                yield BlindSpot(speed.label, WALK_OFF, bias, lookback, certain=False)


def from_mean(robot: RobotConfig, model: Model, readers: Sequence[Reader]) -> Iterator[BlindSpot]:
    """Estimate the offset on a command whose integral passes what the mean of the disturbance allows."""
    law, bounds = model.mean_law, robot.bounds
    if law is None or not bounds.keys() >= {"position", "velocity"}:
        return
    longest, gap = min(MEAN_SPAN, robot.detector.lookback), max(reader.gap for reader in readers)
    span = longest * (1.0 - 1.0 / KEPT) - 2.0 * gap
    largest = max((limit.value for limit in robot.vehicle.limits), default=0.0)
    growth = (
        law.stiffness * (bounds["position"] + law.top_acceleration * gap**2 / 12.0) + law.relative * largest
    )
    allowed = (
        MEAN_SPAN * law.mean
        + 2.0 * (bounds["velocity"] + law.friction * bounds["position"])
        + growth * longest
    )
    for name in robot.vehicle.distinct_inputs if span > 0.0 else ():
        yield BlindSpot(name, "offset", 2.0 * allowed / (law.gain * span), longest, certain=False)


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
            self._state = self._moved(self._state, self._t, self._plan)
            self._t += period
            self._test(self._t, self._state)
        self._settled = self._horizons.save()

    def sizes(self, channel: str, attack: str) -> Array:
        """Return the size that is caught by each of the attack's first samples."""
        model = self._setup.model
        self._horizons.restore(self._settled)
        state, acting, lie = self._state, self._plan.copy(), np.zeros(self._setup.size)
        if block := model.block(channel):
            lie[block.start] = PROBE
        else:
            acting[0, 1 + model.input_names.index(channel)] -= PROBE
        ratios = np.empty(self._count)
        for k in range(1, self._count + 1):
            state = self._moved(state, self._t + (k - 1) * self._period, acting)
            age = k * self._period
            seen = state + lie * (age if attack in ("drift", WALK_OFF) else 1.0)
            if attack == WALK_OFF and (place := model.block("position")):
                seen[place.start] += 0.5 * PROBE * age**2
            ratios[k - 1] = self._test(self._t + k * self._period, seen)
        with np.errstate(divide="ignore"):
            return np.asarray(2.0 * PROBE / np.maximum.accumulate(ratios))

    def _moved(self, state: Array, t: float, plan: Array) -> Array:
        """Move a state as the table moves a centre. Any other error would swamp the small attack."""
        model = self._setup.model
        if not self._plan[0, 1:].any():
            return model.nominal(state, t, plan)
        shape = self._setup.product(t, self._horizons.best).shape
        return np.asarray(model.transition(state, shape, t, plan).centers.mean(axis=0))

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


def from_ellipsoids(setup: Setup, period: float) -> Iterator[BlindSpot]:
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
