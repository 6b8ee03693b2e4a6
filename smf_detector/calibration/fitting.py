"""Fit the response and then the bounds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smf_detector.calibration.bounds import Demands, find_outliers, solve_bounds
from smf_detector.calibration.envelope import envelope_of
from smf_detector.calibration.response import ResponseFit
from smf_detector.calibration.sensor_demands import main_demands, other_demands
from smf_detector.calibration.series import Series
from smf_detector.calibration.signals import Timing, build_drive
from smf_detector.calibration.stamps import unseen_delay
from smf_detector.calibration.vehicle_fit import CHECK_THE_LOG, VehicleFit, fit_class
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings
from smf_detector.errors import InputError
from smf_detector.rounding import round_up

HALF_WIDTHS = (0.0, 0.02, 0.05, 0.1, 0.2, 0.4)  # s, of the delay intervals that are tried
# An interval gains little until it holds the whole ramp of a drive, so the narrow ones are all tried.
ALWAYS_TRIED = 0.075  # s of half-width
WORSE = 0.02  # past that, once an interval makes the bounds this share larger, no wider one is tried
SHARE_SPAN = (
    2.0  # s for each order of a window; over this a robot moves clearly, and errors have not piled up
)
MOST_SHARE = 2.0  # a model with the wrong sign misses twice the change, and more says nothing new
POOR_SHARE = 0.7  # a model that misses more of the change is little better than none
ODD_GAIN = 3.0  # no drive is off by this factor, but a wrong unit is
GAIN_COST = 0.05  # small, so that the gains decide only between readings of a log that fit alike
NEGLIGIBLE = 1e-6  # a bound below this is written as zero


def _shorten(bound: float) -> float:
    return round_up(bound, 2) if bound >= NEGLIGIBLE else 0.0


@dataclass(frozen=True)
class Fit:
    """A model's parameters and its tightest bounds, by dotted key."""

    parameters: Settings
    bounds: Mapping[str, float]
    vehicle: VehicleFit
    warnings: tuple[str, ...]
    demands: Sequence[Demands]

    def settings(self, scale: float) -> dict[str, Any]:
        """Return the parameters, and the bounds times `scale`."""
        return {**self.parameters, **{key: _shorten(scale * value) for key, value in self.bounds.items()}}


def fit_response(
    runs: Sequence[Series], robot: RobotConfig, given: Settings, thorough: bool = True
) -> tuple[VehicleFit, Timing, ResponseFit]:
    """Fit all but the bounds. Unless it is `thorough`, only the limits that every vehicle has are sought."""
    vehicle = fit_class(robot.vehicle)(robot, given)
    search = ResponseFit(
        runs, [vehicle.equations(series) for series in runs], vehicle.channels, robot.commands, vehicle.effect
    )
    found = search.run(vehicle.saturates, lambda search: vehicle.refine(search, runs) if thorough else None)
    vehicle.adopt(found, search.timing.limits, runs)
    timing = search.timing if vehicle.saturates else search.timing._replace(on_timeout="hold")
    return vehicle, timing, search


def _demands(runs: Sequence[Series], vehicle: VehicleFit, timing: Timing, others: bool) -> list[Demands]:
    """Return what the main sensors ask of the bounds, and with `others`, what the rest ask too."""
    demands: list[Demands] = []
    for series in map(vehicle.trimmed, runs):
        drive = build_drive(series, timing, vehicle.channels)
        demands += main_demands(vehicle, series, drive)
        demands += other_demands(vehicle, series, drive) if others else ()
    return demands


def _squares(demand: Demands) -> tuple[float, float]:
    """Return what windows of one length add to the squared error and the squared change.

    Sensor noise swamps a change of slope over a short window, and those are the most numerous. So each is
    scaled to carry the same noise, and each length counts once.
    """
    error, change = demand.error, demand.change
    if demand.order == 2:
        weight = 1.0 / (demand.terms[f"sensors.{demand.family}"] * math.sqrt(len(error)))
        error, change = weight * error, weight * change
    return float(error @ error), float(change @ change)


