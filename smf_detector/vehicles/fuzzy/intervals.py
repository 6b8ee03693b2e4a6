"""Interval arithmetic with derivatives, on many boxes at once.

Every result is widened by a few units in the last place, which covers the rounding of IEEE operations and
of NumPy's elementary functions. Where a function is undefined or unbounded on a box, the result is NaN.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from smf_detector.arrays import Array

WIDEN = 2.0**-49


@dataclass(frozen=True, eq=False)
class Interval:
    """The numbers from `low` to `high`, element by element."""

    low: Array
    high: Array

    @classmethod
    def around(cls, *values: Any) -> "Interval":
        """Return the interval that holds these rounded results."""
        stacked = np.array(np.broadcast_arrays(*values), dtype=float)
        low, high = stacked.min(axis=0), stacked.max(axis=0)
        doubt = 0.0 * (high - low)  # NaN if either end is not finite
        return cls(low - WIDEN * np.abs(low) + doubt, high + WIDEN * np.abs(high) + doubt)

    @property
    def magnitude(self) -> Array:
        """The largest absolute value."""
        return np.maximum(np.abs(self.low), np.abs(self.high))

    def __add__(self, other: "Interval") -> "Interval":
        return Interval.around(self.low + other.low, self.high + other.high)

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __mul__(self, other: "Interval") -> "Interval":
        return Interval.around(*(a * b for a in (self.low, self.high) for b in (other.low, other.high)))

    def monotone(self, function: Callable[[Array], Array]) -> "Interval":
        """Apply a function that only rises or only falls."""
        return Interval.around(function(self.low), function(self.high))

    def power(self, exponent: float) -> "Interval":
        """Raise to a constant power, which is monotone on each side of zero."""
        nearest = np.clip(0.0, self.low, self.high)
        return Interval.around(*(end**exponent for end in (self.low, self.high, nearest)))

    def wave(self, function: Callable[[Array], Array], crest: float) -> "Interval":
        """Apply the sine or cosine, whose maximum is at `crest`."""
        ends, margin = self.monotone(function), 1e-12 * (1.0 + self.magnitude)

        def holds(angle: float) -> Any:
            return np.floor((self.high + margin - angle) / math.tau) * math.tau + angle >= self.low - margin

        return Interval(
            np.where(holds(crest + math.pi), -1.0, ends.low), np.where(holds(crest), 1.0, ends.high)
        )


def exact(value: Any) -> Interval:
    """Return the interval of one number or array."""
    array = np.asarray(value, dtype=float)
    return Interval(array, array)


@dataclass(frozen=True, eq=False)
class Dual:
    """A function's range over each box, and that of its gradient (variables by boxes).

    The class also serves `Equation.evaluate` as its library of functions.
    """

    value: Interval
    slope: Interval

    @staticmethod
    def float64(number: float) -> "Dual":
        """Return a constant."""
        return Dual(exact(number), exact(0.0))

    def __add__(self, other: "Dual") -> "Dual":
        return Dual(self.value + other.value, self.slope + other.slope)

    def __neg__(self) -> "Dual":
        return Dual(-self.value, -self.slope)

    def __pos__(self) -> "Dual":
        return self

    def __sub__(self, other: "Dual") -> "Dual":
        return self + -other

    def __mul__(self, other: "Dual") -> "Dual":
        return Dual(self.value * other.value, self.slope * other.value + self.value * other.slope)

    def __truediv__(self, other: "Dual") -> "Dual":
        return self * other ** Dual.float64(-1.0)

    def __pow__(self, other: "Dual") -> "Dual":
        if other.value.low.ndim or other.value.low != other.value.high:
            return (other * self.log()).exp()
        exponent = float(other.value.low)
        slope = exact(exponent) * self.value.power(exponent - 1.0) if exponent else exact(0.0)
        return self._chain(self.value.power(exponent), slope)

    def _chain(self, value: Interval, derivative: Interval) -> "Dual":
        return Dual(value, derivative * self.slope)

    def sin(self) -> "Dual":
        return self._chain(self.value.wave(np.sin, 0.5 * math.pi), self.value.wave(np.cos, 0.0))

    def cos(self) -> "Dual":
        return self._chain(self.value.wave(np.cos, 0.0), -self.value.wave(np.sin, 0.5 * math.pi))

    def tan(self) -> "Dual":
        return self.sin() / self.cos()

    def tanh(self) -> "Dual":
        value = self.value.monotone(np.tanh)
        return self._chain(value, exact(1.0) + -value.power(2.0))

    def arctan(self) -> "Dual":
        return self._chain(self.value.monotone(np.arctan), (exact(1.0) + self.value.power(2.0)).power(-1.0))

    def exp(self) -> "Dual":
        value = self.value.monotone(np.exp)
        return self._chain(value, value)

    def log(self) -> "Dual":
        return self._chain(self.value.monotone(np.log), self.value.power(-1.0))

    def sqrt(self) -> "Dual":
        return self ** Dual.float64(0.5)

    def abs(self) -> "Dual":
        """At a kink the slope holds both sides, which is all that the mean value theorem needs."""
        value = Interval(np.abs(np.clip(0.0, self.value.low, self.value.high)), self.value.magnitude)
        return self._chain(value, self.value.monotone(np.sign))
