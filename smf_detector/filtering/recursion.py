"""The recursion of a set-membership filter, for samples that come in order."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.filtering.balance import Balance
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.horizon_kernels import Table
from smf_detector.filtering.horizons import Horizons
from smf_detector.filtering.inertial import Inertial
from smf_detector.filtering.outliers import AFTER_OUTLIER
from smf_detector.filtering.own_horizons import OwnHorizons
from smf_detector.filtering.reckoning import Reckoning
from smf_detector.filtering.setup import Part, Sample, Setup, Snapshot
from smf_detector.filtering.solver import Solver
from smf_detector.filtering.step_kernels import filter_step
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.model import MeanLaw, Observation, Transition

OVERFLOW = 1e60  # a shape entry past this says nothing, and its square would soon not fit a double


class Residual(NamedTuple):
    """How far an ignored sensor's reading is from where the believed channels alone have moved the state."""

    part: Part
    t: float
    offset: Array
    travel: float
    """Over any stretch of time, an honest offset changes by at most its noise and the growth of this."""


class Saved(NamedTuple):
    """All that a sample changes in a track."""

    snapshot: Snapshot
    table: Table
    weights: Array
    inertial: dict[Part, Inertial]
    reckoning: Reckoning | None
    own_table: Table | None
    balance: Balance


class _View(NamedTuple):
    """What a track makes of one choice of sensors for the blocks."""

    bounds: Array
    believed: list[tuple[int, int, str]]
    """The index, the first state and the sensor of each believed block."""


