"""Find the few readings that stick out of a series, so that a fit can do without them."""

import math
from dataclasses import replace

import numpy as np

from smf_detector.arrays import Array
from smf_detector.calibration.series import FEWEST_SAMPLES, Series, Source

USUAL = 0.95  # the quantile of the residuals that stands for ordinary noise; outliers must be rarer than that
SPIKE = 1.5  # times that quantile; bounded noise stays below it, and Gaussian noise all but once in 300
WORTH_A_FIT = 2.5  # times that quantile; with no larger spike, leaving them out cannot tighten a bound much
RETURN = (
    0.25  # of a spike's residual, which each neighbour has the other way; half of what it has with no noise
)


def without_spikes(series: Series) -> Series:
    """Return the series less each reading that is far from the line through its two neighbours.

    The readings must go out to it and come back. A sharp start or a jump does not, and is left to the fit.
    A sensor with no large spike keeps all its readings. If none has one, the result is `series` itself.
    """
    values = series.values.copy()
    for source in series.sources:
        rows = np.flatnonzero(np.isfinite(values[:, source.columns.start]))
        if len(rows) >= FEWEST_SAMPLES:
            residuals = _residuals(series, source)
            sizes, middle = np.linalg.norm(residuals, axis=1), residuals[1:-1]
            back = -np.maximum((residuals[:-2] * middle).sum(axis=1), (residuals[2:] * middle).sum(axis=1))
            spikes, usual = sizes[1:-1] * (back > RETURN * sizes[1:-1] ** 2), float(np.quantile(sizes, USUAL))
            if spikes.max() > WORTH_A_FIT * usual > 0.0:
                values[rows[2:-2][spikes > SPIKE * usual], source.columns] = math.nan
    return series if np.array_equal(values, series.values, equal_nan=True) else replace(series, values=values)


def _residuals(series: Series, source: Source) -> Array:
    """Return each inner reading minus the line through its neighbours."""
    times, values = series.read(source.columns)
    steps, gaps = np.diff(values, axis=0), np.diff(times)[:, None]
    if source.quantity == "heading":
        steps = (steps + math.pi) % math.tau - math.pi
    share = gaps[:-1] / np.maximum(gaps[:-1] + gaps[1:], 1e-9)
    return np.asarray(steps[:-1] - share * (steps[:-1] + steps[1:]))
