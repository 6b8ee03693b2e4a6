"""One logged topic as arrays, and stretches of time."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from smf_detector.arrays import Array

Flags: TypeAlias = NDArray[np.bool_]
Span: TypeAlias = tuple[float, float]
LATEST = 1e10  # s; past any time since boot or since 1970
LOST = 3.5  # usual spacings; across a longer gap, too much is missing to interpolate


@dataclass(frozen=True)
class Stream:
    """Rows of values at strictly rising times in seconds."""

    name: str
    times: Array
    values: Array
    dropped: Counter[str] = field(default_factory=Counter)
    """How many rows were left out, by the kind of input fault."""

    @classmethod
    def of(cls, name: str, times: Array, columns: Sequence[Array]) -> "Stream":
        """Return the most rows whose stamps are in order, so that one wild stamp costs only its own row."""
        valid = np.flatnonzero((times >= 0.0) & (times < LATEST))
        distinct = valid[np.diff(times[valid], prepend=-1.0) != 0.0]
        kept = distinct[_rising(times[distinct])]
        dropped = Counter(
            invalid_stamp=len(times) - len(valid),
            duplicate_stamp=len(valid) - len(distinct),
            out_of_order=len(distinct) - len(kept),
        )
        return cls(name, times[kept], np.column_stack(columns)[kept], +dropped)

    def __len__(self) -> int:
        return len(self.times)

    def where(self, kept: Flags) -> "Stream":
        """Return some of the rows."""
        return replace(self, times=self.times[kept], values=self.values[kept])

    def within(self, largest: float) -> "Stream":
        """Leave out, and count, each row with a value that is NaN or larger than any real one."""
        kept = rows_within(self.values, largest)
        dropped = self.dropped + Counter(nonfinite_reading=int((~kept).sum()))
        return replace(self.where(kept), dropped=dropped)

    def at(self, times: Array) -> Array:
        """Interpolate along straight lines. The first and last values hold beyond the ends."""
        return np.column_stack([np.interp(times, self.times, column) for column in self.values.T])

    def latest(self, times: Array) -> Array:
        """Return the last row up to each time, or the first row before there is one."""
        return np.asarray(self.values[(np.searchsorted(self.times, times, side="right") - 1).clip(0)])

    def means(self, begins: Array, ends: Array) -> Array:
        """Return the mean over each interval, by the trapezoid rule."""
        total = self.integral()
        return np.asarray((total.at(ends) - total.at(begins)) / (ends - begins)[:, None])

    def integral(self) -> "Stream":
        """Return the integral from the first row, by the trapezoid rule."""
        steps = 0.5 * (self.values[1:] + self.values[:-1]) * np.diff(self.times)[:, None]
        return replace(self, values=np.vstack([0.0 * self.values[:1], np.cumsum(steps, axis=0)]))

    def unbroken(self) -> list[Span]:
        """Return the stretches in which no more than a row or two is missing at a time."""
        if len(self) < 2:
            return []
        gaps = np.diff(self.times)
        return spans_of(self.times, np.append(gaps <= LOST * np.median(gaps), False))


def rows_within(values: Array, largest: float) -> Flags:
    """Return the rows that hold only numbers up to a size."""
    return np.asarray((np.abs(values) <= largest).all(axis=1))


def _rising(times: Array) -> NDArray[np.intp]:
    """Return the indices of a longest strictly rising subsequence."""
    if (np.diff(times) > 0.0).all():
        return np.arange(len(times))
    ends: list[float] = []
    lengths = []
    for t in times.tolist():
        place = bisect_left(ends, t)
        ends[place : place + 1] = [t]
        lengths.append(place)
    wanted, found = len(ends) - 1, []
    for index in reversed(range(len(times))):
        if lengths[index] == wanted:
            found.append(index)
            wanted -= 1
    return np.array(found[::-1])


def spans_of(times: Array, flags: Flags) -> list[Span]:
    """Return when flags are set. Each holds until the next time, and the last one for ever."""
    edges = np.flatnonzero(np.diff(flags.astype(int), prepend=0, append=0))
    moments = np.append(times, np.inf)[edges].tolist()
    return list(zip(moments[::2], moments[1::2], strict=True))


def merged(spans: Iterable[Span], before: float = 0.0, after: float = 0.0) -> list[Span]:
    """Return the union of spans, in order, after lengthening each one."""
    union: list[Span] = []
    for begin, end in sorted((begin - before, end + after) for begin, end in spans):
        if union and begin <= union[-1][1]:
            union[-1] = (union[-1][0], max(union[-1][1], end))
        else:
            union.append((begin, end))
    return union


def outside(spans: Iterable[Span]) -> list[Span]:
    """Return all the time that is in none of the spans."""
    edges = [-np.inf, *(edge for span in merged(spans) for edge in span), np.inf]
    return [(begin, end) for begin, end in zip(edges[::2], edges[1::2], strict=True) if begin < end]


def inside(times: Array, spans: Iterable[Span]) -> Flags:
    """Return which times are in one of the spans, counting its beginning but not its end."""
    return np.asarray(np.searchsorted(np.ravel(merged(spans)), times, side="right") % 2 == 1)
