"""The claim that one channel lies, as a filter that does without that channel."""

import math
from collections.abc import Collection

import numpy as np

from smf_detector.arrays import Array
from smf_detector.detection.recovery.doubt import Doubt
from smf_detector.detection.recovery.ledger import Ledger
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.setup import Part, Sample, Setup, Snapshot
from smf_detector.filtering.track import Track
from smf_detector.sets.ellipsoid import Ellipsoid

ACTUATOR = "command"
ODOMETRY = "odometry"

FORGOTTEN = 1e4  # the radius of a block that other sensors will find again; no slow lie has got so far
BACKED = 2.0  # bounds of another sensor; a set that it keeps this small is not coasting
OUTPUT_GROWTH = 4.0  # on the trace; a set twice as wide as at the alarm would hide the lie that raised it


class Hypothesis:
    """Ignores one sensor, all of them (`odometry`), or the commands (`command`).

    Parameters
    ----------
    start : Snapshot
        A set from before the attack, which believed every channel.
    doubt : Doubt
        What earlier take-backs have left.
    heard : collection of Part
        What has been read since `start`.
    """

    def __init__(
        self, setup: Setup, channel: str, start: Snapshot, doubt: Doubt, heard: Collection[Part]
    ) -> None:
        self.channel, self._setup = channel, setup
        self.ignored = {ACTUATOR: (), ODOMETRY: setup.groups}.get(channel, (channel,))
        self.alone = channel != ODOMETRY
        """Whether it accuses a single channel."""
        accused = [part for name in self.ignored for part in setup.parts[name]]
        self._blocks = {part.block for part in accused if part.states and part.block is not None}
        self._has_output = any(part.block is None for part in accused)
        self._doubt = doubt._replace(radii=doubt.radii.copy())
        self._ledgers: dict[Part, Ledger] = {}
        if start.balls is not None:
            for part in accused:  # only a block that the dynamics do not forget can grow around a lie
                if part.block is not None and part.states and not setup.model.blocks[part.block].doubt:
                    angular, radius = (
                        setup.model.blocks[part.block].angular,
                        start.balls[setup.size + part.block],
                    )
                    self._ledgers[part] = Ledger(part, angular, setup.settings, start.t, radius)
            honest = {part.block for part in heard if part.whole and part.sensor not in self.ignored}
            start = setup.product(start.t, self._loosened(start.balls, start.shape, honest))._replace(
                sure=start.sure
            )
        # An autopilot that flies on the accused does not do as it is told. With sightings, an aided filter
        # gives the set instead, so that matters here only where another sensor could refute this one.
        refutable = any(part.sensor != channel for part in heard)
        self._misled = misled = channel in setup.believed and (refutable or not setup.sighted)
        self.track = Track(setup, FastSolver(), start, self.ignored, any_input=channel == ACTUATOR or misled)
        self._size_at_alarm = math.inf

    def _loosened(self, balls: Array, shape: Array, honest: Collection[int | None]) -> Array:
        """Return the starting balls with what the accused may have put into them taken out.

        The ellipsoid has mixed every channel, but each ball has mostly its own. A lie may be older than the
        look-back, so an accused block is forgotten wherever the honest sensors can find it again.
        """
        balls, blocks = balls.copy(), self._setup.model.blocks
        if any(blocks[index].angular for index in self._blocks):  # the position was reckoned by that heading
            balls[self._setup.size :] += self._doubt.radii_about(shape) - self._doubt.radii
        for index in self._blocks:
            if index in honest:
                balls[self._setup.size + index] += math.pi if blocks[index].angular else FORGOTTEN
            elif honest:
                balls[self._setup.size + index] += blocks[index].doubt
            balls[self._setup.size + index] += self._doubt.radii[index]
            self._doubt.radii[index] = 0.0
        return balls

    @property
    def estimate(self) -> Ellipsoid:
        """A set that holds the truth if this hypothesis is right."""
        return self._doubt.widen(self.track.estimate)

    def advance(self, sample: Sample) -> bool:
        """Take one sample; return False if that refutes the hypothesis."""
        track, before = self.track, self.track.center
        if not track.advance(sample):
            return not track.sure
        self._doubt = self._doubt.moved(before, track.center, self._setup.places(sample, self.ignored))
        for part, t, offset, travel in () if track.skipped else track.residuals:
            if part in self._ledgers:
                self._ledgers[part].observe(t, offset, travel)
        return True

    def mark_alarm(self) -> None:
        """Note the size of the set, against which later growth is judged."""
        self._size_at_alarm = float(self.track.shape.trace())

    @property
    def cleared(self) -> bool:
        """Whether data that fits the set again does so on its merits, not through the set's growth."""
        if self._has_output and self.track.shape.trace() > OUTPUT_GROWTH * self._size_at_alarm:
            return False
        if self._misled and not (self._setup.sighted or self.returned) and self._coasts(0):
            return False  # under any input, no gradual lie is too large for the ledger
        return all(ledger.cleared for ledger in self._ledgers.values())

    @property
    def returned(self) -> bool:
        """Whether a lie of the accused was seen to come and to go."""
        return any(ledger.returned for ledger in self._ledgers.values())

    def doubt_about(self, believed: Snapshot) -> Array:
        """Return the radii of the doubt that remains if the filter goes on from a set that trusts all.

        This hypothesis holds the truth, and that set holds the truth plus what is left of the lie. So the lie
        is at most the distance between a ball around each, plus both radii.
        """
        model, radii = self._setup.model, self._doubt.radii_about(self.track.shape)
        for index, span in enumerate(self._doubt.spans):
            if not self._coasts(index):
                continue
            own, radius = self._ball(self.track.snapshot(), index)
            other, width = self._ball(believed, index)
            radii[index] += radius + width + math.hypot(*model.difference(other, own)[span])
            if model.blocks and model.blocks[index].angular:
                radii[index] = min(radii[index], math.pi)
        return radii

    def _ball(self, known: Snapshot, index: int) -> tuple[Array, float]:
        """Return a state, and the radius of the smallest known ball about it that holds one span."""
        size, span = self._setup.size, self._doubt.spans[index]
        radius = Ellipsoid(known.center[span], known.shape[span, span]).radius
        if known.balls is not None and known.balls[size + index] < radius:
            return known.balls[:size], float(known.balls[size + index])
        return known.center, radius

    def _coasts(self, index: int) -> bool:
        """Return whether nothing but the accused keeps this span of the state from growing for ever."""
        setup, track = self._setup, self.track
        if track.balls is not None:
            others = [part.bound for part in setup.readers[index] if part.sensor not in self.ignored]
            if track.balls[setup.size + index] <= BACKED * max(others, default=0.0):
                return False
            if index in self._blocks:
                return not setup.model.blocks[index].doubt
        return self._has_output and not self._is_stable()

    def _is_stable(self) -> bool:
        model, track = self._setup.model, self.track
        plan = model.any_input(1.0)
        moved = np.eye(self._setup.size)
        for start, piece in model.pieces(track.t, plan):
            moved = model.transition(track.center, track.shape, start, piece).matrices.mean(axis=0) @ moved
        return bool(np.abs(np.linalg.eigvals(moved)).max() < 1.0 - 1e-6)
