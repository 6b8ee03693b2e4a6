"""Allow for a driver that limits how fast its inputs change."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.model import Model
from smf_detector.vehicles.vehicle import Vehicle

PIECE = 0.05  # s; a ramp is enclosed in steps this long, so the box is wider by at most this much of it
HUGE = 1e12  # a command past every limit
SETTLED = 1e-9  # s; a ramp with less to go is over
Ranges = list[tuple[float, float]]


class Ramps:
    """Widens the plans of one robot, which must come in order, to hold an input that is still on its way.

    Each input moves towards its command and never away from it, so it stays between its recent commands. The
    inputs may share the effort, as a speed and a turn rate do under a limit on each wheel's acceleration.
    So only the sum T of their distances, each over its rate, is sure to fall by one second a second. Each is
    then within its rate times T of its command, and one with no limit of its own arrives when T ends.
    A command that is known only to lie in a box is taken to move no further than the box's ends do.

    Args:
        rates: The rate of each input, which may be infinite.
        reach: Returns the largest size that each input can have.
    """

    def __init__(self, rates: Sequence[float], reach: Callable[[], Sequence[float]]) -> None:
        self._rates, self._reach = rates, reach
        self._target: Ranges | None = None
        self._range: Ranges = []
        self._to_go = 0.0

    def widened(self, plan: Array) -> Array:
        """Return a plan over the same time. A row that a ramp reaches into is cut into pieces."""
        return np.array([piece for row in plan.tolist() for piece in self._pieces(row)])

    def _pieces(self, row: list[float]) -> Iterator[list[float]]:
        left, count = row[0], len(self._rates)
        if not left or row[-1] == math.inf:
            self._target = None if left else self._target
            yield row
            return
        target = [(u - s, u + s) for u, s in zip(row[1 : 1 + count], row[1 + count :], strict=True)]
        if self._target is None:
            self._range = self._target = [(-size, size) for size in self._reach()]
            self._to_go = math.inf
        now = [(min(a, low), max(b, high)) for (a, b), (low, high) in zip(self._range, target, strict=True)]
        moved = (
            max(abs(low - a), abs(high - b)) for (a, b), (low, high) in zip(self._target, target, strict=True)
        )
        furthest = (max(high - a, b - low) for (a, b), (low, high) in zip(now, target, strict=True))
        to_go = min(self._to_go + self._time(moved), self._time(furthest))
        while left > 0.0 and to_go > SETTLED:
            span = min(left, PIECE, to_go)
            yield [span, *(0.5 * (a + b) for a, b in now), *(0.5 * (b - a) for a, b in now)]
            left, to_go = left - span, to_go - span
            gaps = (rate * max(to_go, SETTLED) for rate in self._rates)
            now = [
                (max(a, low - g), min(b, high + g))
                for (a, b), (low, high), g in zip(now, target, gaps, strict=True)
            ]
        if left > 0.0:
            yield [left, *row[1:]]
        self._target, self._range, self._to_go = target, now if to_go > SETTLED else target, to_go

    def _time(self, distances: Iterable[float]) -> float:
        return sum(distance / rate for distance, rate in zip(distances, self._rates, strict=True))


def ramps_of(vehicle: Vehicle[Any], model: Model) -> Ramps | None:
    """Return the ramps of a robot file, or None if it limits no rate."""
    parts, count = vehicle.command_parts, len(vehicle.inputs)
    rates = [part.rate for part in parts for _ in range(count)[part.inputs]]
    if min(rates, default=math.inf) == math.inf:
        return None

    def reach() -> list[float]:
        return [model.saturate(tuple(axis))[i] for i, axis in enumerate((HUGE * np.eye(count)).tolist())]

    return Ramps(rates, reach)
