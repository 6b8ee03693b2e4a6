"""Each vehicle's equations of motion, in the integrated form that calibration fits and bounds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from smf_detector.arrays import Array
from smf_detector.calibration.bounds import Demands, horizons
from smf_detector.calibration.response import Coefficients, Equation, fitting_windows
from smf_detector.calibration.series import Series
from smf_detector.calibration.signals import Drive, Steps, Windows

HEADROOM = 1.5  # a limit that the logs do not reach is put this far above the largest command in them
USUAL_TIME_CONSTANT = 0.5  # s, assumed where the logs show none


def _lengths(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=1))


def _largest(runs: Sequence[Series], channel: slice) -> float:
    return max(float(np.nan_to_num(_lengths(series.commands[:, channel])).max()) for series in runs)


def rounded(value: float) -> float:
    """Return a parameter as the robot file will hold it."""
    return float(f"{value:.3g}")


class Vehicle(ABC):
    """The steps of calibration that depend on the model. Keys are dotted paths into the robot file."""

    channels: ClassVar[tuple[slice, ...]]
    """The inputs that share a gain and a limit."""

    def __init__(self) -> None:
        self.saturates = True
        self.partners: dict[str, str] = {}
        """The constant bound that each relative one adds to."""
        self.parameters: dict[str, Any] = {}
        self.gains: list[float] = []
        self.warnings: list[str] = []
        self.guessed: list[str] = []
        """The limits on the command that the logs do not reach."""

    @abstractmethod
    def equations(self, series: Series) -> list[Equation]:
        """Return each channel's regression."""

    @abstractmethod
    def adopt(self, fits: Sequence[Coefficients], limits: Sequence[float], runs: Sequence[Series]) -> None:
        """Set `parameters` and `gains` from the regressions."""

    @abstractmethod
    def demands(self, series: Series, drive: Drive) -> Iterator[Demands]:
        """Yield what the series asks of the bounds under those parameters."""

    def trimmed(self, series: Series) -> Series:
        """Return the series as it will be read under the fitted `log` settings."""
        return series


def _driven(
    family: str,
    series: Series,
    windows: Iterator[Windows],
    measured: Array,
    missed: Array,
    drive: Drive,
    channel: int,
    gain: float,
    keys: tuple[str, str, str | None],
    relative_gain: float = 1.0,
) -> Iterator[Demands]:
    """Yield the demands that `missed`, the measured signal less the model's, makes on three bounds.

    `keys` names the sensor's bound, the bound on the rate of `missed`, and its share of the command.
    """
    integrals: list[Array] = []
    for window in windows:
        integrals = integrals or [part.integral(window.times, window.order) for part in drive[1:]]
        blind = drive.unknown.integral(window.span[1]) - drive.unknown.integral(window.span[0])
        known = replace(window, starts=window.starts[blind[:, 0] < 1e-9])
        if len(known.starts):
            terms = {keys[0]: known.noise_gain, keys[1]: known.duration}
            if keys[2]:
                terms[keys[2]] = relative_gain * known.change(integrals[1])[:, channel]
            credit = gain * known.change(integrals[0])[:, channel]
            change, error = (_lengths(known.change(signal)) for signal in (measured, missed))
            yield Demands(family, series.label, known.span, change, error, credit, terms, order=known.order)


