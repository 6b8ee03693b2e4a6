"""A set-membership filter that believes a chosen set of channels."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.filtering.horizon_kernels import bound_reading
from smf_detector.filtering.horizons import Horizons
from smf_detector.filtering.solver import Solver
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.model import Model

OVERFLOW = 1e60  # a shape entry past this says nothing, and its square would soon not fit a double


class Sample(NamedTuple):
    """Everything that one step of a filter consumes."""

    t: float
    plan: Array
    """The input since the previous sample."""
    values: Array
    """The readings of the blocks in state order, NaN where there is none."""
    outputs: Mapping[str, Array]
    """The readings of the model's other outputs."""


class Snapshot(NamedTuple):
    """What a filter knew at one time; enough to start another."""

    t: float
    center: Array
    shape: Array
    balls: Array | None = None
    """The best ball on each block, as a ball vector."""
    sure: bool = True
    """False once the set has left the model's region on the way here, even if it is back inside."""


class Setup:
    """The fixed facts that all of one robot's tracks share."""

    def __init__(self, model: Model, robot: RobotConfig) -> None:
        self.model = model
        self.settings = robot.detector
        self.size = len(model.state_names)
        self.groups = tuple(b.name for b in model.blocks if b.name in robot.bounds) + model.outputs
        self.layout = np.array([(b.start, b.stop, b.angular) for b in model.blocks], dtype=np.int64)
        self.bounds = np.array([robot.bounds.get(b.name, math.inf) for b in model.blocks])

    def reading(self, sample: Sample, bounds: Array) -> Array:
        """Return a sample's ball vector, widened by what the state can move within a stamp's rounding."""
        slack = math.ulp(sample.t) * self.model.fastest
        return bound_reading(sample.values, self.layout, bounds, slack)

    def product(self, t: float, balls: Array) -> Snapshot:
        """Enclose a product of k balls. Each has |x − c|²/r² ≤ 1, so the mean of those is at most 1."""
        radii = np.repeat(balls[self.size :], self.layout[:, 1] - self.layout[:, 0])
        return Snapshot(t, balls[: self.size].copy(), np.diag(len(self.layout) * radii**2), balls)

    def reads_all(self, sample: Sample) -> bool:
        """Return whether a sample alone bounds the whole state."""
        return bool(self.model.blocks) and not np.isnan(sample.values).any()

    def first(self, sample: Sample) -> Snapshot | None:
        """Return the set that a first sample starts, or None if it lacks a reading that is needed."""
        given = None if self.reads_all(sample) else self.model.initial()
        if given is not None:
            return Snapshot(sample.t, given.center, given.shape)
        balls = self.reading(sample, self.bounds)
        for index, block in enumerate(self.model.blocks):
            if balls[self.size + index] == math.inf:
                if block.prior is None:
                    return None
                balls[block.start : block.stop], balls[self.size + index] = 0.0, block.prior
        return self.product(sample.t, balls)


class Track:
    """An ellipsoid and a table of balls, which all hold the true state if the believed channels are honest.

    The two help each other: the ellipsoid keeps the coupling between blocks, and the balls keep each block
    tight over long times. A track whose `advance` has returned False is refuted, and must not go on.
    """

    def __init__(
        self,
        setup: Setup,
        solver: Solver,
        start: Snapshot,
        ignored: Collection[str] = (),
        any_input: bool = False,
    ) -> None:
        self.t, self.center, self.shape, self.balls, sure = start
        self.prediction = (self.center, self.shape)
        self.scores: dict[str, float] = {}
        """The score of each believed group in the latest sample."""
        self.sure = sure and setup.model.covers(self.center, self.shape)
        """False once the set has left the model's region; a contradiction is then no proof."""
        self.skipped = False
        """The latest sample was an outlier that the m-of-n rule let pass."""
        self.horizons = Horizons(setup.layout, setup.bounds, setup.settings, start.balls)
        self._setup, self._solver, self._ignored, self._any_input = setup, solver, ignored, any_input
        self._weights = 1.0 / setup.model.scale**2
        self._read: Counter[str | None] = Counter()  # the samples with each group; None counts all
        self._strikes: list[tuple[str | None, int]] = []  # each outlier's group, and its count then

        blocks = setup.model.blocks
        self._bounds = np.where([block.name in ignored for block in blocks], math.inf, setup.bounds)
        self._believed = [(i, b) for i, b in enumerate(blocks) if self._bounds[i] < math.inf]

    @property
    def estimate(self) -> Ellipsoid:
        """The set after the latest sample."""
        return Ellipsoid(self.center, self.shape)

    def snapshot(self) -> Snapshot:
        """Return what the track knows now."""
        return Snapshot(self.t, self.center, self.shape, self.balls, self.sure)

    def advance(self, sample: Sample) -> bool:
        """Predict to the sample, test it and update. Return False if the data contradict each other."""
        rule = self._setup.settings.outliers
        if rule.alarm_after == 1:
            return self._filter(sample)
        before, saved = self.snapshot(), self.horizons.save()
        self.skipped = False
        fits = self._filter(sample)
        self._read.update((None, *self.scores))
        if fits:
            return True
        # A strike ages with its own group, or a fast sensor would age out those of a slow one.
        worst = max(self.scores, key=self.scores.__getitem__, default=None)
        self._strikes = [(group, n) for group, n in self._strikes if n > self._read[group] - rule.window]
        self._strikes.append((worst, self._read[worst]))
        if len(self._strikes) >= rule.alarm_after:
            return False
        # The outlier may have been an earlier sample that only just passed, so loosen what is remembered.
        scores, size = self.scores, self._setup.size
        self.t, self.center, self.shape, self.balls = (
            before.t,
            before.center,
            4.0 * before.shape,
            before.balls,
        )
        self.horizons.restore(saved)
        for index, _ in self._believed:
            self.horizons.widen(index, self._bounds[index])
        self._filter(Sample(sample.t, sample.plan, np.full(size, math.nan), {}))
        self.scores, self.skipped = scores, True
        return True

    def _filter(self, sample: Sample) -> bool:
        setup, solver, weights, horizons = self._setup, self._solver, self._weights, self.horizons
        model, center, shape = setup.model, self.center, self.shape
        reading = setup.reading(sample, self._bounds) if model.blocks else sample.values
        if sample.t > self.t:
            plan = model.any_input(sample.t - self.t) if self._any_input else sample.plan
            pieces = tuple(model.pieces(self.t, plan))
            for start, piece in pieces:
                if not self.sure and not shape.max() < OVERFLOW:
                    break
                transition = model.transition(center, shape, start, piece)
                if model.blocks:
                    horizons.carry(center, shape, transition, reading, len(pieces) == 1)
                center, shape = solver.predict(transition, shape, weights)
                self.sure = self.sure and model.covers(center, shape)
        self.t, self.prediction = sample.t, (center, shape)

        scores = self.scores = {}
        fits = True
        if model.blocks:
            if self.balls is None:
                horizons.tighten(center, shape)
            self.balls = horizons.admit(reading, sample.t, weights)
            worst = horizons.scores
            center, shape = solver.update_blocks(center, shape, setup.layout, reading, weights, worst)
            found = worst.tolist()
            fits = max(found) <= 1.0
            for index, block in self._believed:
                if not math.isnan(sample.values[block.start]):
                    scores[block.name] = found[index]
        for group, value in sample.outputs.items():
            if group not in self._ignored:
                observation = model.observe(group, center, shape, sample.t, value)
                scores[group], center, shape = solver.update(center, shape, observation, weights)
                fits = fits and not scores[group] > 1.0
        self.center, self.shape = center, shape
        return fits
