"""From flight logs with an accelerometer to a robot file's settings."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from smf_detector.calibration.flights.choosing import BARO, BY_THRUST, GPS, IMU
from smf_detector.calibration.flights.lag import fit_lag
from smf_detector.calibration.flights.needs import (
    ACCELERATION,
    ALTITUDE,
    DISTURBANCE,
    POSITION,
    VELOCITY,
    Need,
    Samples,
    find_needs,
    fit_drag,
)
from smf_detector.calibration.series import FEWEST_SAMPLES
from smf_detector.calibration.vehicle_fit import HEADROOM, rounded
from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import GAP_ALLOWANCE
from smf_detector.config.settings import Settings, merge
from smf_detector.config.validation import validate
from smf_detector.errors import InputError
from smf_detector.intake.events import Event, Readings, Reset
from smf_detector.intake.watch import Watch
from smf_detector.logs.flights.inertia import IMPACT, LONGEST_INTERVAL, SETTLING
from smf_detector.logs.flights.reader import FlightLog
from smf_detector.logs.flights.recording import Recording
from smf_detector.logs.flights.streams import inside
from smf_detector.logs.log import LONE_ROBOT
from smf_detector.logs.opening import LogSource
from smf_detector.rounding import round_up

LEAST_BOUNDS = {
    POSITION: 1.0,  # m; a receiver's position steps by about this when its satellites change
    VELOCITY: 0.7,  # m/s; velocities that are rated 0.5 are believed, and the lag is never exact
    ACCELERATION: 0.3,  # m/s²; gravity through an attitude that is nearly 2° off
    ALTITUDE: 5.0,  # m; the rotors' wash near the ground, and the airflow at speed
    DISTURBANCE: 6.0,  # m/s²; a strong gust, a dropped load, or motors that put the attitude first
}
"""Two calm flights say little about a third, so no bound is written below what such hardware does."""
LEAST_TOP_SPEED = 20.0  # m/s; it only bounds a starting speed that is not read
LOOKBACK = 8.0  # s; long enough to reach across the rough seconds in which no velocity is believed
LEAD_UP = 3.0  # s before an impact that are left out, since a fault may have caused it
WIDENING, MOST_WIDENINGS = 1.25, 12  # on every bound while the detector alarms; 15 times in all
SUSPECT = 2.0  # times the least bound; a moment that asks for more is more likely a fault than noise
SHORT = 30.0  # s in the air; less gets a warning
HELD_OUT = 0.25  # of each flight, from its end


class FlightFit(NamedTuple):
    """The fields of a `Calibration` that depend on the logs."""

    settings: Settings
    samples: int
    duration: float
    period: float
    held_out: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def fit_flights(
    sources: Sequence[LogSource],
    recordings: Sequence[Recording],
    model: str,
    given: Settings,
    margin: float,
    on_progress: Callable[[float], None],
) -> FlightFit:
    """Fit the receiver's lag, the drag and the bounds. The keys in `given` are kept as they are."""
    keys = [key for key in LEAST_BOUNDS if key != ALTITUDE or all(r.barometer() for r in recordings)]
    settings: dict[str, Any] = {"model.type": model, **BY_THRUST, "model.max_speed": LEAST_TOP_SPEED}
    settings |= {key: LEAST_BOUNDS[key] for key in keys}
    settings |= {"model.max_acceleration": round_up(IMPACT, 1), f"sensors.{IMU}.averaged": True}
    settings["detector.lookback"] = LOOKBACK
    settings["commands.on_timeout"] = "hold"  # the reader says when the thrust is not known
    settings["log.gps_lag"] = fit_lag(
        [_open(source, {**settings, **given, "log.gps_lag": 0.0}) for source in sources]
    )

    logs = [_open(source, {**settings, **given}) for source in sources]
    runs = [(log.path.name, list(_ordinary_events(log))) for log in logs]
    flights = [(label, Samples.of(events)) for label, events in runs]
    for label, flight in flights:
        if np.isfinite(flight.velocity[:, 0]).sum() < FEWEST_SAMPLES:
            raise InputError(
                f"{label}: too little to calibrate on. It takes {FEWEST_SAMPLES} fixes with a velocity that "
                "is rated within log.px4_speed_accuracy, away from any impact"
            )
    lag = given.get("model.time_constant") or rounded(1.0 / fit_drag([flight for _, flight in flights]))
    fastest = max(float(np.nanmax(np.linalg.norm(flight.velocity, axis=1))) for _, flight in flights)
    settings |= {
        "model.time_constant": lag,
        "model.max_speed": max(rounded(HEADROOM * fastest), LEAST_TOP_SPEED),
    }
    period, rates = _rates([flight for _, flight in flights])
    settings |= {
        f"sensors.{name}.rate": rate for name, rate in rates.items() if name != BARO or ALTITUDE in keys
    }

    def needs_of(start: float, stop: float) -> dict[str, Need]:
        parts = [(label, flight.part(start, stop)) for label, flight in flights]
        least = {key: bound / margin for key, bound in LEAST_BOUNDS.items()}
        found = find_needs(parts, 1.0 / lag, least, logs[0].robot.detector.lookback)
        return {key: found[key] for key in keys if key not in given}

    needs, early, late = needs_of(0.0, 1.0), needs_of(0.0, 1.0 - HELD_OUT), needs_of(1.0 - HELD_OUT, 1.0)
    bounds = {key: margin * need.size for key, need in needs.items()}
    confirmed, doubts = _confirmed(runs, settings, bounds, given, on_progress)
    return FlightFit(
        confirmed,
        sum(len(flight.times) for _, flight in flights),
        sum(float(np.nansum(flight.steps)) for _, flight in flights),
        period,
        max([1.0, *(late[key].size / early[key].size for key in needs)]),
        tuple(dict.fromkeys(note for log in logs for note in _notes(log))),
        (*doubts, *_warnings(flights, needs)),
    )


