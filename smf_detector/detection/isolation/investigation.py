"""Name the lying channel by refuting the alternatives, and keep a set that never used it."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from smf_detector.arrays import Array
from smf_detector.detection.isolation.freeze import Freeze
from smf_detector.detection.isolation.response import ResponseCheck
from smf_detector.detection.recovery.ledger import SensorLedger
from smf_detector.detection.recovery.offset import OffsetEstimator
from smf_detector.detection.results import Kind
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.track import Sample, Setup, Snapshot, Track
from smf_detector.sets.ellipsoid import Ellipsoid, hull

ACTUATOR = "command"
ODOMETRY = "odometry"


class Hypothesis:
    """The claim that one channel lies, as a filter that does without that channel."""

    def __init__(self, setup: Setup, channel: str, start: Snapshot) -> None:
        self.channel = channel
        self._setup = setup
        ignored = {ACTUATOR: (), ODOMETRY: setup.groups}.get(channel, (channel,))
        accused = [(i, block) for i, block in enumerate(setup.model.blocks) if block.name in ignored]
        if start.balls is not None:
            # The ellipsoid has mixed every channel; each ball has mostly its own.
            balls = start.balls.copy()
            if channel != ODOMETRY:  # with no sensor left, nothing would shrink the doubt again
                for index, block in accused:
                    balls[setup.size + index] += block.doubt
            start = setup.product(start.t, balls)._replace(sure=start.sure)
        self.track = Track(setup, FastSolver(), start, ignored, any_input=channel == ACTUATOR)
        # Only a block that the dynamics do not forget can grow around a lie.
        dwell = setup.settings.dwell
        self.ledgers = [
            (index, block, SensorLedger(setup.bounds[index], block.angular, dwell))
            for index, block in accused
            if not block.doubt
        ]
        self._blind = any(group in ignored for group in setup.model.outputs)
        self._size_at_alarm = math.inf

    def advance(self, sample: Sample) -> bool:
        """Take one sample; return False if that refutes the hypothesis."""
        track = self.track
        if not track.advance(sample):
            return not track.sure
        for index, block, ledger in self.ledgers:
            if track.balls is not None and not track.skipped and not math.isnan(sample.values[block.start]):
                size, part = self._setup.size, slice(block.start, block.stop)
                residual = self._setup.model.difference(sample.values, track.balls[:size])[part]
                # A replay wanders as it likes, so no part of its drift is put down to the honest channels.
                radius = 0.0 if self.channel == ODOMETRY else track.balls[size + index]
                jump, limit = track.horizons.jumps[part], track.horizons.jump_limits[index]
                ledger.observe(sample.t, residual, radius, jump, limit)
        return True

    def confront(self) -> None:
        """Test the accused readings against the set, once that is known to hold the truth."""
        if self.track.balls is not None:
            for index, _, ledger in self.ledgers:
                ledger.confront(self.track.balls[self._setup.size + index])

    def mark_alarm(self) -> None:
        """Note the size of the set, against which later growth is judged."""
        self._size_at_alarm = float(self.track.shape.trace())
        for _, _, ledger in self.ledgers:
            ledger.accused = True

    @property
    def cleared(self) -> bool:
        """Whether data that fits the set again does so on its merits, not through the set's growth."""
        if self._blind and self.track.shape.trace() > 4.0 * self._size_at_alarm:
            return False
        return all(ledger.cleared for _, _, ledger in self.ledgers)


class Release(NamedTuple):
    """How an episode ended."""

    channels: Collection[str]
    """Those that were still suspected."""
    safe: Snapshot
    """The set that had done without them."""
    sample: Sample
    """The sample in which they were believed again."""


