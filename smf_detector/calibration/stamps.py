"""What a log leaves open about the times of its readings and commands."""

from collections.abc import Sequence

import numpy as np

from smf_detector.calibration.response import MOST_DOUBT
from smf_detector.calibration.series import Series, spacing_of
from smf_detector.calibration.vehicle_fit import lengths

LEAST_JITTER = 0.02  # s; a driver that stamps readings as it gets them is held up this long now and then
MOVING, FAST_QUANTILE = 0.5, 0.9  # a robot is moving at this share of its speed in the fastest tenth of steps
LEAST_FLICKER = 0.02  # of the speed; less is a simulator's rounding
ALONG = 2.0  # times the flicker across the path, which noise of any size makes equal
UNSEEN_SHARE = 2.3  # n draws from an interval come within this share of it over n of one end, 9 times in 10


def stamps_jitter(runs: Sequence[Series]) -> bool:
    """Return whether the stamps are not the times at which the positions were measured.

    A wrong stamp moves a reading along the path, so the speed seems to flicker. Noise would also move it
    across the path, and uneven but exact stamps would not move it at all.
    """
    shares = []
    for series in runs:
        times, places = series.group("position")
        velocity = (np.diff(places, axis=0) / np.maximum(np.diff(times), 1e-9)[:, None]) @ [1.0, 1.0j]
        usual = 0.5 * (velocity[:-2] + velocity[2:])
        moving = np.abs(usual) > MOVING * np.quantile(np.abs(usual), FAST_QUANTILE)
        shares.append(velocity[1:-1][moving] / usual[moving] - 1.0)
    flicker = np.concatenate(shares)
    if not len(flicker):
        return False
    along, across = (float(np.median(np.abs(part))) for part in (flicker.real, flicker.imag))
    return along > max(LEAST_FLICKER, ALONG * across)


def unseen_delay(runs: Sequence[Series], channels: Sequence[slice]) -> float:
    """Return how far in s the delay may stray, either way, without these logs having shown it.

    A driver takes commands about as often as it gives readings, so a command waits up to one spacing. Only
    changes of the command show that wait. They count by their size: n alike count n, and one large one 1.
    """
    counts = [1.0]
    for channel in channels:
        steps = np.concatenate([lengths(np.diff(series.commands[:, channel], axis=0)) for series in runs])
        squares = np.nan_to_num(steps) ** 2
        counts.append(float(squares.sum() ** 2 / max(squares @ squares, 1e-300)))
    return min(spacing_of(runs) * min(UNSEEN_SHARE / max(counts), 1.0), MOST_DOUBT)
