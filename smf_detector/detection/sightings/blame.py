"""Find the fewest liars that explain every failed test.

A failed test proves that one of the channels it used lies. Call that set of channels a *conflict*. An
*explanation* is a set of channels with one from every conflict, and none to spare. If at most f channels lie,
the liars include an explanation of at most f. So a channel that is in all of those is a liar.

All that a neighbour says is part of its own channel, so every conflict that it can invent includes itself.
"""

import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from typing import Literal, NamedTuple

from smf_detector.config.sensors import SightingOutliers


class Suspect(NamedTuple):
    """A channel that may lie."""

    kind: Literal["sensor", "receivers", "actuator", "ranging", "link"]
    """`sensor` is one of the robot's own that reads its state, and `receivers` is that sensor
    on all robots alike. `ranging` is a sensor for sightings. `link` is a neighbour or an anchor."""
    name: str


Conflict = frozenset[Suspect]
OWN = ("sensor", "receivers")  # the kinds of suspect that put the robot's own readings in doubt


class Pair(NamedTuple):
    """One series of tests."""

    other: str
    """The neighbour or the anchor."""
    told: bool
    """The neighbour is the observer."""
    ranging: str
    """The observer's sensor."""
    sensor: str
    """The robot's own position sensor."""


class Conflicts:
    """The conflicts of one episode, which lasts until every pair that failed has fitted again for a time."""

    def __init__(self, dwell: float) -> None:
        self._dwell = dwell
        self._windows: dict[Pair, deque[Conflict]] = {}
        self._fitting_since: dict[Pair, float] = {}
        self.open: dict[Pair, tuple[float, Conflict]] = {}
        """The latest time and conflict of each pair that has not yet fitted for long enough."""
        self.found: set[Conflict] = set()
        self.any_failed = False
        """Whether any pair has a failure on record. Until one has, `fit` does nothing."""

    def fail(self, pair: Pair, t: float, conflict: Conflict, rule: SightingOutliers) -> bool:
        """Enter a failed test, and return False if it may be an outlier.

        Of as many failures as the rule forbids, one is no outlier. So their union is a conflict.
        """
        self.any_failed = True
        if rule.alarm_after > 1:
            window = self._windows.setdefault(pair, deque(maxlen=rule.window))
            window.append(conflict)
            failures = [earlier for earlier in window if earlier]
            if len(failures) < rule.alarm_after:
                return False
            conflict = conflict.union(*failures[-rule.alarm_after :])
        self.open[pair], self._fitting_since[pair] = (t, conflict), math.inf
        self.found.add(conflict)
        return True

    def fit(self, pair: Pair, t: float) -> None:
        """Enter a test that was passed at time t."""
        if pair in self._windows:
            self._windows[pair].append(frozenset())
        if pair in self.open:
            since = self._fitting_since[pair] = min(self._fitting_since[pair], t)
            if t - since >= self._dwell:
                self.settle([pair])

    def settle(self, pairs: Iterable[Pair]) -> None:
        """Stop waiting for these pairs. The last one ends the episode."""
        for pair in list(pairs):
            del self.open[pair], self._fitting_since[pair]
            self._windows.pop(pair, None)
        if not self.open:
            self.found.clear()
            self.any_failed = bool(self._windows)


def explain(conflicts: Collection[Conflict], liars: int) -> list[Conflict]:
    """Return the explanations of at most `liars` channels, or else of one more. There may be none."""
    ordered = sorted(conflicts, key=len)
    for size in (liars, liars + 1):
        found = set(_choices(ordered, frozenset(), size))
        if found:
            return [choice for choice in found if not any(other < choice for other in found)]
    return []


def _choices(conflicts: list[Conflict], chosen: Conflict, spare: int) -> Iterator[Conflict]:
    unexplained = [conflict for conflict in conflicts if conflict.isdisjoint(chosen)]
    if not unexplained:
        yield chosen
    elif spare:
        for suspect in unexplained[0]:
            yield from _choices(unexplained, chosen | {suspect}, spare - 1)
