"""Decide whether a lie has been seen to leave, without leaning on a set that has grown around it."""

import math
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.detector import DetectorConfig
from smf_detector.filtering.setup import Part

REMAINING = 0.5  # of the largest lie; a reading that keeps more is nearer to the lie than to the truth


class _Level(NamedTuple):
    """Where a reading was, on average, and how far the honest channels could have strayed by then."""

    offset: Array
    travel: float


class Ledger:
    """Follows the lie of one accused reading, as its offset from what the honest channels say.

    A coasting set soon holds any constant lie, so fitting it means nothing. But an honest offset changes by
    no more than the noise and the honest channels' own error. A larger change is a *break*. Once the reading
    has been steady for the dwell time, the whole change across the break is added to the lie. Changes without
    a break are put down to the honest channels.

    The lie has left when the sum is back at zero, to within what those changes can be known to. That
    allowance does not grow with the number of breaks, nor past the error of one look-back, so an attacker
    cannot buy more by repeating or by silence. What can hide inside it stays in the published set: see
    `Doubt`.
    """

    def __init__(self, part: Part, angular: bool, settings: DetectorConfig, t: float, radius: float) -> None:
        """At time t the offset is taken as zero, since the truth was then known to within `radius`."""
        self._bound, self._angular = part.bound, angular
        self._dwell, self._lookback = settings.dwell, settings.lookback
        self._times, self._travels, self._offsets = (
            np.array([t]),
            np.array([min(part.bound - radius, 0.0)]),
            np.zeros((1, part.size)),
        )
        self._began = self._steady_since = t
        self._before: _Level | None = None  # the last steady level, while a break is not yet entered
        self._lie: Array = np.zeros(1)
        self._largest = self._unsure = 0.0
        self._entries = 0
        self._balanced = True

    @property
    def cleared(self) -> bool:
        """Whether the reading is steady, and no lie is known to stand."""
        return self._balanced and self._before is None

    @property
    def returned(self) -> bool:
        """Whether a lie was seen to come and to go."""
        return self.cleared and self._entries > 0

    def observe(self, t: float, offset: Array, travel: float) -> None:
        """Enter one reading. An honest offset changes by at most the noise and the growth of `travel`."""
        if self._angular:
            offset = self._offsets[-1] + _wrapped(offset - self._offsets[-1])
        allowed = 2.0 * self._bound * (1.0 + 1e-6) + travel - self._travels
        excess = np.linalg.norm(offset - self._offsets, axis=1) / allowed
        if excess.max() > 1.0:
            self._break(t, int(excess.argmax()))
        keep = self._times >= t - max(self._lookback, self._dwell)
        self._times, self._travels = np.append(self._times[keep], t), np.append(self._travels[keep], travel)
        self._offsets = np.vstack([self._offsets[keep], offset])
        if self._before is not None:
            self._largest = max(
                self._largest, self._size(self._lie + offset - self._before.offset) - 2.0 * self._bound
            )
            if t - self._steady_since >= self._dwell - 1e-9:
                self._enter(self._before, t, travel)

    def _break(self, t: float, last: int) -> None:
        """Start a new steady stretch. `last` is the latest reading from before the break."""
        if self._before is None:
            recent = self._times[: last + 1] > self._times[last] - self._dwell
            self._before = _Level(self._offsets[: last + 1][recent].mean(axis=0), float(self._travels[last]))
        self._times, self._travels, self._offsets = self._times[:0], self._travels[:0], self._offsets[:0]
        self._steady_since = t

    def _enter(self, before: _Level, t: float, travel: float) -> None:
        level = self._offsets.mean(axis=0)
        self._lie, self._before, self._entries = self._lie + level - before.offset, None, self._entries + 1
        self._unsure += float(self._travels.mean()) - before.travel
        lie = self._size(self._lie)
        self._largest = max(self._largest, lie)
        if (
            self._entries > 1
        ):  # a lie may also have moved between its breaks, if the honest channels are vague
            lie = min(lie, self._size(level))
        one_lookback = travel * self._lookback / (t - self._began)
        allowance = 4.0 * self._bound + min(self._unsure, one_lookback)  # a break on the way in, and one out
        self._balanced = lie <= max(self._bound, min(allowance, REMAINING * self._largest))

    def _size(self, offset: Array) -> float:
        return math.hypot(*(_wrapped(offset) if self._angular else offset))


def _wrapped(angle: Array) -> Array:
    return (angle + math.pi) % math.tau - math.pi