def _missed_shares(demands: Sequence[Demands]) -> dict[str, float]:
    """Return the share of each sensor group's change over a second or two that the model misses."""
    scored = [(d, float(np.median(d.span[1] - d.span[0]))) for d in demands if d.scored]
    shares = {}
    for family in dict.fromkeys(demand.family for demand, _ in scored):
        own = [(d, length) for d, length in scored if d.family == family]
        longest = max(SHARE_SPAN * own[0][0].order, 2.0 * min(length for _, length in own))
        error, change = np.sum([_squares(d) for d, length in own if length <= longest], axis=0)
        shares[family] = min(math.sqrt(error / (change + 1e-12)), MOST_SHARE)
    return shares


def misfit(runs: Sequence[Series], robot: RobotConfig) -> float:
    """Return how badly the model fits: the shares that it misses, plus a little for odd gains."""
    vehicle, timing, search = fit_response(runs, robot, {}, thorough=False)
    shares = _missed_shares(_demands(runs, vehicle, timing._replace(delay=(search.delay,) * 2), others=False))
    return sum(shares.values()) + GAIN_COST * sum(abs(math.log(gain)) for gain in vehicle.gains)


def _doubts(vehicle: VehicleFit, demands: Sequence[Demands]) -> Iterator[str]:
    """Yield the signs that a log is not what it was taken for."""
    for gain in vehicle.gains:
        if not 1.0 / ODD_GAIN < gain < ODD_GAIN:
            yield f"a gain of {gain:g} is far from 1; {CHECK_THE_LOG}"
    yield from vehicle.doubts
    for family, share in _missed_shares(demands).items():
        if share > POOR_SHARE and not vehicle.warnings:
            yield f"the model misses {min(share, 1.0):.0%} of the change in {family}; {CHECK_THE_LOG}"


def fit(runs: Sequence[Series], robot: RobotConfig, fixed: Settings | None = None) -> Fit:
    """Return the parameters, and the delay interval and bounds that leave the least room for an attack."""
    vehicle, timing, search = fit_response(runs, robot, fixed or {})
    delay, lookback, given = search.delay, robot.detector.lookback, robot.commands.model_fields_set
    if "on_timeout" in given:
        timing = timing._replace(on_timeout=robot.commands.on_timeout)
    intervals = [(round(max(delay - half, 0.0), 2), round(delay + half, 2)) for half in HALF_WIDTHS]
    best: tuple[float, tuple[float, float], dict[str, float], list[Demands]] | None = None
    for interval in [robot.commands.delay] if "delay" in given else intervals:
        demands = _demands(runs, vehicle, timing._replace(delay=interval), others=True)
        if not any(key.startswith("model.") for demand in demands for key in demand.terms if demand.scored):
            raise InputError(
                f"{runs[0].label}: no command is known for as long as the delay of {interval[1]:g} s; "
                "record a longer run, or correct commands.delay"
            )
        bounds, size = solve_bounds(demands, vehicle.partners, lookback)
        if best is None or size < best[0]:
            best = (size, interval, bounds, demands)
        elif size > best[0] + WORSE and interval[1] - delay > ALWAYS_TRIED:
            break
    assert best is not None
    _, interval, bounds, demands = best
    if "delay" not in given:  # the fit counts from the earliest time at which a command can have been given
        unseen = unseen_delay(runs, vehicle.channels)
        least = min(interval[0], search.plausible[0], delay - unseen)
        greatest = max(interval[1], search.plausible[1], delay + unseen)
        interval = (round(max(least - max(series.slack for series in runs), 0.0), 2), round(greatest, 2))
    parameters = vehicle.parameters | {"commands.delay": list(interval)}
    parameters |= envelope_of(runs, robot, vehicle, timing, fixed or {})
    if vehicle.saturates and not all(series.held for series in runs):
        parameters["commands.on_timeout"] = timing.on_timeout
    main = {series.source_of(group).label for series in runs for group in series.groups}
    doubts = _doubts(vehicle, [demand for demand in demands if demand.family in main])
    warnings = (*vehicle.warnings, *doubts, *find_outliers(demands, bounds, lookback))
    return Fit(parameters, vehicle.extrapolated(bounds, runs), vehicle, warnings, demands)
