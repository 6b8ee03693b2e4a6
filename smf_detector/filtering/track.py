"""A set-membership filter that believes a chosen set of sensors."""

import math
from collections.abc import Collection

from smf_detector.filtering.outliers import AFTER_OUTLIER, Strikes
from smf_detector.filtering.recursion import Recursion, Saved
from smf_detector.filtering.setup import Sample, Setup, Snapshot, split_plan
from smf_detector.filtering.solver import Solver
from smf_detector.filtering.touchdown import BOUNCING, after_touchdown


class Track(Recursion):
    """A filter that also deals with late samples, outliers and a touchdown, by trying a sample again.

    A track whose `advance` has returned False is refuted, and must not go on.

    A sample that is older than the track is put in its place: the track goes back to what it knew before that
    time, and runs again through the sample and all since. So the result is that of the samples in order.
    """

    def __init__(
        self,
        setup: Setup,
        solver: Solver,
        start: Snapshot,
        ignored: Collection[str] = (),
        any_input: bool = False,
    ) -> None:
        super().__init__(setup, solver, start, ignored, any_input)
        self.skipped = False
        """The latest sample had an outlier, which was left out."""
        self.landed = False
        """The latest sample fitted only a touchdown."""
        self.at_sample: Snapshot | None = None
        """If the latest sample was late, what the track knew at that sample's own time."""
        self._strikes = Strikes(setup.settings.outliers) if setup.settings.outliers.alarm_after > 1 else None
        self._past: list[tuple[Sample, Saved]] = []  # each recent sample, and the track before it
        self._landing = -math.inf  # when the latest touchdown began

    def advance(self, sample: Sample) -> bool:
        """Predict to the sample, test it and update. Return False if the data contradict each other."""
        self.skipped = self.landed = False
        strikes = self._strikes
        if strikes is None and not sample.may_land:
            return self._take(sample) if self._setup.memory else self._filter(sample)
        saved, past = self._save(), list(self._past)
        fits = self._take(sample) or (sample.may_land and self._land(sample, saved))
        if strikes is None:
            return fits
        strikes.count(self.scores)
        if fits:
            return True
        if self._setup.settings.outliers.rule == "drop":
            return self._drop(sample, saved, past, strikes)
        if strikes.tolerates(max(self.scores, key=self.scores.__getitem__, default=None)):
            self._skip(sample, saved)
        return self.skipped

    @property
    def unsettled(self) -> bool:
        """Whether the latest reading of some sensor was left out as an outlier."""
        return self._strikes is not None and self._strikes.unsettled

    def _land(self, sample: Sample, saved: Saved) -> bool:
        """Try a contradicting sample again as a touchdown, and return whether it then fits.

        There is one in a look-back, so an attacker gains at most twice the distance covered while bouncing.
        """
        setup, (last, _, _, balls, _) = self._setup, saved.snapshot
        if balls is None or BOUNCING < sample.t - self._landing <= setup.settings.lookback:
            return False
        if (balls := after_touchdown(setup.model, balls, abs(sample.t - last))) is None:
            return False
        refuted = self.scores, self.span, self.prediction
        self._restore(saved)
        _, self.center, self.shape, self.balls, _ = setup.product(last, balls)
        self.horizons.start_again(balls)
        self._past, self._own, self._reckoning = [], None, None
        # An accelerometer that averages has felt the ground too, while one that samples may miss the jolt.
        self._inertial = {part: balls for part, balls in self._inertial.items() if part.averaged}
        self.landed = self._take(sample)
        if not self.landed:
            self.scores, self.span, self.prediction = refuted
        elif abs(sample.t - self._landing) > BOUNCING:
            self._landing = sample.t
        return self.landed

    def _skip(self, sample: Sample, saved: Saved) -> None:
        """Do without an outlier. It may have been an earlier one that just passed, so loosen the past."""
        scores, setup = self.scores, self._setup
        self._restore(saved)
        self.shape, self._inertial, self._past = AFTER_OUTLIER * self.shape, {}, []
        for index, readers in enumerate(setup.readers):
            bounds = [part.bound for part in readers if part.sensor not in self._ignored]
            self.horizons.widen(index, min(bounds, default=0.0))
        self._take(setup.unread(max(sample.t, self.t), sample.plan))
        self.scores, self.skipped = scores, True

    def _drop(self, sample: Sample, saved: Saved, past: list[tuple[Sample, Saved]], strikes: Strikes) -> bool:
        """Leave out the sensor that fits worst, until the rest fit. Return False at its last strike."""
        setup, scores = self._setup, self.scores
        while True:
            left = [part.sensor for part, _ in setup.readings_in(sample) if part.sensor in self.scores]
            worst = max(left, key=self.scores.__getitem__, default=None)
            if worst is None and sample.outliers:
                break
            if not strikes.tolerates(worst):
                return False
            if worst is None:  # with no reading at all, only an earlier outlier can contradict
                self._skip(sample, saved)
                return True
            self._restore(saved)
            sample, self._past = setup.without(sample, worst), list(past)
            if self._take(sample):
                break
        self.scores, self.skipped = scores, True
        return True

    def _take(self, sample: Sample) -> bool:
        """Filter a sample at its own time."""
        self.at_sample = None
        if not self._setup.memory:
            return self._filter(sample)
        later = self._rewind(sample.t) if sample.t < self.t else []
        if sample.t < self.t:  # it is from before this track began, and leaving data out is always sound
            self.scores, self.residuals = {}, []
            return True
        if later:
            first, rest = split_plan(later[0].plan, sample.t - self.t)
            sample, later[0] = sample._replace(plan=first), later[0]._replace(plan=rest)
        fits = self._filter_and_keep(sample)
        if later:
            scores, residuals, self.at_sample = self.scores, self.residuals, self.snapshot()
            for again in later:
                if not self._filter_and_keep(again) and fits:
                    fits, scores = False, self.scores | scores
            self.scores, self.residuals = scores, residuals
        while len(self._past) > 1 and self._past[0][0].t < self.t - self._setup.memory:
            del self._past[0]
        return fits

    def _rewind(self, t: float) -> list[Sample]:
        """Go back to the last state no later than t, if that is remembered, and return the samples since."""
        index = next((i for i, (sample, _) in enumerate(self._past) if sample.t > t), None)
        if index is None or self._past[index][1].snapshot.t > t:
            return []
        self._restore(self._past[index][1])
        later = [sample for sample, _ in self._past[index:]]
        del self._past[index:]
        return later

    def _filter_and_keep(self, sample: Sample) -> bool:
        self._past.append((sample, self._save()))
        return self._filter(sample)
