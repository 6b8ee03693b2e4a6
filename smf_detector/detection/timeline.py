"""Turn stamped commands into the plan of what may have acted over a step."""

import math
from bisect import bisect_right
from itertools import pairwise
from operator import add, sub

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.detector import CommandsConfig
from smf_detector.detection.envelope import LONGEST_LAG, Envelope, Lag
from smf_detector.vehicles.model import Model

Vector = tuple[float, ...]
EARLIER = 0.1  # s of a lag; a fitted delay includes the mean wait for the driver, which a command may miss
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

    def __init__(self, model: Model, config: CommandsConfig, envelope: Envelope | None = None) -> None:
        self._model, self._config, self._envelope = model, config, envelope
        self._lags: list[tuple[Lag, float]] = []  # each with the time until which it applies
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
        self._boxes.append(self._box(t, command, spread))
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
        if self._lags:
            self._lags = [(lag, until) for lag, until in self._lags if until > start]
            if self._lags:
                return self._lagged_plan(start, stop, least, greatest)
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

    def _box(self, t: float, command: Vector | None, spread: Vector | None) -> Vector:
        model, envelope = self._model, self._envelope
        if command is None:
            if envelope:
                envelope.lags(t, None)
            return self._unknown
        if envelope:
            envelope.raise_limits(command)
        box = model.saturate(command) + self._zero if spread is None else model.saturate_box(command, spread)
        if envelope is None:
            return box
        longest = self._config.delay[1] + max((slack for slack, _ in self._slacks), default=0.0)
        for lag in envelope.lags(t, box[: self._count]):
            others = [
                (old, end) for old, end in self._lags if old.inputs != lag.inputs or old.time > lag.time
            ]
            self._lags = [*others, (lag, t + longest + lag.time)]
        return envelope.widened(box)

    def _lagged_plan(self, start: float, stop: float, least: float, greatest: float) -> Array:
        """Return the plan in which each input that has changed faster than the envelope has a wider delay."""
        early, times, boxes = min(least, EARLIER), self._times, self._boxes
        delays = [(least, greatest)] * self._count
        for (inputs, time), _ in self._lags:
            delays[inputs] = [
                (least - early, max(late, greatest + time - early)) for _, late in delays[inputs]
            ]
        self._expire(stop - least + early)
        past = bisect_right(times, start - greatest - LONGEST_LAG) - 1
        del times[:past], boxes[:past]
        times[0] = -math.inf
        offsets, ends = [t - start for t in times], {end for delay in delays for end in delay}
        edges = {edge for t in offsets for end in ends if 0.0 < (edge := t + end) < stop - start}
        rows = []
        for begin, end in pairwise([0.0, *sorted(edges), stop - start]):
            middle = 0.5 * (begin + end)
            spans = [
                (bisect_right(offsets, middle - b) - 1, bisect_right(offsets, middle - a)) for a, b in delays
            ]
            hulls = [self._hull(boxes[first:last]) for first, last in spans]
            box = [hull[index] for index, hull in enumerate(hulls * 2)]
            rows.append((end - begin, *(self._unknown if self._unknown in hulls else box)))
        self.known = all(row[-1] < math.inf for row in rows)
        return np.array(rows)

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
            if any(widths):
                low, high = min(map(sub, values, widths)), max(map(add, values, widths))
            else:
                low, high = min(values), max(values)
            middles.append(0.5 * (low + high))
            spreads.append(0.5 * (high - low))
        return (*middles, *spreads)