def _robot(settings: Settings) -> RobotConfig:
    return validate(RobotConfig, merge({}, settings), "--set")


def _open(source: LogSource, settings: Settings) -> FlightLog:
    log = source.open(_robot(settings))
    assert isinstance(log, FlightLog)
    return log


def _ordinary_events(log: FlightLog) -> Iterator[Event]:
    """Yield the events, less the readings around each impact."""
    assert log.inertia is not None
    crashes, left_out = [(begin - LEAD_UP, end) for begin, end in log.inertia.impacts], False
    events = list(log.wanted_events())
    for event, near in zip(events, inside(np.array([event.t for event in events]), crashes), strict=True):
        if isinstance(event, Readings) and near and not left_out:
            yield Reset(LONE_ROBOT, event.t)
        left_out = near if isinstance(event, Readings) else left_out
        if not (near and isinstance(event, Readings)):
            yield event


def _rates(flights: Sequence[Samples]) -> tuple[float, dict[str, float]]:
    """Return the slowest receiver's usual period, and rates that allow nearly all of each sensor's gaps."""
    gaps = [np.diff(flight.times[np.isfinite(flight.position[:, 0])]) for flight in flights]
    period = max(float(np.median(own)) for own in gaps)
    longest = max(period, float(np.quantile(np.concatenate(gaps), 0.99)) / GAP_ALLOWANCE)
    often = round(1.0 / LONGEST_INTERVAL)
    return period, {GPS: rounded(1.0 / longest), IMU: often, BARO: often}


def _confirmed(
    runs: Sequence[tuple[str, list[Event]]],
    settings: Settings,
    bounds: Mapping[str, float],
    given: Settings,
    on_progress: Callable[[float], None],
) -> tuple[Settings, list[str]]:
    """Let the detector confirm the bounds, and widen them while it alarms. Return all keys, and warnings."""
    widenings, done, where, warnings = 0, 0, "", []
    while True:
        scaled = {key: round_up(bound * WIDENING**widenings - 1e-9, 2) for key, bound in bounds.items()}
        settings = {**settings, **scaled, **given}
        if done == len(runs):
            break
        label, events = runs[done]
        watch = Watch.of(_robot(settings))
        alarm = next((step.alarms[0] for step in map(watch.take, events) if step and step.alarms), None)
        if alarm is None:
            done += 1
            on_progress(done / len(runs))
        elif not alarm.proof and settings.get("detector.repeats", True) and "detector.repeats" not in given:
            settings = {**settings, "detector.repeats": False}
            warnings.append("the clean logs repeat their own readings exactly, so that check is switched off")
        elif widenings < MOST_WIDENINGS:
            widenings, where = widenings + 1, f"{label} at {alarm.start:.2f} s"
        else:
            raise InputError(f"no bounds explain {where}; cut that moment out, or fix fewer keys with --set")
    if widenings:
        warnings.append(f"{where} makes every bound {WIDENING**widenings:.1f} times wider; is it clean?")
    return settings, warnings


def _notes(log: FlightLog) -> Iterator[str]:
    yield from log.notes
    if log.inertia and log.inertia.impacts:
        yield f"{log.path.name}: {LEAD_UP:g} s before each impact and {SETTLING:g} s after it are left out"
    for (_, kind, _), count in log.faults.items():
        yield f"{log.path.name}: input fault {kind}, count {count}"


def _warnings(flights: Sequence[tuple[str, Samples]], needs: Mapping[str, Need]) -> Iterator[str]:
    for key, need in needs.items():
        if need.size > SUSPECT * LEAST_BOUNDS[key] and not math.isnan(need.t):
            yield f"{need.label} at {need.t:.1f} s needs {key} of {need.size:.2g}; is it clean?"
    flown = sum(float(np.nansum(flight.steps[np.isfinite(flight.command[:, 0])])) for _, flight in flights)
    if flown < SHORT:
        yield (
            f"{flown:.0f} s in the air is unlikely to hold the worst case, so the bounds are mostly assumed; "
            "record a few minutes"
        )
