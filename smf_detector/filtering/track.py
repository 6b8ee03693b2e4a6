"""A set-membership filter that believes a chosen set of channels."""

import math
from collections import deque
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.filtering import horizon_kernels as horizons
from smf_detector.filtering.solver import Solver
from smf_detector.models.base import Model, Transition
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.sum_kernels import enclose_image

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


def merge_rules(transition: Transition, shape: Array) -> Transition:
    """Return one rule that covers all: the mean matrix, with each rule's departure from it as noise."""
    if len(transition.centers) == 1:
        return transition
    mean = transition.matrices.mean(axis=0, keepdims=True)
    weights, noise, none = 1.0 / shape.diagonal(), transition.noise, np.zeros_like(transition.matrices)
    center, departure = enclose_image(
        transition.matrices - mean, transition.centers, none[:, None], shape, weights
    )
    # The hull of sums lies in the sum of hulls. Kept apart, a large term on one block spares the others.
    slots = [
        slot[0]
        if (slot == slot[0]).all()
        else enclose_image(none, 0.0 * transition.centers, slot[:, None].copy(), shape, weights)[1]
        for slot in noise.swapaxes(0, 1)
    ]
    return Transition(mean, center[None], np.array([[departure, *slots]]))


class Setup:
    """The fixed facts that all of one robot's tracks share."""

    def __init__(self, model: Model, robot: RobotConfig) -> None:
        self.model = model
        self.settings = robot.detector
        self.size = len(model.state_names)
        self.groups = tuple(b.name for b in model.blocks if b.name in robot.sensors) + model.outputs
        self.layout = np.array([(b.start, b.stop, b.angular) for b in model.blocks], dtype=np.int64)
        self.bounds = np.array([robot.sensors.get(b.name, math.inf) for b in model.blocks])

    def reading(self, sample: Sample, bounds: Array) -> Array:
        """Return a sample's ball vector, widened by what the state can move within a stamp's rounding."""
        slack = math.ulp(sample.t) * self.model.fastest
        return horizons.bound_reading(sample.values, self.layout, bounds, slack)

    def product(self, t: float, balls: Array) -> Snapshot:
        """Enclose a product of k balls. Each has |x − c|²/r² ≤ 1, so the mean of those is at most 1."""
        radii = np.repeat(balls[self.size :], self.layout[:, 1] - self.layout[:, 0])
        return Snapshot(t, balls[: self.size].copy(), np.diag(len(self.layout) * radii**2), balls)

    def empty_table(self, balls: Array | None) -> tuple[Array, Array]:
        """Return a table of horizons that knows only the given best balls, and its report."""
        blocks = len(self.model.blocks)
        table = np.full(
            (self.size + 2 * blocks, horizons.COLUMNS if self.settings.horizons else horizons.RECENT),
            math.inf,
        )
        table[: self.size], table[self.size + blocks :] = 0.0, -math.inf
        if balls is not None:
            table[: balls.size, : horizons.RECENT] = balls[:, None]
        report = np.zeros((horizons.LAST_SPACED + 1, blocks))
        report[horizons.LAST_SPACED] = -math.inf
        return table, report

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
        self.jumps = np.zeros(setup.size)
        self._setup, self._solver, self._ignored, self._any_input = setup, solver, ignored, any_input
        self._weights = 1.0 / setup.model.scale**2
        self._count = 0
        self._strikes: deque[int] = deque()

        blocks = setup.model.blocks
        self._bounds = np.where([block.name in ignored for block in blocks], math.inf, setup.bounds)
        self._believed = [(i, b) for i, b in enumerate(blocks) if self._bounds[i] < math.inf]
        self._table, self._report = setup.empty_table(start.balls)

    @property
    def estimate(self) -> Ellipsoid:
        """The set after the latest sample."""
        return Ellipsoid(self.center, self.shape)

    @property
    def span(self) -> float:
        """The age in seconds of the reading that the latest sample fitted worst."""
        report = self._report
        return float(report[horizons.SPAN, report[horizons.SCORE].argmax()]) if report.size else 0.0

    @property
    def jump_limits(self) -> Array:
        """Per block, how large `jumps` can be without a jump in the sensor's error."""
        return np.asarray(self._report[horizons.JUMP_LIMIT])

    def snapshot(self) -> Snapshot:
        """Return what the track knows now."""
        return Snapshot(self.t, self.center, self.shape, self.balls, self.sure)

    def advance(self, sample: Sample) -> bool:
        """Predict to the sample, test it and update. Return False if the data contradict each other."""
        rule = self._setup.settings.outliers
        if rule.alarm_after == 1:
            return self._filter(sample)
        self._count += 1
        before, table, report = self.snapshot(), self._table.copy(), self._report.copy()
        self.skipped = False
        if self._filter(sample):
            return True
        self._strikes.append(self._count)
        while self._strikes[0] <= self._count - rule.window:
            self._strikes.popleft()
        if len(self._strikes) >= rule.alarm_after:
            return False
        # The outlier may have been an earlier sample that only just passed, so loosen what is remembered.
        scores, size = self.scores, self._setup.size
        self.t, self.center, self.shape = before.t, before.center, 4.0 * before.shape
        self._table[:], self._report[:], self.balls = table, report, before.balls
        for index, _ in self._believed:
            self._table[size + index] += self._bounds[index]
        self._filter(Sample(sample.t, sample.plan, np.full(size, math.nan), {}))
        self.scores, self.skipped = scores, True
        return True

    def _filter(self, sample: Sample) -> bool:
        setup, solver, weights = self._setup, self._solver, self._weights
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
                    helper = reading if len(pieces) == 1 else np.full(reading.size, math.inf)
                    single = merge_rules(transition, shape)
                    horizons.carry(self._table, setup.layout, center, shape, *single, helper)
                center, shape = solver.predict(transition, shape, weights)
                self.sure = self.sure and model.covers(center, shape)
        self.t, self.prediction = sample.t, (center, shape)

        scores = self.scores = {}
        fits = True
        if model.blocks:
            if self.balls is None:
                horizons.tighten(self._table, setup.layout, center, shape)
            self.balls = horizons.admit(
                self._table,
                setup.layout,
                reading,
                setup.bounds,
                sample.t,
                setup.settings.lookback,
                self._report,
                self.jumps,
                weights,
            )
            worst = self._report[horizons.SCORE]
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
