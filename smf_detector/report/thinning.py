"""Bounded summaries of endless streams. Each loses resolution as the stream grows, but never an event."""

import math
from collections import deque
from typing import Generic, TypeVar

T = TypeVar("T")


class Peaks:
    """A series cut into equal runs of samples, of which each keeps its highest value at its true time."""

    def __init__(self, capacity: int) -> None:
        self.points: list[tuple[float, float]] = []
        """(value, time), at most `capacity` of them."""
        self._capacity = capacity + capacity % 2
        self._room, self.run = 0, 1
        """How many samples each point stands for."""

    def add(self, t: float, value: float) -> None:
        """Take one sample. NaN is skipped."""
        if math.isnan(value):
            return
        points = self.points
        if self._room:
            self._room -= 1
            if value > points[-1][0]:
                points[-1] = value, t
            return
        if len(points) == self._capacity:
            points[:] = map(max, points[::2], points[1::2])
            self.run *= 2
        points.append((value, t))
        self._room = self.run - 1


class Spans:
    """Intervals that cover every moment at which something happened. The closest merge first."""

    def __init__(self, capacity: int) -> None:
        self.intervals: list[list[float]] = []
        self._capacity = capacity

    def add(self, t: float) -> None:
        """Cover the moment t."""
        self.intervals.append([t, t])
        if len(self.intervals) > self._capacity:
            self._halve()

    def _halve(self) -> None:
        ordered = sorted(self.intervals)
        by_gap = sorted(range(1, len(ordered)), key=lambda i: ordered[i][0] - ordered[i - 1][1])
        joins = set(by_gap[: len(ordered) // 2])
        self.intervals = []
        for index, (start, end) in enumerate(ordered):
            if index in joins:
                self.intervals[-1][1] = max(self.intervals[-1][1], end)
            else:
                self.intervals.append([start, end])


class Excerpts(Generic[T]):
    """Evenly spaced items, the last item, and all the items near an event.

    At most `capacity` are evenly spaced, and at most as many again are near events. The first events get
    `margin` items on each side, until half of that allowance is spent; later ones get their own item only.
    """

    def __init__(self, capacity: int, margin: int) -> None:
        self.stride = 1
        self._capacity, self._count = capacity, 0
        self._even: dict[int, T] = {}
        self._near: dict[int, T] = {}
        self._recent: deque[tuple[int, T]] = deque(maxlen=margin + 1)
        self._margin, self._keep_until = margin, -1

    def add(self, item: T, event: bool = False) -> None:
        """Take the next item."""
        index = self._count
        self._count += 1
        self._recent.append((index, item))
        if event and len(self._near) + 2 * self._margin < self._capacity // 2:
            self._near.update(self._recent)
            self._keep_until = index + self._margin
        elif index <= self._keep_until or (event and len(self._near) < self._capacity):
            self._near[index] = item
        if index % self.stride == 0:
            self._even[index] = item
            if len(self._even) > self._capacity:
                self.stride *= 2
                self._even = {i: kept for i, kept in self._even.items() if i % self.stride == 0}

    def items(self) -> list[T]:
        """Return what is kept, in order of arrival."""
        kept = self._even | self._near | dict(list(self._recent)[-1:])
        return [kept[index] for index in sorted(kept)]
