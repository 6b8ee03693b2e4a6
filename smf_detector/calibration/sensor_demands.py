"""What each of several sensors asks of the bounds.

A vehicle's fit knows one reading of each group, under the keys `sensors.position` and so on. It is run once
on the sensors that report most often, and once more with each other sensor in the place of its rival.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from smf_detector.calibration.bounds import Demands, horizons
from smf_detector.calibration.series import Series, Source, usual_step
from smf_detector.calibration.signals import GAP, Drive, Steps
from smf_detector.calibration.vehicle_fit import VehicleFit, lengths

# Of the differences between an acceleration and its neighbours' mean. The largest ones are real manoeuvres,
# and for noise that fills its ball this one is a little above the radius.
JITTER_QUANTILE = 0.9


def main_demands(vehicle: VehicleFit, series: Series, drive: Drive) -> Iterator[Demands]:
    """Yield what the sensors that stand for each group ask, under those sensors' own keys."""
    labels = {group: series.source_of(group).label for group in series.groups}
    keys = {f"sensors.{group}": f"sensors.{label}" for group, label in labels.items()}
    for demand in vehicle.demands(series, drive):
        terms = {keys.get(key, key): term for key, term in demand.terms.items()}
        yield replace(demand, family=labels[demand.family], terms=terms)


def other_demands(vehicle: VehicleFit, series: Series, drive: Drive) -> Iterator[Demands]:
    """Yield what all the other sensors ask."""
    for source in series.sources:
        if source.quantity == "acceleration":
            yield from _acceleration(series, source)
        elif source.quantity == "altitude":
            yield from _agreement(series, source, series.source_of("position"))
        elif source != (rival := series.source_of(source.quantity)):
            swapped = replace(series, groups={**series.groups, source.quantity: source.columns})
            yield from (d for d in main_demands(vehicle, swapped, drive) if d.family == source.label)
            yield from _agreement(series, source, rival)


def _agreement(series: Series, source: Source, rival: Source) -> Iterator[Demands]:
    """Two sensors differ by at most the sum of their bounds. Only this shows a steady offset between them.

    Nothing else bounds an altitude, so it takes the whole difference. Otherwise a barometer that is better
    than the position would get no bound at all.
    """
    (times, values), (rival_times, rival_values) = series.read(source.columns), series.read(rival.columns)
    angular, steps = source.quantity == "heading", np.diff(rival_times)
    after = np.searchsorted(rival_times, times).clip(1, len(steps))
    kept = (
        (times >= rival_times[0]) & (times <= rival_times[-1]) & (steps[after - 1] <= GAP * usual_step(steps))
    )
    if not kept.any():
        return
    reference = np.unwrap(rival_values, axis=0) if angular else rival_values[:, -values.shape[1] :]
    offsets = values[kept] - np.column_stack([np.interp(times[kept], rival_times, x) for x in reference.T])
    error = lengths((offsets + math.pi) % math.tau - math.pi if angular else offsets)
    alone = source.quantity == "altitude"
    terms = {f"sensors.{s.label}": np.ones_like(error) for s in ([source] if alone else [source, rival])}
    span = (rival_times[after[kept] - 1], rival_times[after[kept]])
    yield Demands(source.label, series.label, span, error, error, 0.0 * error, terms, scored=alone)


def _acceleration(series: Series, source: Source) -> Iterator[Demands]:
    """Its integral must follow the velocity, or the position. That shows its bias but hides its noise.

    So the bound must also cover the usual jump of a reading away from the mean of its two neighbours.
    """
    times, values = series.read(source.columns)
    key, order = f"sensors.{source.label}", 1 if "velocity" in series.groups else 2
    rival = series.source_of("velocity" if order == 1 else "position")
    rival_times, measured = series.read(rival.columns)
    inside = (rival_times >= times[0]) & (rival_times <= times[-1])
    rival_times, measured = rival_times[inside], measured[inside]
    missed = measured - Steps(times, values[1:]).integral(rival_times, order)
    pauses = Steps(times, (np.diff(times) > GAP * usual_step(np.diff(times))).astype(float))
    for windows in horizons(rival_times, order) if len(rival_times) > 2 else ():
        paused = pauses.integral(windows.span[1]) - pauses.integral(windows.span[0])
        whole = replace(windows, starts=windows.starts[paused[:, 0] < 1e-9])
        if len(whole.starts):
            terms = {key: whole.duration, f"sensors.{rival.label}": whole.noise_gain}
            change, error = (lengths(whole.change(signal)) for signal in (measured, missed))
            yield Demands(
                source.label, series.label, whole.span, change, error, 0.0 * error, terms, False, order
            )
    jumps = lengths(values[1:-1] - 0.5 * (values[2:] + values[:-2]))
    jitter = np.minimum(jumps, np.quantile(jumps, JITTER_QUANTILE))
    span = (times[:-2], times[2:])
    yield Demands(source.label, series.label, span, jitter, jitter, 0.0 * jitter, {key: np.ones_like(jitter)})
