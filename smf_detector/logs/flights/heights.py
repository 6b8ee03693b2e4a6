"""When the ground holds the vehicle, and what the barometer says of its height."""

from dataclasses import replace

import numpy as np

from smf_detector.arrays import Array
from smf_detector.logs.flights.streams import Span, Stream, merged, spans_of

CLEARANCE = 0.5  # m; a receiver's climb rate cannot show a smaller rise for sure
LONGEST_CONTACT = 10.0  # s for which an autopilot may be on the ground and not know it
ZERO_DRIFT = 0.05  # m/s; weather and a receiver's own wander move the two heights apart more slowly
SCALE_ERROR = 0.1  # of a climb; that of air which is 30 K from the standard atmosphere
AVERAGING = 2.0  # s over which the heights are compared, to rise above the barometer's noise


def on_the_ground(landed: Stream, height: Stream | None) -> list[Span]:
    """Return when the vehicle may touch the ground.

    An autopilot says that it flies before its thrust lifts it, and that it has landed seconds after it
    touched down. So each landed stretch goes on, both ways, until the height has clearly changed.
    """
    spans = spans_of(landed.times, landed.values[:, 0] > 0.0)
    if spans and spans[0][0] == landed.times[0]:
        spans[0] = (-np.inf, spans[0][1])
    if not height:
        return spans
    return merged((_clear_of(height, begin, -1.0), _clear_of(height, end, 1.0)) for begin, end in spans)


def _clear_of(height: Stream, t: float, direction: float) -> float:
    if not np.isfinite(t):
        return t
    away = direction * (height.times - t)
    clear = np.abs(height.values - height.at(np.array([t])))[:, 0] > CLEARANCE
    return t + direction * float(away[clear & (away > 0.0)].min(initial=LONGEST_CONTACT))


def levelled(barometer: Stream, heights: Stream) -> Stream:
    """Return the barometer's heights above the zero of another source.

    The offset between the two is followed only as fast as the air can change it. A lie that grows faster
    is left standing, and one that grows more slowly is not seen.
    """
    times = heights.times
    smooth = barometer.means(*_around(barometer, times))[:, 0]
    offsets = smooth - heights.values[:, 0]
    allowed = ZERO_DRIFT * np.diff(times) + SCALE_ERROR * np.abs(np.diff(smooth))
    zeros = [float(np.median(offsets[times <= times[0] + AVERAGING]))]
    for offset, step in zip(offsets[1:].tolist(), allowed.tolist(), strict=True):
        zeros.append(min(max(offset, zeros[-1] - step), zeros[-1] + step))
    return replace(barometer, values=barometer.values - np.interp(barometer.times, times, zeros)[:, None])


def _around(barometer: Stream, times: Array) -> tuple[Array, Array]:
    """Return an interval about each time, or the nearest one that the barometer has been read in."""
    first, last = barometer.times[0], barometer.times[-1]
    middles = times.clip(first, last)
    return np.maximum(middles - 0.5 * AVERAGING, first), np.minimum(middles + 0.5 * AVERAGING, last)
