"""Tell from the usual spacing of messages or rows that some are missing."""

import math
from collections import deque
from statistics import median_low

MEMORY = 32  # gaps that set the rhythm: enough to outvote a burst, and few enough to follow a new rate
FEWEST_GAPS = 5  # fewer show no rhythm
JITTER = 1.3  # times the median gap; the most that a timer's jitter explains
STEADY_SHARE = 0.75  # of the gaps; with this many within the jitter, the source runs on a timer
SKIP = 1.75  # times the median gap; above JITTER², so two jittered messages do not look like a lost one
PAUSE = 8.0  # times the usual gap; a source with no timer does not reach this by chance


class Rhythm:
    """The latest gaps of one stream. Ask about a gap first, and then `note` it."""

    def __init__(self) -> None:
        self._gaps: deque[float] = deque(maxlen=MEMORY)
        self._median = math.nan  # as last computed; forgotten at the first gap that is not near it

    def note(self, gap: float) -> None:
        """Add the time between two messages. One that is not a positive number is ignored."""
        if 0.0 < gap < math.inf:
            self._gaps.append(gap)
            if not self._median / JITTER <= gap <= JITTER * self._median:
                self._median = math.nan

    @property
    def usual(self) -> float:
        """The gap within which the next message is expected. It is infinite until there has been one.

        A controller that answers our estimates catches up in a burst after each wait. The mean alone would
        then find its next command overdue, and one wait would cause the next. The median alone would misjudge
        a source that always sends in bursts.
        """
        gaps = self._gaps
        return max(sum(gaps) / len(gaps), sorted(gaps)[len(gaps) // 2]) if gaps else math.inf

    @property
    def steady(self) -> bool:
        """Whether the source runs on a timer. Only such a source can show that a message is missing."""
        if len(self._gaps) < FEWEST_GAPS:
            return False
        self._median = median_low(self._gaps)
        least, greatest = self._median / JITTER, JITTER * self._median
        return sum(least <= gap <= greatest for gap in self._gaps) >= STEADY_SHARE * len(self._gaps)

    def missed_after(self, gap: float) -> float:
        """Return how soon in this gap a message that was skipped can have been sent; infinity for none."""
        if gap <= JITTER * self._median or len(self._gaps) < FEWEST_GAPS:
            return math.inf
        self._median = median_low(self._gaps)
        return self._median / JITTER if gap > SKIP * self._median and self.steady else math.inf

    def is_pause(self, gap: float, timeout: float) -> bool:
        """Return whether the stream stopped, for longer than a command lasts."""
        return gap > timeout and gap > PAUSE * self.usual
