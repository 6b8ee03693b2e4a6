"""Turn stamped commands into the plan of what may have acted over a step."""

import math
from bisect import bisect_right
from itertools import pairwise

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.detector import CommandsConfig
from smf_detector.vehicles.model import Model

Vector = tuple[float, ...]
CAPACITY = 20_000  # commands kept while no sample consumes them


class Timeline:
    """The commands that can still act.

    The input at time t is the command in force at t − d, for some d in the delay interval that may change
    at any time. So it lies in the box around all commands in force from t − greatest to t − least. Before
    the first command, any input is possible.

    A vehicle times out on the gap between arrivals, which a varying delay stretches by up to its width. It
    then stops between the earliest and the latest arrival of the next command. A stop of no length at that
    command's stamp covers just that time.
    """

    def __init__(self, model: Model, config: CommandsConfig) -> None:
        self._model, self._config = model, config
        self._safe_gap = config.longest_safe_gap
        self._count = count = len(model.input_names)
        self._zero = (0.0,) * count
        self._unknown = self._zero + (math.inf,) * count
        self._times = [-math.inf]
        self._boxes = [self._unknown]  # the command, then its spread
        self._issued = math.inf  # the stamp of the command that can still time out
        self.latest = -math.inf
        """The greatest stamp so far."""
        self.known = False
        """Whether the commands were known throughout the latest plan."""
        self._slacks: list[tuple[float, float]] = []  # each with the time until which it applies

    def widen(self, t: float, slack: float) -> None:
        """Allow that the commands up to time t were given as much as `slack` seconds after their times."""
        until = t + slack + self._config.timeout + self._config.delay[1]
        self._slacks = [(s, end) for s, end in self._slacks if s > slack] + [(slack, until)]

    def add(
        self, t: float, command: Vector | None, spread: Vector | None, held: bool, issued: float | None = None
    ) -> None:
        """Append a command, or None for an unknown one. Only None may come before `latest`.

        With `issued`, this says anew what the command of that stamp means from t on. The vehicle has got
        nothing new, so the timeout still counts from `issued`.
        """
        self._expire(t)
        while self._times[-1] > t:  # a timeout that this command prevented, or commands now in doubt
            del self._times[-1], self._boxes[-1]
        if issued is None and t - self._issued > self._safe_gap:
            self._times.append(t)
            self._boxes.append(self._zero + self._zero)
        self._times.append(t)
        self._boxes.append(self._unknown if command is None else self._saturated(command, spread))
        self.latest = max(self.latest, t)
        lasts = held or command is None or self._config.on_timeout == "hold" or not self._model.stops
        self._issued = math.inf if lasts else t if issued is None else issued
        if t > self._issued + self._config.timeout:
            self._boxes[-1], self._issued = self._timed_out(self._boxes[-1]), math.inf
        if len(self._times) > CAPACITY:
            del self._times[1 : CAPACITY // 2], self._boxes[1 : CAPACITY // 2]
            self._boxes[0] = self._unknown

    def plan(self, start: float, stop: float) -> Array:
        """Return the plan from `start` to `stop`, and forget what cannot act after it."""
        least, greatest = self._config.delay
        if self._slacks:
            self._slacks = [(slack, until) for slack, until in self._slacks if until > start]
            greatest += max((slack for slack, _ in self._slacks), default=0.0)
        self._expire(stop - least)
        times, boxes = self._times, self._boxes
        past = bisect_right(times, start - greatest) - 1
        if past:
            del times[:past], boxes[:past]
            times[0] = -math.inf
        if len(times) == 1 or times[1] + least >= stop:
            self.known = boxes[0] is not self._unknown
            return np.array([(stop - start, *boxes[0])])
        # Offsets from `start` keep their precision where stamps are large.
        offsets = [t - start for t in times]
        edges = {edge for t in offsets for edge in (t + least, t + greatest) if 0.0 < edge < stop - start}
        rows = []
        for begin, end in pairwise([0.0, *sorted(edges), stop - start]):
            middle = 0.5 * (begin + end)
            first, last = bisect_right(offsets, middle - greatest) - 1, bisect_right(offsets, middle - least)
            rows.append((end - begin, *self._hull(boxes[first:last])))
        self.known = all(row[-1] < math.inf for row in rows)
        return np.array(rows)

    def _saturated(self, command: Vector, spread: Vector | None) -> Vector:
        """Saturation brings points no further apart, but may turn a box; a cube around its ball is safe."""
        if spread is None:
            return self._model.saturate(command) + self._zero
        corner = tuple(abs(u) + s for u, s in zip(command, spread, strict=True))
        if self._model.saturate(corner) != corner:
            spread = (math.hypot(*spread),) * self._count
        return self._model.saturate(command) + spread

    def _expire(self, now: float) -> None:
        if now > (expiry := self._issued + self._config.timeout):
            self._boxes.append(self._timed_out(self._boxes[-1]))
            self._times.append(expiry)
            self._issued = math.inf

    def _timed_out(self, box: Vector) -> Vector:
        stopped = self._zero + self._zero
        return self._hull([box, stopped]) if self._config.on_timeout == "either" else stopped

    def _hull(self, boxes: list[Vector]) -> Vector:
        if boxes.count(boxes[0]) == len(boxes):
            return boxes[0]
        if self._unknown in boxes:
            return self._unknown
        columns = list(zip(*boxes, strict=True))
        middles, spreads = [], []
        for values, widths in zip(columns[: self._count], columns[self._count :], strict=True):
            low, high = min(values), max(values)
            middles.append(0.5 * (low + high))
            spreads.append(0.5 * (high - low) + max(widths))
        return (*middles, *spreads)
