"""Tell when a message arrived, where the middleware gives only the time of sending. Needs no ROS."""

import math
from collections import deque

WINDOW = 32  # messages among which the quickest is sought; few enough to follow a drifting clock
TRANSIT_JITTER = 0.02  # s by which a message may be slower than the quickest, from the same sender


class ArrivalEstimator:
    """Dates the messages of one topic, on this computer's clock.

    The time from sending to taking is the offset between the two clocks, plus the transit, plus the wait in
    the queue. The least such time among recent messages has next to no wait in it, as long as some are taken
    promptly. Added to the time of sending it gives the arrival, whatever the offset and the wait.
    """

    def __init__(self) -> None:
        self._lags: deque[float] = deque(maxlen=WINDOW)
        self._empty = -math.inf

    def found_empty(self, now: float) -> None:
        """Note that the queue was empty, so that every later message arrived after `now`."""
        self._empty = now

    def arrival(self, sent: float, taken: float) -> float:
        """Return when a message arrived.

        Args:
            sent: The time of sending in s, on the sender's clock. 0 if it is not known.
            taken: The time in s at which it was taken from the queue.
        """
        if not sent:
            return taken
        self._lags.append(taken - sent)
        estimate = sent + min(self._lags)
        if estimate < self._empty - TRANSIT_JITTER:  # impossible, so the quickest was on another clock
            return taken
        return min(max(estimate, self._empty), taken)