class UnicycleFit(Vehicle):
    """Δyaw = turn_gain ∫ w, and Δp = speed_gain ∫ v (cos yaw, sin yaw) along the measured heading."""

    channels = (slice(0, 1), slice(1, 2))

    def __init__(self) -> None:
        super().__init__()
        self.partners = {
            "model.relative_speed_error": "model.velocity_error",
            "model.relative_turn_error": "model.turn_rate_error",
        }

    def equations(self, series: Series) -> list[Equation]:
        (times, places), (heading_times, yaw) = series.group("position"), self._heading(series)
        ahead = np.sum(np.diff(places, axis=0) * self._directions(series), axis=1)
        distance = np.concatenate([[0.0], np.cumsum(ahead)])[:, None]
        pairs = ((fitting_windows(times), distance), (fitting_windows(heading_times), yaw))
        return [
            Equation(windows, windows.change(x), np.zeros((len(windows.starts), 1))) for windows, x in pairs
        ]

    def adopt(self, fits: Sequence[Coefficients], limits: Sequence[float], runs: Sequence[Series]) -> None:
        names = (("speed_gain", "max_speed", "drove", 0.2), ("turn_gain", "max_turn_rate", "turned", 1.0))
        for fit, limit, channel, (gain, top, verb, least) in zip(
            fits, limits, self.channels, names, strict=True
        ):
            self.gains.append(rounded(fit.values[0]) if fit.is_clear(0) else 1.0)
            if not fit.is_clear(0):
                self.warnings.append(
                    f"the robot barely {verb} as commanded, so {gain} is left at 1 and the bounds may not "
                    "hold in motion; record a run with the manoeuvres that it will do"
                )
            reach = limit if limit < math.inf else max(HEADROOM * _largest(runs, channel), least)
            self.parameters |= {f"model.{gain}": self.gains[-1], f"model.{top}": rounded(reach)}
            if limit == math.inf:
                self.guessed.append(f"model.{top}")

    def demands(self, series: Series, drive: Drive) -> Iterator[Demands]:
        times, places = series.group("position")
        steps = np.diff(drive.middle.integral(times)[:, :1], axis=0) * self._directions(series)
        missed = places - self.gains[0] * np.vstack([np.zeros(2), np.cumsum(steps, axis=0)])
        keys = ("sensors.position", "model.velocity_error", "model.relative_speed_error")
        windows = horizons(times)
        yield from _driven("position", series, windows, places, missed, drive, 0, self.gains[0], keys)
        times, yaw = self._heading(series)
        missed = yaw - self.gains[1] * drive.middle.integral(times)[:, 1:]
        keys = ("sensors.heading", "model.turn_rate_error", "model.relative_turn_error")
        windows = horizons(times)
        yield from _driven("heading", series, windows, yaw, missed, drive, 1, self.gains[1], keys)

    def _heading(self, series: Series) -> tuple[Array, Array]:
        times, yaw = series.group("heading")
        return times, np.unwrap(yaw, axis=0)

    def _directions(self, series: Series) -> Array:
        """Return the mean of (cos yaw, sin yaw) between consecutive positions."""
        heading_times, yaw = self._heading(series)
        ends = np.interp(series.group("position")[0], heading_times, yaw[:, 0])
        middle, chord = 0.5 * (ends[1:] + ends[:-1]), np.sinc(np.diff(ends) / math.tau)
        return np.column_stack([chord * np.cos(middle), chord * np.sin(middle)])


class MultirotorFit(Vehicle):
    """Δv = push ∫ u − friction ∫ v − stiffness ∫ p, and Δp = ∫ v.

    Without a velocity sensor the first equation is integrated once more and applied to the positions.
    """

    channels = (slice(0, 3),)

    def __init__(self, command: str) -> None:
        super().__init__()
        self._command, self.saturates = command, command != "position"
        self._push = self._friction = self._hover = 0.0
        if command != "position":
            self.partners = {"model.relative_error": "model.disturbance"}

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
            lifts = np.concatenate([series.commands[:, 2] for series in runs])
            self._hover = round(float(fit.values[2] / push if clear else np.nanmedian(lifts)), 2)
            self.parameters["log.hover_command"] = self._hover
        if not clear:
            self.warnings.append(
                "the robot barely moved as commanded, so its response is assumed and the bounds may not "
                "hold in motion; record a run with the manoeuvres that it will do"
            )
        self.gains = [found.get("gain", 1.0)]
        largest = HEADROOM * _largest([self.trimmed(series) for series in runs], self.channels[0])
        found["max_speed"] = rounded(max(HEADROOM * max(map(self._top_speed, runs)), 1.0))
        if kind != "position":
            top = "max_speed" if kind == "velocity" else "max_acceleration"
            found[top] = rounded(limits[0] if limits[0] < math.inf else max(largest, 1.0))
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
        for demand in (*self._dynamics(series, drive, 2), *self._slopes(series, drive)):
            yield replace(demand, scored=False)

    def _missed(self, series: Series, drive: Drive, order: int) -> tuple[Array, Array, Array]:
        """Return times, the measured signal, and the part of it whose derivative of that order is w."""
        times, measured, travel, place = self._signals(series, order)
        pushed = drive.middle.integral(times, order) - (place if self._command == "position" else 0.0)
        return times, measured, measured + self._friction * travel - self._push * pushed

    def _dynamics(self, series: Series, drive: Drive, order: int) -> Iterator[Demands]:
        times, measured, missed = self._missed(series, drive, order)
        family = "velocity" if order == 1 else "position"
        keys = (f"sensors.{family}", "model.disturbance", next(iter(self.partners), None))
        share = self._friction if self._command == "velocity" else 1.0
        windows = horizons(times, order)
        return _driven(family, series, windows, measured, missed, drive, 0, self._push, keys, share)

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
            error = _lengths(slope[middle] - (missed[last] - missed[first]) / length[:, None])[kept]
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
            change, error = _lengths(windows.change(places)), _lengths(windows.change(missed))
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
            (_lengths(windows.change(series.group("position")[1])) / windows.duration).max(initial=0.0)
        )


def vehicle_for(settings: Mapping[str, Any]) -> Vehicle:
    """Return a fresh fit for a `model` section."""
    return UnicycleFit() if settings["type"] == "unicycle" else MultirotorFit(settings["command"])
