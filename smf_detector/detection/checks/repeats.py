"""Notice a run of readings that exactly repeats an earlier one. This is a heuristic, not a proof.

A replay of plausible data passes every set test, but real noise does not repeat. Three honest things do:

- A quantised sensor revisits its values. So a run is weighed in bits: how far each reading is from what
  the ones before it suggest, counted in steps of the coarsest lattice that the run fits.
- A noise-free simulation repeats its orbit. But then the reading before the run repeats too, whereas a
  replay is spliced in after something else.
- Along one line, simulated noise that sits on its bound has only two values, and a walk retraces its steps.
  So a run of vectors must leave a line, and a scalar counts alone only for a robot with no other group.
"""

import math
import struct
from array import array
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

CAPACITY = 16_384  # distinct readings remembered for each group
SHORTEST_RUN = 3
JUDGED_AT = frozenset((SHORTEST_RUN, 4, 6, 8, 12, 16, 24, 32, 48, 64))
MARGIN = 20.0  # bits of evidence, beyond those that pick one place in the memory
SMOOTH = 0.1  # a third difference below this share of the first is no splice

Reading = Sequence[float]


def _rounding(values: Sequence[float]) -> float:
    """Bound what storage may have done to these values, as 32-bit floats or as decimals."""
    largest = max(map(abs, values))
    single = all(struct.unpack("f", struct.pack("f", value))[0] == value for value in values)
    error = 2.0**-23 * (largest if single else min(largest, 8.0)) + 4.0 * math.ulp(largest)
    for decimals in range(8):
        if all(round(value, decimals) == value for value in values):
            return error + 10.0**-decimals
    return error


def _quantum(values: Sequence[float]) -> float:
    """Return the step of a lattice that fits the values, by Euclid's algorithm down to their rounding."""
    rounding = _rounding(values)
    step, error = 0.0, 0.0
    for before, after in pairwise(values):
        rest, doubt = abs(after - before), rounding
        while rest > doubt:
            remainder = abs(math.remainder(step, rest))
            step, error, rest, doubt = rest, doubt, remainder, error + doubt * round(step / rest)
    return max(step, rounding)


def _surprise(values: Sequence[float], index: int, quantum: float) -> float:
    """Return the bits in one value, given the two before it. The first two are set against each other."""
    miss = abs(values[index] - values[index - 1 if index else 1])
    if index >= 2:
        miss = min(miss, abs(values[index] - 2.0 * values[index - 1] + values[index - 2]))
    return math.log2(max(miss / quantum, 1.0))


def _is_straight(run: Sequence[Reading]) -> bool:
    """Return whether the readings all lie on one line."""
    offsets = np.array(run) - run[0]
    lengths = np.linalg.svd(offsets, compute_uv=False)
    return bool(lengths[1] <= 1e-3 * lengths[0])


class _History:
    """A ring of one group's readings, and a hash table that points to the latest place of each value.

    A later value can take a slot of the table. That only makes a run start a reading or two late.
    """

    def __init__(self, size: int) -> None:
        self.repeating = False
        self.lag = 0.0
        self._size = size
        self._values, self._times = array("d"), array("d")
        self._common = bytearray()  # the value at this place had been seen before
        self._table = array("H", [0]) * CAPACITY
        self._count = 0
        self._last: tuple[float, ...] = ()
        self._source = self._run = 0

    def add(self, t: float, reading: tuple[float, ...]) -> bool:
        """Take a reading; return whether it belongs to a replay."""
        if reading == self._last:  # parked, or sampled and held
            return self.repeating
        self._last = reading
        slot = hash(reading) % CAPACITY
        place = self._table[slot]
        known = self._count > 0 and self._holds(place, reading)
        if self._run and self._holds((self._source + self._run) % CAPACITY, reading):
            self._run, known = self._run + 1, True
        else:
            self._source, self._run = place, int(known)
        if self.repeating and known:  # replayed readings are not stored, so the recording stays in memory
            return True

        place = self._table[slot] = self._count % CAPACITY
        if self._count < CAPACITY:
            self._values.extend(reading)
            self._times.append(t)
            self._common.append(known)
        else:
            self._values[place * self._size : (place + 1) * self._size] = array("d", reading)
            self._times[place], self._common[place] = t, known
        self._count += 1
        self.repeating = self._run in JUDGED_AT and self._is_replay()
        if self.repeating:
            self.lag = t - self._times[(self._source + self._run - 1) % CAPACITY]
        return self.repeating

    def _holds(self, place: int, reading: tuple[float, ...]) -> bool:
        start = place * self._size
        if start >= len(self._values) or self._values[start] != reading[0]:
            return False
        return tuple(self._values[start : start + self._size]) == reading

    def _at(self, index: int) -> Reading:
        start = index % CAPACITY * self._size
        return self._values[start : start + self._size]

    def _is_replay(self) -> bool:
        rare = [i for i in range(self._run) if not self._common[(self._source + i) % CAPACITY]]
        run = [self._at(self._source + index) for index in range(self._run)]
        if len(rare) < SHORTEST_RUN or not any(run[0]):  # a noise-free start from rest can happen twice
            return False
        if self._size > 1 and _is_straight(run):
            return False
        columns = list(zip(*run, strict=True))
        quanta = [_quantum(column) for column in columns]
        # Components may be copies or functions of each other, so only the best one counts.
        bits = sum(max(_surprise(c, i, q) for c, q in zip(columns, quanta, strict=True)) for i in rare)
        return bits >= MARGIN + math.log2(len(self._times)) and self._is_spliced(run, quanta)

    def _is_spliced(self, run: Sequence[Reading], quanta: Sequence[float]) -> bool:
        start = self._count - self._run
        before = self._at(start - 1)
        if self._source != max(self._count - CAPACITY, 0) % CAPACITY:
            original = self._at(self._source - 1)
            return any(abs(a - b) > 2.0 * q for a, b, q in zip(before, original, quanta, strict=True))
        # Nothing is stored before the original, so look for a kink at the join.
        third = [a - 3.0 * b + 3.0 * c - d for a, b, c, d in zip(before, *run[:3], strict=True)]
        return math.hypot(*third) > SMOOTH * math.dist(run[0], run[1])


class RepeatCheck:
    """Watches each sensor group for a replay of up to CAPACITY readings ago."""

    def __init__(self) -> None:
        self._histories: dict[str, _History] = {}

    def check(self, t: float, readings: Mapping[str, tuple[float, ...]]) -> tuple[str, ...]:
        """Take one sample of finite readings; return the groups that are repeating an earlier run now."""
        repeating: tuple[str, ...] = ()
        for group, reading in readings.items():
            history = self._histories.get(group)
            if history is None:
                history = self._histories[group] = _History(len(reading))
            if history.add(t, reading):
                repeating += (group,)
        alone = len(repeating) == 1 < len(self._histories) and len(readings[repeating[0]]) == 1
        return () if alone else repeating

    def describe(self, group: str) -> str:
        """Return the evidence against a group that `check` has just named."""
        return f"the {group} readings exactly repeat those of {self._histories[group].lag:.3g} s earlier"
