"""Find how late a receiver's fixes are stamped."""

from collections.abc import Sequence

import numpy as np

from smf_detector.arrays import Array
from smf_detector.logs.flights.reader import FlightLog
from smf_detector.logs.flights.streams import inside

LAGS = np.arange(0.0, 0.51, 0.01)  # s; receivers lag by 0.05 to 0.3
USUAL_LAG = 0.12  # s; PX4 and ArduPilot assume about this much for a modern receiver
SPAN = 0.5  # s between the fixes that are compared; over less, the change is mostly noise
NOISE = 0.2  # m/s; a larger error counts only by its logarithm, so that a few wild ones do not decide
CLEAR = 0.95  # a lag is adopted if it leaves at most this share of the usual one's cost


def fit_lag(logs: Sequence[FlightLog]) -> float:
    """Return the lag at which the receiver's changes of velocity best match the accelerometer's."""
    costs = np.sum([_costs(log) for log in logs], axis=0)
    usual = np.interp(USUAL_LAG, LAGS, costs)
    return round(float(LAGS[costs.argmin()]), 2) if costs.min() < CLEAR * usual else USUAL_LAG


def _costs(log: FlightLog) -> Array:
    inertia, motion = log.inertia, log.track.motion
    assert inertia is not None
    wanted = inside(motion.times, [log.window]) & (log.track.accuracy <= log.robot.log.px4_speed_accuracy)
    motion = motion.where(wanted & np.isfinite(motion.values).all(axis=1))
    times, later = motion.times, np.searchsorted(motion.times, motion.times + 0.9 * SPAN)
    first, last = np.flatnonzero(later < len(times)), later[later < len(times)]
    kept = inertia.believed(times[first] - LAGS[-1], times[last])
    first, last, felt, costs = first[kept], last[kept], inertia.acceleration.integral(), []
    for lag in LAGS:
        missed = motion.values[:, 3:] - felt.at(times - lag)
        costs.append(np.log1p(np.square((missed[last] - missed[first]) / NOISE).sum(axis=1)).sum())
    return np.array(costs)
