"""What calibration asks of a vehicle. Each vehicle answers in the `fit` module of its folder."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any, ClassVar, NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.calibration.bounds import Demands
from smf_detector.calibration.response import Coefficients, Equation, ResponseFit
from smf_detector.calibration.series import Series
from smf_detector.calibration.signals import Drive, Windows
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings
from smf_detector.vehicles.vehicle import Vehicle

HEADROOM = 1.5  # a limit that the logs do not reach is put this far above the largest command in them
CHECK_THE_LOG = "check the units and frames, and that these are the robot's commands"
LIMIT_COMMENT = "put the robot's real limit here if you know it"


class Contents(NamedTuple):
    """One guess at what a log holds."""

    groups: tuple[str, ...]
    settings: Settings
    """Keys that say what its commands mean."""
    note: str = ""
    """What to tell the user if the guess is right."""


class BoundKeys(NamedTuple):
    """The three bounds that explain the error of one equation of motion."""

    sensor: str
    constant: str
    """The bound on the rate at which the error grows."""
    relative: str | None
    """The share of the command that adds to that rate."""


class VehicleFit(ABC):
    """A vehicle's equations of motion, in the integrated form that calibration fits and bounds.

    Keys are dotted paths into the robot file.
    """

    channels: ClassVar[tuple[slice, ...]]
    """The inputs that share a gain and a limit."""
    comments: ClassVar[Mapping[str, str]]
    """What the robot file says beside each key of the model."""

    def __init__(self, robot: RobotConfig, given: Settings) -> None:
        """`robot` has placeholders for all but the keys in `given`."""
        self.saturates = True
        self.partners: dict[str, str] = {}
        """The constant bound that each relative one adds to."""
        self.parameters: dict[str, Any] = {}
        self.gains: list[float] = []
        self.warnings: list[str] = []
        """What had to be assumed, because the robot barely moved."""
        self.doubts: list[str] = []
        """Parameters that the user should check."""
        self.guessed: list[str] = []
        """The limits on the command that the logs do not reach."""

    @classmethod
    @abstractmethod
    def contents(cls, given: Settings) -> Iterator[Contents]:
        """Yield what a log of this vehicle might hold, the most usual first."""

    @abstractmethod
    def equations(self, series: Series) -> list[Equation]:
        """Return each channel's regression."""

    @abstractmethod
    def adopt(self, fits: Sequence[Coefficients], limits: Sequence[float], runs: Sequence[Series]) -> None:
        """Set `parameters` and `gains` from the regressions."""

    @abstractmethod
    def demands(self, series: Series, drive: Drive) -> Iterator[Demands]:
        """Yield what the series asks of the bounds under those parameters."""

    def refine(self, search: ResponseFit, runs: Sequence[Series]) -> None:  # noqa: B027 (most have nothing)
        """Improve the search's timing with limits that only this vehicle has, and note their parameters."""

    def extrapolated(self, bounds: Mapping[str, float], runs: Sequence[Series]) -> Mapping[str, float]:
        """Return the bounds that explain the logs, widened for what would show only at a higher speed."""
        return bounds

    def effect(self, commands: Array) -> Array:
        """Return rows of saturated commands as the quantities that the equations are linear in."""
        return commands

    def trimmed(self, series: Series) -> Series:
        """Return the series as it will be read under the fitted `log` settings."""
        return series


def fit_class(vehicle: Vehicle[Any]) -> type[VehicleFit]:
    """Return the class `FIT` in a vehicle's folder."""
    found: type[VehicleFit] = import_module(f"{vehicle.folder}.fit").FIT
    return found


def lengths(vectors: Array) -> Array:
    """Return the length of each row."""
    return np.asarray(np.linalg.norm(vectors, axis=1))


def largest_command(runs: Sequence[Series], channel: slice) -> float:
    """Return the greatest length that one channel of the commands reaches."""
    return max(float(np.nan_to_num(lengths(series.commands[:, channel])).max()) for series in runs)


def rounded(value: float) -> float:
    """Return a parameter as the robot file will hold it."""
    return float(f"{value:.3g}")


def driven_demands(
    family: str,
    series: Series,
    windows: Iterator[Windows],
    measured: Array,
    missed: Array,
    drive: Drive,
    channel: int,
    gain: float,
    keys: BoundKeys,
    relative_gain: float = 1.0,
) -> Iterator[Demands]:
    """Yield the demands that `missed`, the measured signal less the model's, makes on three bounds."""
    spread = size = np.empty(0)
    for window in windows:
        if not spread.size:
            spread, size = (part.integral(window.times, window.order) for part in (drive.spread, drive.size))
        blind = drive.unknown.integral(window.span[1]) - drive.unknown.integral(window.span[0])
        known = replace(window, starts=window.starts[blind[:, 0] < 1e-9])
        if len(known.starts):
            terms = {keys.sensor: known.noise_gain, keys.constant: known.duration}
            if keys.relative:
                terms[keys.relative] = relative_gain * known.change(size)[:, channel]
            credit = gain * known.change(spread)[:, channel]
            change, error = (lengths(known.change(signal)) for signal in (measured, missed))
            yield Demands(family, series.label, known.span, change, error, credit, terms, order=known.order)
