"""What a flight asks of each bound, with the accelerometer as the measure of the other channels."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.calibration.flights.choosing import BARO, GPS, IMU
from smf_detector.intake.events import AppliedCommand, Event, Obeying, Readings

POSITION, VELOCITY = f"sensors.{GPS}.position", f"sensors.{GPS}.velocity"
ACCELERATION, ALTITUDE = f"sensors.{IMU}.acceleration", f"sensors.{BARO}.altitude"
DISTURBANCE = "model.disturbance"
NOISE_SPAN = 1.25  # s; an error between readings this close is put down to their noise, and not to drift
LONGEST_STEP = 0.2  # s; the reader's intervals are shorter, so a longer step is a gap
GROWTH = 1.3  # from one length of window to the next
USUAL_DRAG = 0.25  # 1/s; a multirotor that leans 15° flies at about 10 m/s
DRAG_PRIOR = 20.0  # m²/s; the usual drag counts as much as five seconds of flight at 2 m/s
DRAG_RANGE = (0.05, 1.0)  # 1/s; outside it, the fit has taken a wind for drag


@dataclass(frozen=True)
class Samples:
    """A row for each sample of a flight, with NaN for what was not read."""

    times: Array
    position: Array
    velocity: Array
    acceleration: Array
    """The mean since the sample before."""
    altitude: Array
    command: Array
    """The one that acted since the sample before."""

    @classmethod
    def of(cls, events: Sequence[Event]) -> "Samples":
        """Collect a flight log's events."""
        nothing: tuple[float, ...] = (math.nan,) * 3
        rows, command, obeying, obeyed = [], nothing, True, True
        for event in events:
            if isinstance(event, AppliedCommand):
                command = event.value or nothing
            elif isinstance(event, Obeying):
                obeying, obeyed = not event.reason, False
            elif isinstance(event, Readings):
                values: Mapping[str, Any] = event.values
                read = {name: value for sensor in values.values() for name, value in sensor.items()}
                vectors = (read.get(name, nothing) for name in ("position", "velocity", "acceleration"))
                given = command if obeying and obeyed else nothing
                rows.append(
                    [event.t, *(x for v in vectors for x in v), *read.get("altitude", nothing[:1]), *given]
                )
                obeyed = True
        times, *columns = np.hsplit(np.reshape(rows, (-1, 14)), [1, 4, 7, 10, 11])
        return cls(times[:, 0], *columns)

    def part(self, start: float, stop: float) -> "Samples":
        """Return the rows between two shares of their number."""
        rows = slice(round(start * len(self.times)), round(stop * len(self.times)))
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    @property
    def steps(self) -> Array:
        """The time since the sample before, as a column. It is NaN across a gap."""
        steps = np.diff(self.times, prepend=-math.inf)
        return np.where(steps <= LONGEST_STEP, steps, math.nan)[:, None]

    @property
    def smooth_velocity(self) -> Array:
        """The receiver's velocity at every sample, along straight lines. It is NaN around a skipped one.

        So a moment as rough as a near crash sets no bound. The detector must still pass it, with no margin.
        """
        fixed = np.isfinite(self.position[:, 0])
        if not fixed.any():
            return self.velocity
        return np.column_stack([np.interp(self.times, self.times[fixed], v) for v in self.velocity[fixed].T])


class Need(NamedTuple):
    """The least value of one bound, and the moment that asks for it."""

    size: float
    label: str = ""
    t: float = math.nan


class _Errors(NamedTuple):
    """How far a signal strays over windows of one flight."""

    label: str
    size: Array
    duration: Array
    end: Array


def fit_drag(flights: Sequence[Samples]) -> float:
    """Return the drag in 1/s that best explains what the thrust leaves of the horizontal acceleration."""
    moment, weight = USUAL_DRAG * DRAG_PRIOR, DRAG_PRIOR
    for flight in flights:
        speed, lost = (
            flight.smooth_velocity[:, :2],
            (flight.command - flight.acceleration)[:, :2] * flight.steps,
        )
        moment += float(np.nansum(lost * speed))
        weight += float(np.nansum((speed**2 * flight.steps)[np.isfinite(lost)]))
    return float(np.clip(moment / weight, *DRAG_RANGE))


def find_needs(
    flights: Sequence[tuple[str, Samples]], drag: float, least: Mapping[str, float], lookback: float
) -> dict[str, Need]:
    """Return bounds, none below `least`, that explain every window of the look-back.

    They are found one after another, so a gust cannot widen a sensor's bound. The velocity's comes from its
    short windows against the accelerometer, and the accelerometer's from what that leaves of the long ones.
    """
    drifts, slips, pushes, heights = (list[_Errors]() for _ in range(4))
    for label, f in flights:
        speed = f.smooth_velocity
        drifts += _errors(label, f.times, f.velocity, f.acceleration * f.steps, lookback)
        read = np.where(np.isfinite(f.velocity), f.position, math.nan)
        moved = 0.5 * (speed + np.roll(speed, 1, axis=0)) * f.steps + 0.0 * f.acceleration
        slips += _errors(label, f.times, read, moved, lookback)
        missed = (f.acceleration - f.command + drag * speed) * f.steps
        pushes += _errors(label, f.times, np.zeros_like(missed), missed, lookback)
        apart = np.abs(f.altitude[:, 0] - f.position[:, 2])
        heights.append(_Errors(label, np.nan_to_num(apart), f.times, f.times))

    def worst(key: str, errors: Sequence[_Errors], sizes: Iterator[Array]) -> Need:
        peaks = ((e, size, int(size.argmax())) for e, size in zip(errors, sizes, strict=True) if size.size)
        return max(
            [Need(least[key]), *(Need(float(size[i]), e.label, float(e.end[i])) for e, size, i in peaks)]
        )

    short = max([NOISE_SPAN, *(1.25 * float(e.duration.min()) for e in drifts[:1])])
    noise = worst(VELOCITY, drifts, (0.5 * e.size * (e.duration <= short) for e in drifts))
    slack = 2.0 * noise.size
    return {
        POSITION: worst(POSITION, slips, (0.5 * (e.size - noise.size * e.duration) for e in slips)),
        VELOCITY: noise,
        ACCELERATION: worst(ACCELERATION, drifts, ((e.size - slack) / e.duration for e in drifts)),
        ALTITUDE: worst(ALTITUDE, heights, (e.size for e in heights)),
        DISTURBANCE: worst(DISTURBANCE, pushes, ((e.size - slack) / e.duration for e in pushes)),
    }


def _errors(label: str, times: Array, readings: Array, changes: Array, longest: float) -> Iterator[_Errors]:
    """Compare two readings with the sum of the changes between them, wherever none of those is NaN."""
    read = np.isfinite(readings[:, 0])
    missed = (readings - np.cumsum(np.nan_to_num(changes), axis=0))[read]
    times, holes = times[read], np.cumsum(np.isnan(changes[:, 0]))[read]
    lag = 1
    while lag < len(times) and (duration := times[lag:] - times[:-lag]).min() <= longest:
        kept = (holes[lag:] == holes[:-lag]) & (duration <= longest)
        if kept.any():
            size = np.linalg.norm(missed[lag:] - missed[:-lag], axis=1)
            yield _Errors(label, size[kept], duration[kept], times[lag:][kept])
        lag = math.ceil(GROWTH * lag)
