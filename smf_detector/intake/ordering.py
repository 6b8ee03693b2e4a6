"""Hold one topic's messages until their time is known, and then until a sample needs them."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from smf_detector.detection.timeline import CAPACITY
from smf_detector.intake.clocks import FeedClock

Content = TypeVar("Content")
Result = TypeVar("Result")


@dataclass(slots=True)
class _Entry(Generic[Result]):
    due: float
    """Its own time, or that of a later message with an earlier time, which it must not hold up."""
    epoch: int
    result: Result


class TimedQueue(Generic[Content, Result]):
    """Messages in order of arrival.

    Args:
        clock: Gives each message its time.
        on_timed: Called once for each message, in order, with that time. The queue keeps what it returns.
    """

    def __init__(self, clock: FeedClock, on_timed: Callable[[Content, float], Result]) -> None:
        self._clock, self._on_timed = clock, on_timed
        self._untimed: deque[tuple[Content, float | None, float]] = deque(maxlen=CAPACITY)
        self._timed: deque[_Entry[Result]] = deque(maxlen=CAPACITY)
        self.overflowed = False
        """The oldest message had to be dropped. Whoever reads this sets it back."""

    def __bool__(self) -> bool:
        return bool(self._timed or self._untimed)

    @property
    def first_timed(self) -> Result | None:
        """The oldest message that has its time."""
        return self._timed[0].result if self._timed else None

    @property
    def first_untimed(self) -> Content | None:
        """The oldest message that came after the newest sample, and needs the next one to be timed."""
        return self._untimed[0][0] if self._untimed else None

    def add(self, message: Content, stamp: float | None, arrived: float) -> None:
        """Append a message."""
        if (t := self._clock.time_of(stamp, arrived)) is None:
            self.overflowed |= len(self._untimed) == CAPACITY
            self._untimed.append((message, stamp, arrived))
        else:
            if self._untimed:
                self.settle(t)
            self._append(message, t)

    def settle(self, latest: float = float("inf")) -> None:
        """Give every message a time now, and none a later one than `latest`."""
        while self._untimed:
            message, stamp, arrived = self._untimed.popleft()
            t = self._clock.time_of(stamp, arrived, final=True)
            self._append(message, latest if t is None else min(t, latest))

    def clear(self) -> None:
        """Drop every message."""
        self._untimed.clear()
        self._timed.clear()

    def take(self, t: float, epoch: int) -> list[Result]:
        """Remove and return the messages up to a time of one epoch. Those of earlier epochs are dropped."""
        timed, due = self._timed, []
        while timed and timed[0].epoch < epoch:
            timed.popleft()
        while timed and timed[0].epoch == epoch and timed[0].due <= t:
            due.append(timed.popleft().result)
        return due

    def _append(self, message: Content, t: float) -> None:
        epoch = self._clock.epoch
        for earlier in reversed(self._timed):
            if earlier.due <= t or earlier.epoch != epoch:
                break
            earlier.due = t
        if len(self._timed) == CAPACITY:
            self.overflowed = True
        self._timed.append(_Entry(t, epoch, self._on_timed(message, t)))