class Recursion:
    """An ellipsoid and a table of balls, which all hold the true state if the believed channels are honest.

    The two help each other: the ellipsoid keeps the coupling between blocks, and the balls keep each block
    tight over long times. `Track` adds all that needs a sample to be tried again.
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
        """The score of each believed sensor in the latest sample."""
        self.span = 0.0
        """The age in seconds of the reading that the latest contradiction was with."""
        self.sure = sure and setup.model.covers(self.center, self.shape)
        """False once the set has left the model's region; a contradiction is then no proof."""
        self.residuals: list[Residual] = []
        """Those of the ignored sensors in the latest sample."""
        self.horizons = Horizons(setup.layout, setup.settings, start.center, start.balls)
        self._setup, self._solver, self._ignored, self._any_input = setup, solver, ignored, any_input
        self._weights = 1.0 / setup.model.scale**2
        self._chained = type(solver) is FastSolver and bool(setup.model.blocks)
        self._views: dict[tuple[Part | None, ...] | None, _View] = {}
        self._inertial: dict[Part, Inertial] = {}
        self._reckoning: Reckoning | None = None
        self._balance, self._law = Balance(), None if ignored or any_input else setup.model.mean_law
        promises = not ignored and not any_input and setup.settings.outliers.alarm_after <= 1
        self._allowances = setup.allowances if promises else None
        self._own: OwnHorizons | None = None
        self._own_needed = -math.inf  # the time of the last step that the filter's table could not vouch for
        blocks = setup.model.blocks
        self._integral = next(
            ((blocks.index(b), blocks.index(r)) for b in blocks for r in blocks if r.name == b.rate), None
        )

    @property
    def estimate(self) -> Ellipsoid:
        """The set after the latest sample, about the likeliest position."""
        region = Ellipsoid(self.center, self.shape)
        if self._reckoning is None or self._integral is None:
            return region
        block = self._setup.model.blocks[self._integral[0]]
        return self._reckoning.recentered(region, slice(block.start, block.stop), self.t)

    def snapshot(self) -> Snapshot:
        """Return what the track knows now."""
        return Snapshot(self.t, self.center, self.shape, self.balls, self.sure)

    def _save(self) -> Saved:
        table, own = self.horizons.save(), self._own.save() if self._own else None
        return Saved(
            self.snapshot(),
            table,
            self._weights.copy(),
            dict(self._inertial),
            self._reckoning,
            own,
            self._balance,
        )

    def _restore(self, saved: Saved) -> None:
        self.t, self.center, self.shape, self.balls, self.sure = saved.snapshot
        self.horizons.restore(saved.table)
        self._weights[:] = saved.weights
        self._inertial, self._reckoning, self._balance = dict(saved.inertial), saved.reckoning, saved.balance
        if self._own and saved.own_table is not None:
            self._own.restore(saved.own_table)
        else:
            self._own = None

    def _view(self, sources: tuple[Part | None, ...] | None) -> _View:
        parts = [p if p and p.sensor not in self._ignored else None for p in sources or self._setup.sources]
        believed = [(index, part.states.start, part.sensor) for index, part in enumerate(parts) if part]
        return self._views.setdefault(sources, _View(self._setup.bounds_of(parts), believed))

    def _filter(self, sample: Sample) -> bool:
        model, last, horizons = self._setup.model, self.t, self.horizons
        before = (self.center, self.shape)
        view = self._views.get(sample.sources) or self._view(sample.sources)
        needed = self._allowances is not None and not self._allowances.hold_in_filter(
            sample.t - last, self.shape
        )
        own = None
        if needed or self._own:
            own = self._refuting_own_table(sample, self._setup.reading(sample, view.bounds), needed)
        pieces: tuple[tuple[float, Array], ...] = ()
        if sample.t > last:
            pieces = tuple(
                model.pieces(last, model.any_input(sample.t - last) if self._any_input else sample.plan)
            )
        usual = self._chained and len(pieces) == 1 and self.sure and self.balls is not None and own is None
        transition = model.transition(self.center, self.shape, *pieces[0]) if usual else None
        if transition is not None and len(transition.centers) == 1:
            self._filter_in_one_call(sample, view, transition)
        else:
            self._filter_in_stages(sample, view, pieces, transition, own)
        self.t = sample.t
        for part, value in sample.outliers:
            self._allow_for_outlier(part, value, sample.t - last)

        scores = self.scores = {}
        fits, read = True, []
        if model.blocks:
            found, values = horizons.scores.tolist(), sample.values.tolist()
            fits = max(found) <= 1.0
            for index, first, sensor in view.believed:
                if not math.isnan(values[first]):
                    scores[sensor] = max(found[index], scores[sensor]) if sensor in scores else found[index]
                    read.append(index)
        if not fits:
            self.span = (own or horizons).span
        for part, value in sample.others.items():
            if part.sensor not in self._ignored:
                score = self._observe(part, value)
                scores[part.sensor] = max(score, scores.get(part.sensor, 0.0))
                fits = fits and not score > 1.0
        if self._law and fits and sample.t > last:
            fits = self._weigh(self._law, sample, *before)
        if self._integral:
            self._reckoning = None if self._integral[0] in read else self._reckon(sample, last, read)
        if self._ignored:
            self.residuals = self._residuals(sample)
        return fits

    def _filter_in_one_call(self, sample: Sample, view: _View, transition: Transition) -> None:
        """Do what `_filter_in_stages` does, for one rule and the fast solver."""
        setup, horizons = self._setup, self.horizons
        prior_center, prior_shape, self.center, self.shape, self.balls = filter_step(
            *horizons.table,
            setup.layout,
            self.center,
            self.shape,
            *transition,
            sample.values,
            view.bounds,
            setup.slack(sample.t),
            sample.t,
            setup.settings.lookback,
            self._weights,
            horizons.scores,
        )
        self.prediction, self.sure = (
            (prior_center, prior_shape),
            setup.model.covers(prior_center, prior_shape),
        )

    def _filter_in_stages(
        self,
        sample: Sample,
        view: _View,
        pieces: Sequence[tuple[float, Array]],
        first: Transition | None,
        own: OwnHorizons | None,
    ) -> None:
        """Predict through each piece, then update the blocks. `first` is the first piece's, if made."""
        setup, solver, weights, horizons = self._setup, self._solver, self._weights, self.horizons
        model, center, shape = setup.model, self.center, self.shape
        reading = setup.reading(sample, view.bounds) if model.blocks else sample.values
        for start, piece in pieces:
            if not self.sure and not shape.max() < OVERFLOW:
                break
            transition, first = first or model.transition(center, shape, start, piece), None
            if model.blocks:
                horizons.carry(center, shape, transition, reading, len(pieces) == 1)
            center, shape = solver.predict(transition, shape, weights)
            self.sure = self.sure and model.covers(center, shape)
        self.prediction = (center, shape)
        if model.blocks:
            if self.balls is None:
                horizons.tighten(center, shape)
            self.balls = horizons.admit(reading, sample.t, weights)
            if own:
                np.maximum(horizons.scores, own.scores, out=horizons.scores)
            center, shape = solver.update_blocks(
                center, shape, setup.layout, reading, weights, horizons.scores
            )
        self.center, self.shape = center, shape

    def _refuting_own_table(self, sample: Sample, reading: Array, needed: bool) -> OwnHorizons | None:
        """Run the table that the blind spots rest on, and return it if it is contradicted.

        It stops one look-back after the last step that `needed` it. Every reading that is still tested has
        then been carried by the filter's table within the same bounds.
        """
        if needed:
            self._own_needed = max(self._own_needed, sample.t)
        if self._own is None:
            if self.balls is None or sample.t <= self.t:
                return None
            self._own = OwnHorizons(self._setup, self.horizons.save())
        elif sample.t > self._own_needed + self._setup.settings.lookback:
            self._own = None
            return None
        return None if self._own.advance(self.t, sample.t, sample.plan, reading) else self._own

    def _observe(self, part: Part, value: Array) -> float:
        """Test and use a reading that is not of a whole block, and return its score."""
        if part.block is None:
            return self._update(
                self._setup.model.observe(part.sensor, self.center, self.shape, self.t, value)
            )
        if not part.states:
            return self._integrate(part, part.block, value)
        radius = part.bound * (1.0 + 1e-6) + self._setup.slack(self.t) + 2.0 * math.ulp(value[0])
        score = self.horizons.score_state(part.block, part.states.start, value[0], radius, self.t)
        if self._own:
            score = max(score, self._own.score_state(part.block, part.states.start, value[0], radius, self.t))
        self._weights[part.states.start] = max(self._weights[part.states.start], radius**-2)
        return max(score, self._update_states(part.states, value, radius))

    def _integrate(self, part: Part, index: int, acceleration: Array) -> float:
        """Move the earlier velocities on by an accelerometer's reading, and test the present one."""
        setup, block = self._setup, self._setup.model.blocks[index]
        assert self.balls is not None
        center, radius = self.balls[block.start : block.stop], float(self.balls[setup.size + index])
        inertial = self._inertial.get(part, Inertial())
        inertial = inertial.moved(self.t, acceleration, part.bound, part.averaged)
        self._inertial[part] = inertial.joined(center, radius, setup.settings.lookback)
        score, tightest = inertial.score(center, radius), inertial.tightest()
        if score > 1.0 or tightest is None or tightest[1] >= radius:
            return score
        score = max(score, self.horizons.score_ball(index, *tightest, self.t))  # against the commands
        self.horizons.narrow(index, *tightest)
        self.balls = self.balls.copy()
        self.balls[block.start : block.stop], self.balls[setup.size + index] = tightest
        return max(score, self._update_states(range(block.start, block.stop), *tightest))

    def _weigh(self, law: MeanLaw, sample: Sample, center: Array, shape: Array) -> bool:
        """Test the mean of the disturbance, after a step that began in this ellipsoid."""
        assert self.balls is not None
        known = np.isfinite(sample.plan).all() and not self._setup.model.hides_input(
            center, shape, sample.plan
        )
        plan, lookback = sample.plan if known else None, self._setup.settings.lookback
        self._balance = balance = self._balance.moved(self.t, plan, self.balls, law, lookback)
        if balance.score <= 1.0:
            return True
        self.scores, self.span = dict.fromkeys(self.scores, balance.score), balance.span
        return False

    def _update_states(self, states: range, value: Array, radius: float) -> float:
        matrix = np.eye(len(states), self._setup.size, states.start)
        return self._update(
            Observation(value - matrix @ self.center, matrix, radius**2 * np.eye(len(states)))
        )

    def _update(self, observation: Observation) -> float:
        score, self.center, self.shape = self._solver.update(
            self.center, self.shape, observation, self._weights
        )
        return score

    def _reckon(self, sample: Sample, last: float, read: list[int]) -> Reckoning:
        """Go on with the dead reckoning through a sample that has no believed position."""
        assert self._integral is not None
        position, velocity = (self._setup.model.blocks[index] for index in self._integral)
        places, speeds = slice(position.start, position.stop), slice(velocity.start, velocity.stop)
        reckoning = self._reckoning or Reckoning(last, np.zeros(position.stop - position.start), last)
        prior = self.prediction[0]
        reckoning = reckoning._replace(offset=reckoning.offset - (self.center[places] - prior[places]))
        if self._integral[1] in read:
            value = sample.values[speeds]
            reckoning = reckoning.after_reading(self.t, value - prior[speeds], value - self.center[speeds])
        for part in sample.others:
            if part.states and part.sensor not in self._ignored:  # a height is not reckoned, but read
                unread = [state not in part.states for state in range(position.start, position.stop)]
                reckoning = reckoning._replace(offset=reckoning.offset * unread)
        return reckoning

    def _residuals(self, sample: Sample) -> list[Residual]:
        found = []
        for part, value in self._setup.readings_in(sample):
            if part.block is not None and part.states and part.sensor in self._ignored:
                state, travel = self.horizons.unaided(part.block)
                found.append(
                    Residual(part, self.t, value - state[part.states.start : part.states.stop], travel)
                )
        return found

    def _allow_for_outlier(self, part: Part, value: Array, elapsed: float) -> None:
        """Widen the sets to cover the other explanations of a reading that was left out.

        The outlier may be an earlier reading that just passed, so whatever rests on a single one is widened.
        An outlier of the velocity may also be a true jolt. The table's readings stay as sharp as they were.
        """
        setup, horizons, jolt = self._setup, self.horizons, 0.0
        self.shape, self._inertial = AFTER_OUTLIER * self.shape, {}
        if part.block is not None and part.states:
            horizons.doubt_best(part.block, part.bound)
            if part.whole:
                shortfall = horizons.compare_outlier(part.block, value, part.bound, self.t)
                jolt = min(shortfall, setup.settings.outliers.jolt)
        if jolt and self._integral and part.block == self._integral[1]:
            added = np.zeros(setup.size + len(setup.layout))
            for index, radius in zip(self._integral, (jolt * elapsed, jolt), strict=True):
                horizons.widen(index, radius, moved=True)
                added[setup.size + index] = radius
            region = Ellipsoid(self.center, self.shape)
            self.shape = region.widened(setup.product(self.t, added).shape[None]).shape
        if self.balls is not None:
            self.balls = horizons.best
