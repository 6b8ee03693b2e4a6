"""Fit the bounds and the outlier rule of a sensor for sightings, from its errors on clean logs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.rounding import round_up

BULK = 0.8  # the share of the errors that is taken to be ordinary, even with a radio that is often blocked
GROSS = 4.0  # times the bulk's bound, which is five standard deviations of normal noise
COVERAGE = 0.99  # of the other errors, before the margin; the outlier rule takes the rest
SHARES = np.linspace(0.0, 0.9, 10)  # of a range's bound, at the mean distance, that may grow with distance
WORTH_A_KEY = 0.9  # an offset, a relative bound or `depth` must shrink the mean bound to this share
LARGEST_RELATIVE = 0.5  # a range with a larger relative error hardly bounds the distance from above
SMALLEST = 1e-3  # m or rad; no sensor is better, so errors of zero come from rounding or a simulator
FEWEST_OUTLIERS = 5  # that raise an alarm. A log without gross errors does not show that there are none
WINDOWS = (10, 20, 50, 100)  # sightings of one pair
WIDENING = 1.1  # on every bound, while no rule can tolerate the outliers


@dataclass(frozen=True)
class Errors:
    """What one sensor read, less what the logged positions say. The rows are in order of time."""

    times: Array
    pairs: Array
    """A number for each observer and target."""
    distances: Array
    values: Mapping[str, Array]
    """The errors of `range`, `bearing` or `relative_position`, with NaN where that was not read."""
    depth_errors: Array
    """Those of the range if it is a depth, with NaN where the bearing does not allow that."""

    def where(self, kept: Any) -> "Errors":
        """Return some of the rows."""
        values = {name: errors[kept] for name, errors in self.values.items()}
        return Errors(
            self.times[kept], self.pairs[kept], self.distances[kept], values, self.depth_errors[kept]
        )


class Rule(NamedTuple):
    """An alarm takes `alarm_after` failures among `window` sightings of one pair."""

    alarm_after: int
    window: int


@dataclass(frozen=True)
class Bounds:
    """The bound of each quantity. That of the range is for a distance of zero."""

    values: Mapping[str, float]
    relative_range: float = 0.0
    range_offset: float = 0.0
    depth: bool = False

    def scaled(self, factor: float) -> "Bounds":
        """Return every bound times a factor, to two digits."""
        values = {name: round_up(factor * bound, 2) for name, bound in self.values.items()}
        relative = (
            min(round_up(factor * self.relative_range, 2), LARGEST_RELATIVE) if self.relative_range else 0.0
        )
        return replace(self, values=values, relative_range=relative)

    def ratios(self, errors: Errors) -> Array:
        """Return each sighting's largest error over its bound."""
        ratios = np.zeros(len(errors.times))
        for name, bound in self.values.items():
            ratio = errors.values[name] / bound
            if name == "range":
                missed = (errors.depth_errors if self.depth else errors.values[name]) - self.range_offset
                ratio = missed / (bound + self.relative_range * errors.distances)
            ratios = np.fmax(ratios, np.abs(ratio))
        return ratios

    def settings(self) -> dict[str, float]:
        """Return the keys of the sensor."""
        extras = {
            "relative_range": self.relative_range,
            "range_offset": self.range_offset,
            "depth": self.depth,
        }
        return {**self.values, **{key: value for key, value in extras.items() if value}}


def _envelope(sizes: Array) -> float:
    """Return the bound that covers nearly all of the errors that are not gross."""
    sizes = sizes[np.isfinite(sizes)]
    ordinary = sizes[sizes <= GROSS * max(float(np.quantile(sizes, BULK)), SMALLEST)]
    return max(float(np.quantile(ordinary, COVERAGE)), SMALLEST)


def _fit_range(errors: Errors, given: Mapping[str, Any]) -> Bounds:
    """Return the plainest reading of the ranges whose bound b + k d is about the least at the mean d."""
    read = np.isfinite(errors.values["range"])
    distances = errors.distances[read]
    mean, least, best = max(float(distances.mean()), SMALLEST), math.inf, Bounds({})
    ahead = "bearing" in errors.values and np.isfinite(errors.depth_errors[read]).mean() > COVERAGE
    for depth in (given["depth"],) if "depth" in given else (False, True)[: 1 + bool(ahead)]:
        missed = (errors.depth_errors if depth else errors.values["range"])[read]
        usual = round(float(np.nanmedian(missed)), 3)
        for offset in (given["range_offset"],) if "range_offset" in given else (0.0, usual):
            widths = [
                _envelope(np.abs(missed - offset) / (1.0 + s * (distances / mean - 1.0))) for s in SHARES
            ]
            index = int(np.argmin(widths)) if min(widths) < WORTH_A_KEY * widths[0] else 0
            if widths[index] < WORTH_A_KEY * least:
                least, share = widths[index], float(SHARES[index])
                best = Bounds({"range": least * (1.0 - share)}, least * share / mean, offset, depth)
    return best


def fit_bounds(errors: Errors, given: Mapping[str, Any]) -> Bounds:
    """Return the tightest bounds on the ordinary errors. `range_offset` and `depth` may be given."""
    ranging = _fit_range(errors, given) if "range" in errors.values else Bounds({})
    others = {name: _envelope(np.abs(own)) for name, own in errors.values.items() if name != "range"}
    return replace(ranging, values={**ranging.values, **others})


def _by_pair(errors: Errors, values: Array) -> Iterator[Array]:
    return (values[errors.pairs == pair] for pair in np.unique(errors.pairs))


def most_failures(errors: Errors, bounds: Bounds, window: int) -> int:
    """Return the most sightings beyond the bounds among any `window` in a row of one pair."""
    failed = (bounds.ratios(errors) > 1.0).astype(float)
    return int(max((np.convolve(own, np.ones(window)).max() for own in _by_pair(errors, failed)), default=0))


def fit_rule(errors: Errors, bounds: Bounds, margin: float) -> Rule | None:
    """Return the quickest rule that tolerates `margin` times the logs' worst run of outliers, if any does."""
    for window in WINDOWS:
        count = max(math.floor(margin * most_failures(errors, bounds, window)) + 1, FEWEST_OUTLIERS)
        if count <= window:
            return Rule(count, window)
    return None


def fit_sensor(errors: Errors, margin: float, given: Mapping[str, Any]) -> tuple[Bounds, Rule | None]:
    """Return the bounds with the margin on them, and their rule. The keys in `given` are kept.

    Gross errors that last too long for any rule are no outliers, so the bounds are widened to hold them.
    There is no rule only if the given keys prevent that.
    """
    tightest, scale = fit_bounds(errors, given), margin
    widest = margin * float(tightest.ratios(errors).max())
    while True:
        bounds = tightest.scaled(scale)
        values = {name: given.get(name, bound) for name, bound in bounds.values.items()}
        bounds = replace(
            bounds, values=values, relative_range=given.get("relative_range", bounds.relative_range)
        )
        if (rule := fit_rule(errors, bounds, margin)) or scale > widest:
            return bounds, rule
        scale *= WIDENING