class Investigation:
    """One alarm episode on the robot's own sensors and actuator.

    The hypotheses start from the oldest snapshot of the look-back and run over the samples since. That
    gives the sets that running them all the time would, and costs nothing until an alarm. With one channel
    attacked no earlier than that snapshot, its hypothesis holds the truth and is never refuted. So a single
    survivor is the culprit, and the hull of the survivors holds the truth.

    A snapshot that ended the previous episode believed its suspects, and one of them may have been lying
    again already. Their hypotheses therefore go on from that episode's safe set.
    """

    def __init__(
        self, setup: Setup, start: Snapshot, samples: Sequence[Sample], release: Release | None
    ) -> None:
        def suspect(channel: str) -> Hypothesis:
            if release is None or release.safe.t != start.t or channel not in release.channels:
                return Hypothesis(setup, channel, start)
            hypothesis = Hypothesis(setup, channel, release.safe)
            hypothesis.advance(release.sample)  # the next jump is measured from this reading
            return hypothesis

        self._setup = setup
        channels = setup.groups if setup.settings.trust_actuator else (*setup.groups, ACTUATOR)
        self._suspects = [suspect(channel) for channel in channels]
        self._blind = suspect(ODOMETRY)
        self._offset = OffsetEstimator(setup.model)
        self._named: Hypothesis | None = None
        self._response = ResponseCheck(setup.model, setup.settings.lookback)
        self._freeze = Freeze(samples)
        self._opened = self._contradicted = samples[-1].t
        self._tipped, self._last_tip = False, -math.inf
        for sample in samples:
            self.advance(sample)
        for hypothesis in (*self._suspects, self._blind):
            hypothesis.mark_alarm()
        self._patience = setup.settings.dwell

    def advance(self, sample: Sample) -> None:
        """Take one sample, dropping the hypotheses that it refutes."""
        actuator = next((h for h in self._suspects if h.channel == ACTUATOR), None)
        before = actuator.track.snapshot() if actuator else None
        self._suspects = [hypothesis for hypothesis in self._suspects if hypothesis.advance(sample)]
        self._blind.advance(sample)
        if sample.t > self._opened:
            self._freeze.observe(sample)
        if actuator and before and actuator in self._suspects:
            after = actuator.track.snapshot()
            self._response.observe(before, after, sample.plan, counts=sample.t > self._opened)
            if sample.t >= self._opened:
                self._offset.observe(before, after, sample.plan)
        culprit, *others = self.survivors
        if not others:
            culprit.confront()

    def contradicted(self, t: float, span: float) -> None:
        """Note that believing everything failed again, on evidence `span` seconds long.

        An attack that takes long to show needs a long silence before it can be called over.
        """
        settings = self._setup.settings
        gap = t - self._contradicted if not self._returning else 0.0
        self._patience = max(self._patience, min(4.0 * max(span, gap), 2.0 * settings.lookback))
        self._contradicted = t
        if t - self._last_tip > settings.dwell:  # the lie has outlasted the outside evidence
            self._tipped = False

    def name(self, groups: Collection[str], t: float) -> None:
        """Accuse sensor groups on outside evidence, such as old stamps.

        If it came with the alarm, its absence will clear them, unless the data go on contradicting. Later
        evidence cannot excuse an earlier lie.
        """
        self._last_tip = t
        self._tipped = self._tipped or t - self._opened <= self._setup.settings.dwell
        single = next((h for h in self._suspects if [h.channel] == list(groups)), None)
        self._named = single if single and self._named is not self._blind else self._blind

    @property
    def diagnosis(self) -> tuple[Kind, str | None]:
        """The kind and source of the alarm."""
        first, *others = self.survivors
        if others:
            return "unknown", None
        return ("actuator" if first.channel == ACTUATOR else "sensor"), first.channel

    @property
    def survivors(self) -> list[Hypothesis]:
        """The explanations that stand. With no single channel left, it is the whole odometry."""
        if self._named is not None:
            return [self._named if self._named in self._suspects else self._blind]
        return [*self._suspects, self._blind] if self._imitated or not self._suspects else self._suspects

    def safe_set(self) -> Snapshot:
        """Return a set that holds the truth whichever survivor is right."""
        first, *others = (hypothesis.track for hypothesis in self.survivors)
        difference = self._setup.model.difference
        near = [Ellipsoid(first.center + difference(t.center, first.center), t.shape) for t in others]
        around = hull([first.estimate, *near])
        return Snapshot(first.t, around.center, around.shape, sure=first.sure and all(t.sure for t in others))

    def command_offset(self) -> Array | None:
        """Return the hidden offset, once the actuator is the only suspect."""
        return self._offset.estimate() if self.diagnosis[0] == "actuator" else None

    def is_over(self, t: float) -> bool:
        """Return whether all data has fitted for long enough, and no lie is left standing."""
        settings = self._setup.settings
        patience = 2.0 * settings.lookback if self._imitated else self._patience  # until the next probe
        if t - self._contradicted < (settings.dwell if self._returning else patience):
            return False
        return self._tipped or all(hypothesis.cleared for hypothesis in self.survivors)

    @property
    def _imitated(self) -> bool:
        """Whether forged odometry may be posing as an attack on one channel."""
        if self._freeze.holds and len(self._setup.groups) > 1:
            return True
        suspected = any(hypothesis.channel == ACTUATOR for hypothesis in self._suspects)
        return suspected and self._response.doubts(self._blind.track.t)

    @property
    def _returning(self) -> bool:
        return any(ledger.returned for h in self.survivors for _, _, ledger in h.ledgers)
