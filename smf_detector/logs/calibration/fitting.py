"""Fit the response and then the bounds, and let the detector itself confirm them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smf_detector.config.robot import RobotConfig
from smf_detector.logs.calibration.bounds import Demands, find_outliers, solve_bounds
from smf_detector.logs.calibration.response import ResponseFit
from smf_detector.logs.calibration.series import Series
from smf_detector.logs.calibration.signals import Timing, build_drive
from smf_detector.logs.calibration.vehicles import Vehicle, vehicle_for
from smf_detector.logs.settings import Settings

HALF_WIDTHS = (0.0, 0.02, 0.05, 0.1, 0.2, 0.4)  # s, of the delay intervals that are tried


def round_up(value: float) -> float:
    """Round a bound up to two digits."""
    if value < 1e-6:
        return 0.0
    digit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / digit - 1e-9) * digit:.2g}")


@dataclass(frozen=True)
class Fit:
    """A model's parameters and its tightest bounds, by dotted key."""

    parameters: Settings
    bounds: Mapping[str, float]
    vehicle: Vehicle
    warnings: tuple[str, ...]
    demands: Sequence[Demands]

    def settings(self, scale: float) -> dict[str, Any]:
        """Return the parameters, and the bounds times `scale`."""
        return {**self.parameters, **{key: round_up(scale * value) for key, value in self.bounds.items()}}


def _fit_response(runs: Sequence[Series], robot: RobotConfig) -> tuple[Vehicle, Timing, float]:
    vehicle = vehicle_for(robot.model.model_dump())
    search = ResponseFit(
        runs, [vehicle.equations(series) for series in runs], vehicle.channels, robot.commands
    )
    vehicle.adopt(search.run(vehicle.saturates), search.timing.limits, runs)
    timing = search.timing if vehicle.saturates else search.timing._replace(on_timeout="hold")
    return vehicle, timing, search.delay


def _demands(runs: Sequence[Series], vehicle: Vehicle, timing: Timing) -> list[Demands]:
    trimmed = [vehicle.trimmed(series) for series in runs]
    return [d for s in trimmed for d in vehicle.demands(s, build_drive(s, timing, vehicle.channels))]


def misfit(runs: Sequence[Series], robot: RobotConfig) -> float:
    """Return how badly the model fits: the share of each group's change that it misses, and odd gains."""
    vehicle, timing, delay = _fit_response(runs, robot)
    demands = _demands(runs, vehicle, timing._replace(delay=(delay, delay)))
    longest = max(2.0, 2.0 * min(float(np.median(d.span[1] - d.span[0])) for d in demands))
    demands = [d for d in demands if d.scored and d.span[1][0] - d.span[0][0] <= longest]
    total = 0.05 * sum(abs(math.log(gain)) for gain in vehicle.gains)
    for family in {demand.family for demand in demands}:
        error, change = np.sum(
            [(d.error @ d.error, d.change @ d.change) for d in demands if d.family == family], 0
        )
        total += min(math.sqrt(error / (change + 1e-12)), 2.0)
    return total


def fit(runs: Sequence[Series], robot: RobotConfig) -> Fit:
    """Return the parameters, and the delay interval and bounds that leave the least room for an attack."""
    vehicle, timing, delay = _fit_response(runs, robot)
    lookback, given = robot.detector.lookback, robot.commands.model_fields_set
    if "on_timeout" in given:
        timing = timing._replace(on_timeout=robot.commands.on_timeout)
    intervals = [(round(max(delay - half, 0.0), 2), round(delay + half, 2)) for half in HALF_WIDTHS]
    best: tuple[float, tuple[float, float], dict[str, float], list[Demands]] | None = None
    for interval in [robot.commands.delay] if "delay" in given else intervals:
        demands = _demands(runs, vehicle, timing._replace(delay=interval))
        bounds, size = solve_bounds(demands, vehicle.partners, lookback)
        if best is None or size < best[0]:
            best = (size, interval, bounds, demands)
        elif size > best[0] + 0.02:
            break
    assert best is not None
    _, interval, bounds, demands = best
    parameters = vehicle.parameters | {"commands.delay": list(interval)}
    if vehicle.saturates and not all(series.held for series in runs):
        parameters["commands.on_timeout"] = timing.on_timeout
    warnings = vehicle.warnings + list(find_outliers(demands, bounds, lookback))
    warnings += [
        f"a gain of {gain:g} is far from 1; check the units, and that these are the robot's commands"
        for gain in vehicle.gains
        if not 1 / 3 < gain < 3
    ]
    return Fit(parameters, bounds, vehicle, tuple(warnings), demands)
