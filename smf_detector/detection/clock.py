"""Tell clock trouble from a replay."""

import math
from typing import Literal

from smf_detector.detection.journal import Journal

Verdict = Literal["use", "drop", "restart", "replay"]

PERSISTENT = 5  # advancing stamps in a row that make a new timeline rather than a glitch
REORDERING = 0.5  # s; a network does not reorder by more
SAME_CLOCK = 1.0  # s; clocks this close are taken to be one
SAME_EPOCH = 60.0  # s; clocks this close both tell the time of day, and so tick alike
SMALLEST_STEP = 0.05  # s; a smaller step of a clock cannot be told from the jitter of a link
STEP_MEMORY = 15.0  # s; it outlasts a spell of congestion, and a crystal drifts only a millisecond in it
STEP_ADVICE = "let chrony slew the robot's clock instead of stepping it, and set it before the driver starts"


class Lag:
    """The least recent time from a stamp to its arrival: the offset of the clocks plus the quickest transit.

    It looks back over one to two times `memory`, in s.
    """

    def __init__(self, memory: float) -> None:
        self._memory, self._since, self._newer = memory, -math.inf, math.inf
        self.least = math.inf
        """Infinite before the first message."""

    def note(self, lag: float, arrived: float) -> None:
        """Take one message."""
        if not 0.0 <= arrived - self._since < self._memory:
            self._since, self.least, self._newer = arrived, self._newer, math.inf
        if lag < self._newer:
            self._newer, self.least = lag, min(lag, self.least)


class SampleClock:
    """Judges each sample's stamp, against the time of its receipt where that is known.

    Loss makes both the stamps and the arrivals skip, and congestion only the arrivals. When only the stamps
    skip or go back, and stay there, their clock has stepped.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._first = self._last = self._stray = self._received = -math.inf
        self._lag, self._usual, self._accepted = math.nan, Lag(STEP_MEMORY), 0
        self._spacing = math.inf
        self._strays, self._stray_lag = 0, math.nan
        self.step = math.nan
        """How far the stamps stepped forward at the latest restart, in s. NaN if the arrivals cannot tell."""

    @property
    def displacement(self) -> float:
        """How far ahead of their usual place the stamps are that are being dropped, in s; or NaN."""
        return self._move(self._stray_lag) if self._strays else math.nan

    def move_of(self, stamp: float, received: float | None) -> float:
        """Return the same for one stamp."""
        return math.nan if received is None else self._move(received - stamp)

    def judge(self, stamp: float, received: float | None) -> tuple[Verdict, float]:
        """Return what to do with the sample, and its time. In a replay the receiver's clock gives that."""
        gap = stamp - self._last
        unset = stamp == 0.0 and (gap <= 0.0 or (self._last == -math.inf and bool(received)))
        if unset or not abs(stamp) < 1e12:
            return self._drop("zero_stamp" if unset else "invalid_stamp")
        lag = math.nan if received is None else received - stamp
        if not (self._strays and self._continues_strays(stamp, lag)):
            if gap == 0.0:
                return self._drop("duplicate_stamp")
            if gap > 0.0 and not self._skips(gap, lag):
                self._note_gap(stamp, gap)
                return self._accept("use", stamp, received)
            if -REORDERING <= gap < 0.0 and not abs(self._move(lag)) > SMALLEST_STEP:
                return self._drop("out_of_order")

        goes_on = self._strays > 0 and (stamp > self._stray or self._strays >= PERSISTENT)
        self._strays, self._stray = self._strays + 1 if goes_on else 1, stamp
        self._stray_lag = min(lag, self._stray_lag) if goes_on else lag
        if self._strays < PERSISTENT:
            return self._drop("out_of_order" if gap <= 0.0 or self.displacement < 0.0 else "future_stamp")
        if gap < 0.0 and received is not None and self._is_replay(stamp, received):
            if not received - self._lag > self._last:
                return self._drop("out_of_order")
            self._last, self._received = received - self._lag, received
            return "replay", self._last
        self.step = self.displacement
        size = gap if math.isnan(self.step) else self.step
        self._journal.fault("clock_jump", advice=f"the stamps jumped by {size:+.3g} s; {STEP_ADVICE}")
        self._first, self._usual, self._accepted = -math.inf, Lag(STEP_MEMORY), 0
        return self._accept("restart", stamp, received)

    def follow(self, step: float) -> None:
        """Expect the stamps to have stepped forward by this much, as another sensor's have."""
        self._first, self._last, self._lag = -math.inf, self._last + step, self._lag - step
        self._usual, self._accepted, self._strays = Lag(STEP_MEMORY), 0, 0

    def _move(self, lag: float) -> float:
        usual = self._usual.least
        return usual - lag if self._accepted >= PERSISTENT and abs(usual) < SAME_EPOCH else math.nan

    def _skips(self, gap: float, lag: float) -> bool:
        """Return whether a stamp is further on than the time that has passed."""
        if gap > SAME_CLOCK and lag < self._lag - SAME_CLOCK:
            return True
        return gap > self._spacing + SMALLEST_STEP and self._move(lag) > SMALLEST_STEP

    def _continues_strays(self, stamp: float, lag: float) -> bool:
        """Return whether a stamp is in line with the dropped ones before it, and not with the usual."""
        nearer = abs(lag - self._stray_lag) < abs(lag - self._usual.least)
        return stamp > self._stray and nearer and abs(self.displacement) > SMALLEST_STEP

    def _is_replay(self, stamp: float, received: float) -> bool:
        """A looping bag or a restarted simulator goes back to its beginning, or takes our clock with it."""
        recorded = abs(self._lag) < SAME_EPOCH or stamp > self._first + SAME_CLOCK
        corrected = abs(received - stamp) < min(SAME_CLOCK, abs(self._lag))
        slight = abs(self.displacement) < SAME_CLOCK
        return received >= self._received and recorded and not (corrected or slight)

    def _note_gap(self, stamp: float, gap: float) -> None:
        if self._strays and 0.0 < self._stray - stamp <= REORDERING:  # the one that was dropped overtook it
            self._journal.fault("out_of_order")
        if self._last > -math.inf:
            if gap > max(1.0, 10.0 * self._spacing):
                self._journal.fault("long_pause")
            self._spacing = gap if self._spacing == math.inf else 0.9 * self._spacing + 0.1 * gap

    def _accept(self, verdict: Verdict, stamp: float, received: float | None) -> tuple[Verdict, float]:
        if self._first == -math.inf:
            self._first = stamp
        self._last, self._strays = stamp, 0
        if received is not None:
            self._received, self._lag, self._accepted = received, received - stamp, self._accepted + 1
            self._usual.note(self._lag, received)
        return verdict, stamp

    def _drop(self, fault: str) -> tuple[Verdict, float]:
        self._journal.fault(fault)
        return "drop", self._last
