"""Filter one robot's own samples, open an investigation when they contradict, and close it again."""

from collections import deque
from collections.abc import Collection
from typing import NamedTuple

from smf_detector.detection.isolation.investigation import ODOMETRY, Investigation, Release
from smf_detector.detection.journal import Journal
from smf_detector.filtering.solver import Solver
from smf_detector.filtering.track import Sample, Setup, Snapshot, Track
from smf_detector.sets.ellipsoid import Ellipsoid

CHECK = "state"


class Tip(NamedTuple):
    """Evidence against sensor groups that does not come from the sets."""

    groups: Collection[str]
    detail: str


class Outcome(NamedTuple):
    """The sets and scores of one sample."""

    estimate: Ellipsoid
    prediction: Ellipsoid
    scores: dict[str, float]


class Monitor:
    """Runs one track that believes everything.

    During an investigation that track only watches for the attack's end, and each contradiction restarts it
    from the safe set. It restarts once more when the case closes: it may have absorbed the attack's tail.
    """

    def __init__(self, setup: Setup, solver: Solver, journal: Journal) -> None:
        self._setup, self._solver, self._journal = setup, solver, journal
        self._history: deque[tuple[Sample, Snapshot]] = deque()
        self._naive: Track | None = None
        self._release: Release | None = None
        self._settling = False
        self._evidence = (0.0, False, "")
        self.track: Track | None = None
        self.investigation: Investigation | None = None

    def advance(self, sample: Sample, tip: Tip | None) -> Outcome | None:
        """Take one sample. Return None while no sample has been enough to start from."""
        track, history = self.track, self._history
        if track is None:
            return self._start(sample)
        fits = track.advance(sample)
        if track.skipped:
            self._journal.fault("outlier")
        if not track.sure:
            self._journal.fault("outside_region")
        if fits and tip is None:
            history.append((sample, track.snapshot()))
            while len(history) > 2 and history[1][0].t <= sample.t - self._setup.settings.lookback:
                history.popleft()
            if self.investigation is None:
                if not track.sure:
                    self._regain_certainty(track, sample)
                return Outcome(track.estimate, Ellipsoid(*track.prediction), track.scores)
        return self._investigate(track, sample, fits, tip)

    def restart(self, t: float) -> bool:
        """Forget everything and believe the next sample. Return whether that ended an episode."""
        self.track = self.investigation = self._naive = self._release = None
        return self._journal.close(CHECK, t)

    def _start(self, sample: Sample) -> Outcome | None:
        track = self._fresh_track(sample)
        if track is None:
            self._journal.fault("waiting_for_reading")
            return None
        self._adopt(track, sample)
        self._settling = not (track.sure or self._setup.model.initial() or self._setup.reads_all(sample))
        return Outcome(track.estimate, Ellipsoid(*track.prediction), track.scores)

    def _fresh_track(self, sample: Sample) -> Track | None:
        start = self._setup.first(sample)
        if start is None:
            return None
        track = Track(self._setup, self._solver, start)
        if not track.advance(sample):  # only a model's own initial set can miss the first reading
            self._journal.fault("outside_initial_set")
            track = Track(self._setup, self._solver, start)
        return track

    def _regain_certainty(self, track: Track, sample: Sample) -> None:
        """Start again from a sample that needs no model to put the whole state inside the region.

        An unread state that starts as its whole region has an ellipsoid that sticks out of it. There the
        region is taken on trust, like an initial set, until the ellipsoid has first shrunk into it.
        """
        if self._settling and self._setup.model.covers(track.center, track.shape):
            self._settling, track.sure = False, True
            self._adopt(track, sample)
        elif self._setup.reads_all(sample) and (fresh := self._fresh_track(sample)) and fresh.sure:
            self._adopt(fresh, sample)

    def _adopt(self, track: Track, sample: Sample) -> None:
        self.track = track
        self._history.clear()
        self._history.append((sample, track.snapshot()))

    def _investigate(self, track: Track, sample: Sample, fits: bool, tip: Tip | None) -> Outcome:
        case = self.investigation
        if case is None:
            (_, start), *since = self._history
            samples = [s for s, _ in since] + [sample]
            case = self.investigation = Investigation(self._setup, start, samples, self._release)
            if not self._setup.settings.mitigate:
                self._naive = Track(self._setup, self._solver, self._history[-1][1])
            self._evidence = (0.0, False, "")
        else:
            case.advance(sample)
        if tip is not None:
            case.name(tip.groups, sample.t)
        self._report(case, track, sample.t, fits, tip)

        safe = case.safe_set()
        estimate = Ellipsoid(safe.center, safe.shape)
        if not fits or tip is not None:
            case.contradicted(sample.t, track.horizons.span if not fits else 0.0)
            self._adopt(Track(self._setup, self._solver, safe), sample)
        elif case.is_over(sample.t) and (fresh := Track(self._setup, self._solver, safe)).advance(sample):
            self._adopt(fresh, sample)
            self._release = Release([hypothesis.channel for hypothesis in case.survivors], safe, sample)
            self.investigation = self._naive = None
            self._journal.close(CHECK, sample.t)
            estimate = fresh.estimate
        if self._naive is not None:
            if not self._naive.advance(sample):
                self._naive = self._fresh_track(sample) or self._naive
            estimate = self._naive.estimate
        return Outcome(estimate, Ellipsoid(*track.prediction), track.scores)

    def _report(self, case: Investigation, track: Track, t: float, fits: bool, tip: Tip | None) -> None:
        score, proof, evidence = self._evidence
        if not fits and not proof:
            group = max(track.scores, key=track.scores.__getitem__, default=ODOMETRY)
            score, proof = max(track.scores.values(), default=1.0), track.sure
            evidence = f"the {group} reading cannot fit the earlier data within the bounds"
        elif tip is not None and not evidence:
            evidence = tip.detail
        self._evidence = (score, proof, evidence)
        kind, source = case.diagnosis
        if kind == "unknown":
            evidence += "; any of " + ", ".join(h.channel for h in case.survivors) + " could explain it"
        self._journal.accuse(CHECK, t, kind, source, score, proof, evidence)
