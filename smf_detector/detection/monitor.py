"""Filter one robot's own samples, open an investigation when they contradict, and close it again."""

import math
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

from smf_detector.detection.isolation import excuses
from smf_detector.detection.isolation.hypothesis import ODOMETRY
from smf_detector.detection.isolation.investigation import Investigation
from smf_detector.detection.journal import Journal
from smf_detector.detection.recovery.doubt import Doubt
from smf_detector.detection.recovery.reset import Handover, lasting_part
from smf_detector.filtering.setup import Sample, Setup, Snapshot
from smf_detector.filtering.solver import Solver
from smf_detector.filtering.track import Track
from smf_detector.sets.ellipsoid import Ellipsoid

CHECK = "state"
GLITCH_ADVICE = "the readings were wrong for a moment and came back; check the markers and the tracker's link"


class Suspicion(NamedTuple):
    """Evidence against sensors that does not come from the sets."""

    sensors: Collection[str]
    detail: str


class Outcome(NamedTuple):
    """The sets and scores of one sample."""

    estimate: Ellipsoid
    prediction: Ellipsoid
    scores: dict[str, float]

    def followed_by(self, later: "Outcome") -> "Outcome":
        """Return the outcome of this sample and another of the same time."""
        worst = {name: max(score, self.scores.get(name, 0.0)) for name, score in later.scores.items()}
        return Outcome(later.estimate, self.prediction, self.scores | worst)


class _Evidence(NamedTuple):
    score: float = 0.0
    proof: bool = False
    detail: str = ""


