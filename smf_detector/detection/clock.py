"""Tell clock trouble from a replay."""

import math
from typing import Literal

from smf_detector.detection.journal import Journal

Verdict = Literal["use", "drop", "restart", "replay"]

PERSISTENT = 5  # advancing stamps in a row that make a new timeline rather than a glitch
REORDERING = 0.5  # s; a network does not reorder by more
SAME_CLOCK = 1.0  # s; clocks this close are taken to be one
SAME_EPOCH = 60.0  # s; clocks this close both tell the time of day


class SampleClock:
    """Judges each sample's stamp, against the time of its receipt where that is known."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._first = self._last = self._stray = self._received = -math.inf
        self._lag = math.nan
        self._spacing = math.inf
        self._strays = 0

    def judge(self, stamp: float, received: float | None) -> tuple[Verdict, float]:
        """Return what to do with the sample, and its time. In a replay the receiver's clock gives that."""
        gap = stamp - self._last
        unset = stamp == 0.0 and (gap <= 0.0 or (self._last == -math.inf and bool(received)))
        if unset or not abs(stamp) < 1e12:
            return self._drop("zero_stamp" if unset else "invalid_stamp")
        if gap == 0.0:
            return self._drop("duplicate_stamp")
        ahead = received is not None and received - stamp < self._lag - SAME_CLOCK
        if gap > 0.0 and not (ahead and gap > SAME_CLOCK):
            if self._last > -math.inf:
                if gap > max(1.0, 10.0 * self._spacing):
                    self._journal.fault("long_pause")
                self._spacing = gap if self._spacing == math.inf else 0.9 * self._spacing + 0.1 * gap
            return self._accept("use", stamp, received)
        if -REORDERING <= gap < 0.0:
            return self._drop("out_of_order")

        self._strays = self._strays + 1 if stamp > self._stray or self._strays >= PERSISTENT else 1
        self._stray = stamp
        if self._strays < PERSISTENT:
            return self._drop("out_of_order" if gap < 0.0 else "future_stamp")
        # A looping bag or a restarted simulator goes back to its beginning, or takes our own clock with it.
        recorded = abs(self._lag) < SAME_EPOCH or stamp > self._first + SAME_CLOCK
        corrected = received is not None and abs(received - stamp) < min(SAME_CLOCK, abs(self._lag))
        if gap < 0.0 and received is not None and received >= self._received and recorded and not corrected:
            if not received - self._lag > self._last:
                return self._drop("out_of_order")
            self._last, self._received = received - self._lag, received
            return "replay", self._last
        self._journal.fault("clock_jump")
        self._first = -math.inf
        return self._accept("restart", stamp, received)

    def _accept(self, verdict: Verdict, stamp: float, received: float | None) -> tuple[Verdict, float]:
        if self._first == -math.inf:
            self._first = stamp
        self._last, self._strays = stamp, 0
        if received is not None:
            self._received, self._lag = received, received - stamp
        return verdict, stamp

    def _drop(self, fault: str) -> tuple[Verdict, float]:
        self._journal.fault(fault)
        return "drop", self._last
