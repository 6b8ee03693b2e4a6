"""Calibrate a multirotor."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np

from smf_detector.arrays import Array
from smf_detector.calibration.bounds import GROWTH, Demands, horizons
from smf_detector.calibration.response import Coefficients, Equation, fitting_windows
from smf_detector.calibration.series import Series
from smf_detector.calibration.signals import Drive, Steps
from smf_detector.calibration.vehicle_fit import (
    CHECK_THE_LOG,
    HEADROOM,
    LIMIT_COMMENT,
    BoundKeys,
    Contents,
    VehicleFit,
    driven_demands,
    largest_command,
    lengths,
    rounded,
)
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings
from smf_detector.vehicles.model import MEAN_SPAN
from smf_detector.vehicles.multirotor.config import MultirotorConfig

USUAL_TIME_CONSTANT = 0.5  # s, assumed where the logs show none
SLUGGISH = 5.0  # s; no autopilot follows a velocity or a position this slowly
LEAST_LIMIT = 1.0  # m/s or m/s², so that the log of a hover does not forbid all motion
SMOOTH_SPACING = 0.2  # s; between readings this close, a drone's own velocity is nearly a straight line


class MultirotorFit(VehicleFit):
    """Δv = push ∫ u − friction ∫ v − stiffness ∫ p, and Δp = ∫ v.

    Without a velocity sensor the first equation is integrated once more and applied to the positions.
    """

    channels = (slice(0, 3),)
    comments: ClassVar[Mapping[str, str]] = {
        "model.command": "what the command means",
        "model.time_constant": "s",
        "model.damping": "damping ratio of the position loop",
        "model.gain": "share of the command that is achieved",
        "model.disturbance": "m/s^2, bound on all that the model misses",
        "model.mean_disturbance": "m/s^2, bound on the mean of that over 5 s",
        "model.relative_error": "further error, as a share of the command",
        "model.floor": "m; up to this height the ground may keep it from obeying",
        "model.max_speed": f"m/s; {LIMIT_COMMENT}",
        "model.max_acceleration": f"m/s^2; {LIMIT_COMMENT}",
    }

    def __init__(self, robot: RobotConfig, given: Settings) -> None:
        super().__init__(robot, given)
        command = cast(MultirotorConfig, robot.model).command
        self._command, self.saturates = command, command != "position"
        self._push = self._friction = self._hover = 0.0
        self._fits_hover = "hover_command" not in robot.log.model_fields_set  # or the reader takes it off
        if command != "position":
            self.partners = {"model.relative_error": "model.disturbance"}

    @classmethod
    def contents(cls, given: Settings) -> Iterator[Contents]:
        kinds = (
            [given["model.command"]] if "model.command" in given else ["velocity", "position", "acceleration"]
        )
        for kind in kinds:
            yield Contents(("position", "velocity"), {"model.command": kind})
            note = "the logs have no velocity readings, so only the position is checked"
            yield Contents(("position",), {"model.command": kind}, note)

    def equations(self, series: Series) -> list[Equation]:
        order = 1 if "velocity" in series.groups else 2
        times, measured, travel, place = self._signals(series, order)
        windows = fitting_windows(times, order)
        target, others = windows.change(measured), [-windows.change(travel)]
        if self._command == "acceleration":
            others.append(-windows.duration[:, None] * np.array([0.0, 0.0, 1.0]))
        offset = -windows.change(place) if self._command == "position" else np.zeros_like(target)
        return [Equation(windows, target, offset, tuple(others))]

    def adopt(self, fits: Sequence[Coefficients], limits: Sequence[float], runs: Sequence[Series]) -> None:
        fit, kind = fits[0], self._command
        clear = fit.is_clear(0) and (kind == "acceleration" or fit.is_clear(1))
        push, friction = fit.values[:2].tolist()
        found: dict[str, float]
        if kind == "position":
            lag = rounded(push**-0.5) if clear else USUAL_TIME_CONSTANT
            found = {"time_constant": lag, "damping": rounded(0.5 * friction * lag) if clear else 1.0}
            self._push, self._friction = lag**-2, 2.0 * found["damping"] / lag
        elif kind == "velocity":
            lag = rounded(1.0 / friction) if clear else USUAL_TIME_CONSTANT
            found = {"time_constant": lag, "gain": rounded(push / friction) if clear else 1.0}
            self._push, self._friction = found["gain"] / lag, 1.0 / lag
        else:
            found = {"gain": rounded(push) if clear else 1.0}
            found |= {"time_constant": rounded(1.0 / friction)} if fit.is_clear(1) else {}
            self._push, self._friction = found["gain"], 1.0 / found.get("time_constant", math.inf)
            if self._fits_hover:
                lifts = np.concatenate([series.commands[:, 2] for series in runs])
                self._hover = round(float(fit.values[2] / push if clear else np.nanmedian(lifts)), 2)
                self.parameters["log.hover_command"] = self._hover
        if not clear:
            self.warnings.append(
                "the robot barely moved as commanded, so its response is assumed and the bounds may not "
                "hold in motion; record a run with the manoeuvres that it will do"
            )
        if kind != "acceleration" and found["time_constant"] > SLUGGISH:
            self.doubts.append(
                f"a time constant of {found['time_constant']:g} s is very long; {CHECK_THE_LOG}"
            )
        self.gains = [found.get("gain", 1.0)]
        largest = HEADROOM * largest_command([self.trimmed(series) for series in runs], self.channels[0])
        found["max_speed"] = rounded(max(HEADROOM * max(map(self._top_speed, runs)), LEAST_LIMIT))
        if kind != "position":
            top = "max_speed" if kind == "velocity" else "max_acceleration"
            found[top] = rounded(limits[0] if limits[0] < math.inf else max(largest, LEAST_LIMIT))
            if limits[0] == math.inf:
                self.guessed.append(f"model.{top}")
        self.parameters |= {f"model.{key}": value for key, value in found.items()}

    def trimmed(self, series: Series) -> Series:
        return replace(series, commands=series.commands - np.array([0.0, 0.0, self._hover]))

    def demands(self, series: Series, drive: Drive) -> Iterator[Demands]:
        if "velocity" not in series.groups:
            yield from self._dynamics(series, drive, 2)
            return
        yield from self._dynamics(series, drive, 1)
        yield from self._kinematics(series)
        if self._command == "position":
            yield from self._mean(series, drive)
        for demand in (*self._dynamics(series, drive, 2), *self._slopes(series, drive), *_jitter(series)):
            yield replace(demand, scored=False)

    def _missed(self, series: Series, drive: Drive, order: int) -> tuple[Array, Array, Array]:
        """Return times, the measured signal, and the part of it whose derivative of that order is w."""
        times, measured, travel, place = self._signals(series, order)
        pushed = drive.middle.integral(times, order) - (place if self._command == "position" else 0.0)
        return times, measured, measured + self._friction * travel - self._push * pushed

    def _dynamics(self, series: Series, drive: Drive, order: int) -> Iterator[Demands]:
        times, measured, missed = self._missed(series, drive, order)
        family = "velocity" if order == 1 else "position"
        keys = BoundKeys(f"sensors.{family}", "model.disturbance", next(iter(self.partners), None))
        share = self._friction if self._command == "velocity" else 1.0
        windows = horizons(times, order)
        return driven_demands(family, series, windows, measured, missed, drive, 0, self._push, keys, share)

    def _mean(self, series: Series, drive: Drive) -> Iterator[Demands]:
        """A position loop's largest errors are brief lags of its inner loops, so the mean is far less."""
        for demand in self._dynamics(series, drive, 1):
            durations = demand.span[1] - demand.span[0]
            if np.median(durations) <= GROWTH * MEAN_SPAN:
                terms = {"model.mean_disturbance": durations.clip(MEAN_SPAN)}
                yield replace(demand, terms=terms, scored=False)

    def _slopes(self, series: Series, drive: Drive) -> Iterator[Demands]:
        """A velocity reading against the mean velocity from a seconds before it to b seconds after.

        They differ by at most w (a² + b²) / 2(a + b). This tells a spike in the velocity reading from a gust.
        """
        (times, _, missed), (speed_times, speeds) = self._missed(series, drive, 2), series.group("velocity")
        places = series.group("position")[1]
        moved = np.column_stack([np.interp(speed_times, times, axis) for axis in (places - places[0]).T])
        pushed = drive.middle.integral(speed_times)
        if self._command == "position":
            pushed -= Steps.through(times, places).integral(speed_times)
        slope = speeds + self._friction * moved - self._push * pushed
        for windows in horizons(times, 2):
            first, last = windows.starts, windows.starts + 2 * windows.lag
            middle = np.searchsorted(speed_times, times[first + windows.lag]).clip(max=len(speed_times) - 1)
            before, after = speed_times[middle] - times[first], times[last] - speed_times[middle]
            spread, size, blind = (x.integral(times[last]) - x.integral(times[first]) for x in drive[1:])
            kept = (before >= 0.0) & (after >= 0.0) & (blind[:, 0] < 1e-9)
            length = before + after
            error = lengths(slope[middle] - (missed[last] - missed[first]) / length[:, None])[kept]
            reach = (before**2 + after**2) / (2.0 * length)
            terms = {
                "sensors.velocity": np.ones_like(length),
                "sensors.position": 2.0 / length + self._friction,
                "model.disturbance": reach,
            }
            share = self._friction if self._command == "velocity" else 1.0
            terms |= dict.fromkeys(self.partners, share * size[:, 0] * reach / length)
            if kept.any():
                span, credit = (
                    (times[first][kept], times[last][kept]),
                    self._push * spread[:, 0] * reach / length,
                )
                terms = {name: term[kept] for name, term in terms.items()}
                yield Demands("velocity", series.label, span, error, error, credit[kept], terms)

    def _kinematics(self, series: Series) -> Iterator[Demands]:
        """An acceleration of size w between two velocity readings moves the position by up to w h²/4."""
        (times, places), (speed_times, speeds) = series.group("position"), series.group("velocity")
        inside = (times >= speed_times[0]) & (times <= speed_times[-1])
        times, places = times[inside], places[inside]
        missed = places - Steps.through(speed_times, speeds).integral(times)
        bend = Steps(speed_times, 0.25 * np.diff(speed_times)).integral(times)
        for windows in horizons(times) if len(times) > 2 else ():
            terms = {
                "sensors.position": windows.noise_gain,
                "sensors.velocity": windows.duration,
                "model.disturbance": windows.change(bend)[:, 0],
            }
            change, error = lengths(windows.change(places)), lengths(windows.change(missed))
            if len(error):
                yield Demands("position", series.label, windows.span, change, error, 0.0 * error, terms)

    def _signals(self, series: Series, order: int) -> tuple[Array, Array, Array, Array]:
        """Return times, and the signals whose derivatives of that order are the acceleration, v and p."""
        position_times, places = series.group("position")
        path = Steps.through(position_times, places)
        if order == 2:
            travel = Steps.through(position_times, places - places[0]).integral(position_times)
            return position_times, places, travel, path.integral(position_times, 2)
        times, speeds = series.group("velocity")
        return times, speeds, Steps.through(times, speeds).integral(times), path.integral(times)

    def _top_speed(self, series: Series) -> float:
        windows = fitting_windows(series.group("position")[0])
        return float(
            (lengths(windows.change(series.group("position")[1])) / windows.duration).max(initial=0.0)
        )


def _jitter(series: Series) -> Iterator[Demands]:
    """Ask that the velocity's bound cover its white noise, which a larger disturbance could also explain.

    Let e be a reading less the line between its two neighbours. White noise with the mean square σ² gives
    successive values of e the mean product −σ², while smooth motion gives them a positive one.
    """
    times, speeds = series.group("velocity")
    gaps = np.diff(times)
    if len(gaps) > 2 and 0.0 < np.median(gaps) <= SMOOTH_SPACING:
        share = (gaps[:-1] / np.maximum(gaps[:-1] + gaps[1:], 1e-9))[:, None]
        bumps = speeds[1:-1] - (1.0 - share) * speeds[:-2] - share * speeds[2:]
        noise = np.sqrt([max(-float(np.median((bumps[:-1] * bumps[1:]).sum(axis=1))), 0.0)])
        span, terms = (times[:1], times[-1:]), {"sensors.velocity": np.ones(1)}
        yield Demands("velocity", series.label, span, noise, noise, np.zeros(1), terms)


FIT = MultirotorFit