class Monitor:
    """Runs one track that believes everything.

    During an investigation that track only watches for the attack's end, and each contradiction restarts it
    from the survivors' sets. It restarts once more when the case closes: it may have absorbed the attack's
    tail.
    """

    def __init__(self, setup: Setup, solver: Solver, journal: Journal) -> None:
        self._setup, self._solver, self._journal = setup, solver, journal
        self._history: deque[tuple[Sample, Snapshot, float]] = deque()  # the last is `Doubt.reckoned`
        self._unmitigated: Track | None = None
        self._settling = False
        self._evidence = _Evidence()
        self._doubted: set[str] = set()
        self._record: excuses.Record | None = None  # of a contradiction that may yet be excused
        self._checkpoints: excuses.Checkpoints | None = None
        self._onset, self._glitch_due, self._excused = math.nan, math.inf, -math.inf
        self._before_reset: tuple[Track, bool] | None = None  # the track, and whether it stays in doubt
        self._handover: Handover | None = None
        self._waiting_since = math.inf
        self.doubt = Doubt.none(setup.model)
        """What take-backs without proof have left. Every published set is widened by it."""
        self.shift = 0.0
        """The samples' time minus the stamp that an alarm gets."""
        self.may_land_from = math.inf
        """The time from which the vehicle has not been obeying; infinity while it is."""
        self.track: Track | None = None
        self.investigation: Investigation | None = None

    def advance(self, sample: Sample, suspicion: Suspicion | None) -> Outcome | None:
        """Take one sample. Return None while no sample has been enough to start from."""
        track, history = self.track, self._history
        if track is None:
            return self._start(sample)
        if sample.t >= self.may_land_from:
            sample = sample._replace(may_land=True)
        before = track.center
        fits = track.advance(sample)
        if track.landed and self.investigation is None:
            self._journal.fault("touchdown")
        if track.skipped and self.investigation is None:
            self._journal.fault("outlier")
        if not track.sure:
            self._journal.fault("outside_region")
        if fits and suspicion is None:
            if self._doubted and self.investigation is None:
                self.doubt = self.doubt.moved(before, track.center, self._setup.places(sample))
            history.append((sample, track.snapshot(), self.doubt.reckoned))
            while len(history) > 2 and history[1][1].t <= sample.t - self._setup.settings.lookback:
                history.popleft()
            if self.investigation is None:
                if not track.sure:
                    self._regain_certainty(track, sample)
                return self._outcome(track)
        return self._investigate(track, sample, fits, suspicion)

    @property
    def suspicious(self) -> bool:
        """Whether a sensor is accused or doubted, so that a restart would lose something."""
        return self.investigation is not None or bool(self._doubted)

    @property
    def doubted(self) -> Collection[str]:
        """The sensors that were taken back without proof."""
        return self._doubted

    @property
    def withholding(self) -> bool:
        """Whether there is a contradiction whose alarm waits for an innocent explanation."""
        return self.investigation is not None and self._journal.open_episode(CHECK) is None

    def stop_withholding(self, now: float = math.inf) -> None:
        """Raise an alarm that has waited as long as any explanation can take, even if no sample comes."""
        if self.investigation and self.withholding:
            waits = max(self._setup.obeying_delay, self._setup.glitch + excuses.SETTLING)
            if now > self._onset + waits:
                self._glitch_due = math.inf
                self._accuse(self.investigation)

    def doubt_commands(self, since: float) -> None:
        """Filter again with any input allowed from a time on. An alarm that has been raised stays."""
        setup, case, record = self._setup, self.investigation, self._record
        self.may_land_from = since
        if self.track is None or self.track.t <= since:
            return
        if case is None:
            record = self._look_back()
        if record is not None:
            record.samples[:] = excuses.with_unknown_commands(setup, record.samples, since)
            if case is None or self.withholding:
                self._filter_again(record)
                return
            self.investigation = Investigation(setup, record.start, record.samples, record.doubt)
            self._checkpoints = excuses.Checkpoints(setup) if setup.obeying_delay else None
        elif case is not None and self._checkpoints is not None:
            self.investigation = self._checkpoints.redone(case, since)
        if self.investigation is not None and self.investigation is not case:
            self._adopt(Track(setup, self._solver, self.investigation.restart_point()), self._history[-1][0])

    def follow_reset(self, doubted: bool) -> bool:
        """Start again from the next sample, unless there is an alarm. Return whether that will be so."""
        if self.investigation is not None:
            return False
        if self.track is not None:
            self._before_reset, self.track = (self.track, doubted), None
        return True

    def restart(self, t: float) -> bool:
        """Forget everything and believe the next sample. Return whether that ended an episode."""
        self.track = self._before_reset = self._handover = None
        self._drop_case()
        self._excused = -math.inf
        self.doubt, self._doubted = Doubt.none(self._setup.model), set()
        return self._journal.close(CHECK, t)

    def take_back(self, channel: str, t: float) -> bool:
        """Start afresh if this channel is accused or doubted, and return whether it was."""
        case = self.investigation
        suspects = {hypothesis.channel for hypothesis in case.survivors} if case else self._doubted
        if not suspects or channel not in (*suspects, ODOMETRY):
            return False
        self.restart(t)
        return True

    def _outcome(self, track: Track) -> Outcome:
        estimate, prediction = track.estimate, Ellipsoid(*track.prediction)
        if self._doubted:
            estimate, prediction = self.doubt.widen(estimate), self.doubt.widen(prediction)
        if self._handover and track.t < self._handover.until:
            estimate = self._handover.widening.widen(estimate)
        return Outcome(estimate, prediction, track.scores)

    def _start(self, sample: Sample) -> Outcome | None:
        if self._before_reset is not None:  # the robot has moved on meanwhile, which is no part of the jump
            self._before_reset[0].advance(self._setup.unread(sample.t, sample.plan))
        track = self._fresh_track(sample)
        if track is None:
            self._waiting_since = min(self._waiting_since, sample.t)
            # At start-up any of several sensors may be first. After a reset, a running check has stopped.
            if self._before_reset or sample.t - self._waiting_since >= self._setup.memory:
                self._journal.fault("waiting_for_reading")
            return None
        self._waiting_since = math.inf
        self._adopt(track, sample)
        self._settling = not (track.sure or self._setup.model.initial() or self._setup.reads_all(sample))
        if self._before_reset is not None:
            (before, doubted), self._before_reset, model = self._before_reset, None, self._setup.model
            jump = model.difference(track.center, before.center)
            self._handover = Handover.of(model, jump, track.t)
            if doubted and self._setup.settings.mitigate:
                added = lasting_part(model, jump, before.shape, track.shape)
                self.doubt = self.doubt._replace(radii=self.doubt.radii + added)
                self._doubted |= {part.sensor for part, _ in self._setup.readings_in(sample)}
        return self._outcome(track)

    def _fresh_track(self, sample: Sample) -> Track | None:
        start = self._setup.first(sample)
        if start is None:
            return None
        track = Track(self._setup, self._solver, start)
        if not track.advance(sample):  # a model's own initial set, or a second sensor, can miss the reading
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
        elif sample.t == track.t and self._setup.reads_all(sample):
            fresh = self._fresh_track(sample)
            if fresh and fresh.sure:
                self._adopt(fresh, sample)

    def _adopt(self, track: Track, sample: Sample) -> None:
        self.track = track
        self._history.clear()
        self._history.append((sample, track.snapshot(), self.doubt.reckoned))

    def _investigate(self, track: Track, sample: Sample, fits: bool, suspicion: Suspicion | None) -> Outcome:
        case = self.investigation
        if case is None:
            case = self._open(sample, track)
        else:
            case.advance(sample)
            if self._record is not None:
                self._record.samples.append(sample)
        if suspicion is not None:
            case.name(suspicion.sensors)
            self._glitch_due = math.inf
        if self._checkpoints is not None:
            self._checkpoints.note(case, sample)
        if track.t >= self._glitch_due and (outcome := self._excuse_glitch(track.t)):
            return outcome
        self._note_evidence(track, fits, suspicion)
        if not (self.withholding and suspicion is None and self._may_be_excused(case, track.t)):
            self._accuse(case)
            if track.t > self._onset + self._setup.obeying_delay:
                self._record = None

        estimate = case.estimate()
        if not fits or suspicion is not None:
            case.quiet.contradicted(track.t, 0.0 if fits else track.span, afresh=case.returned)
            self._adopt(Track(self._setup, self._solver, case.restart_point()), sample)
        elif sample.t == track.t and case.is_over(track.t) and not (self.withholding or track.unsettled):
            estimate = self._close(case, sample) or estimate
        if self._unmitigated is not None:
            if not self._unmitigated.advance(sample):
                self._unmitigated = self._fresh_track(sample) or self._unmitigated
                if self._unmitigated.t < track.t:
                    self._unmitigated.advance(self._setup.gap(self._unmitigated.t, track.t))
            estimate = self._unmitigated.estimate
        return Outcome(estimate, Ellipsoid(*track.prediction), track.scores)

    def _look_back(self, onset: float = math.nan) -> excuses.Record:
        (first, start, reckoned), *since = self._history
        doubt = self.doubt._replace(reckoned=reckoned)
        return excuses.Record(first, start, [sample for sample, _, _ in since], onset, doubt)

    def _filter_again(self, record: excuses.Record) -> Outcome | None:
        self._drop_case()
        self.doubt = record.doubt
        self._adopt(Track(self._setup, self._solver, record.start), record.first)
        outcomes = [self.advance(sample, None) for sample in record.samples]
        return outcomes[-1] if outcomes else None

    def _may_be_excused(self, case: Investigation, t: float) -> bool:
        awaits_status = case.suspects_actuator and t < self._onset + self._setup.obeying_delay
        return awaits_status or self._glitch_due < math.inf

    def _excuse_glitch(self, t: float) -> Outcome | None:
        record, self._glitch_due = self._record, math.inf
        samples = record and excuses.without_glitch(self._setup, record)
        if not (record and samples):
            return None
        self._journal.fault("glitch", advice=GLITCH_ADVICE)
        self._excused = t
        return self._filter_again(record._replace(samples=samples))

    def _drop_case(self) -> None:
        self.investigation = self._unmitigated = self._record = self._checkpoints = None
        self._glitch_due = math.inf

    def _open(self, sample: Sample, track: Track) -> Investigation:
        setup, t = self._setup, track.t
        record = self._look_back(t)
        record.samples.append(sample)
        self.investigation = Investigation(setup, record.start, record.samples, record.doubt)
        self._record, self._onset = record, t
        if setup.glitch and t > self._excused + setup.settings.dwell:  # one after another is an alarm
            recent = [*(known for _, known, _ in self._history), Snapshot(t, *track.prediction)]
            if excuses.may_be_glitch(setup, sample, recent):
                self._glitch_due = t + setup.glitch + excuses.SETTLING
        self._checkpoints = excuses.Checkpoints(setup) if setup.obeying_delay else None
        if not self._setup.settings.mitigate:
            self._unmitigated = Track(self._setup, self._solver, self._history[-1][1])
        self._evidence = _Evidence()
        return self.investigation

    def _close(self, case: Investigation, sample: Sample) -> Ellipsoid | None:
        """Believe every channel again, if this sample fits the survivors. Return the new estimate."""
        fresh = Track(self._setup, self._solver, case.restart_point())
        if not fresh.advance(sample):
            return None
        self._adopt(fresh, sample)
        note = ""
        if self._setup.settings.mitigate:
            self.doubt = case.doubt_about(fresh.snapshot())
            suspects = {name for hypothesis in case.survivors for name in hypothesis.ignored}
            self._doubted = self._doubted | suspects if self.doubt.radii.any() else set()
        if self._doubted:
            width = self.doubt.in_words(self._setup.model)
            note = f"its end is not proved, so the estimate stays {width} wider until take_back"
        self._drop_case()
        self._journal.close(CHECK, sample.t - self.shift, note)
        return self._outcome(fresh).estimate

    def _note_evidence(self, track: Track, fits: bool, suspicion: Suspicion | None) -> None:
        if not fits and not self._evidence.proof:
            sensor = max(track.scores, key=track.scores.__getitem__, default=ODOMETRY)
            detail = f"the {sensor} reading cannot fit the earlier data within the bounds"
            self._evidence = _Evidence(max(track.scores.values(), default=1.0), track.sure, detail)
        elif suspicion is not None and not self._evidence.detail:
            self._evidence = self._evidence._replace(detail=suspicion.detail)

    def _accuse(self, case: Investigation) -> None:
        score, proof, detail = self._evidence
        kind, source = case.diagnosis
        if kind == "unknown":
            detail += "; any of " + ", ".join(h.channel for h in case.survivors) + " could explain it"
        self._journal.accuse(CHECK, self._onset - self.shift, kind, source, score, proof, detail)
