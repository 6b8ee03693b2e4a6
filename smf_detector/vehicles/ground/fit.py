"""What the calibration of the ground robots shares."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.calibration.bounds import Demands, horizons
from smf_detector.calibration.envelope import HOLD
from smf_detector.calibration.response import Coefficients, Equation, ResponseFit, fitting_windows
from smf_detector.calibration.series import Series, usual_step
from smf_detector.calibration.signals import Drive, Windows
from smf_detector.calibration.stamps import LEAST_JITTER, stamps_jitter
from smf_detector.calibration.vehicle_fit import (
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


class Channel(NamedTuple):
    """How one part of the command appears in the robot file."""

    gain: str
    limit: str
    verb: str
    """What the robot did under it, for a warning."""
    least_limit: float
    """The smallest limit that is guessed, so that the log of a parked robot does not forbid all motion."""
    ramp: str | None = None
    """The key of the limit on its change."""


DRIVING = Channel("speed_gain", "max_speed", "drove", 0.2, "max_acceleration")
TURNING = Channel("turn_gain", "max_turn_rate", "turned", 1.0, "max_turn_acceleration")
POSITION_KEYS = BoundKeys("sensors.position", "model.velocity_error", "model.relative_speed_error")
HEADING_KEYS = BoundKeys("sensors.heading", "model.turn_rate_error", "model.relative_turn_error")


class GroundFit(VehicleFit):
    """Δyaw = turn_gain ∫ w, and Δp = speed_gain ∫ R(yaw) v along the measured heading.

    The first channel is v: forwards, and then to the left if the robot can slide. The second is w.
    """

    turning: ClassVar[Channel] = TURNING
    comments: ClassVar[Mapping[str, str]] = {
        "model.max_speed": f"m/s; {LIMIT_COMMENT}",
        "model.max_turn_rate": f"rad/s; {LIMIT_COMMENT}",
        "model.max_acceleration": "m/s^2; the driver ramps the speed",
        "model.max_turn_acceleration": "rad/s^2, likewise",
        "model.speed_gain": "share of the commanded speed that is achieved",
        "model.turn_gain": "share of the commanded turn rate that is achieved",
        "model.velocity_error": "m/s, bound on slip and all that the model misses",
        "model.turn_rate_error": "rad/s, likewise for turning",
        "model.relative_speed_error": "adds this share of |v| to velocity_error",
        "model.relative_turn_error": "adds this share of |w| to turn_rate_error",
    }

    def __init__(self, robot: RobotConfig, given: Settings) -> None:
        super().__init__(robot, given)
        self.partners = {
            keys.relative: keys.constant for keys in (POSITION_KEYS, HEADING_KEYS) if keys.relative
        }
        self._fixed = given

    @classmethod
    def contents(cls, given: Settings) -> Iterator[Contents]:
        yield Contents(("position", "heading"), {})

    def equations(self, series: Series) -> list[Equation]:
        (times, places), (heading_times, yaw) = series.group("position"), _heading(series)
        steps = np.sum(np.diff(places, axis=0)[:, None] * self._axes(series), axis=2)
        travel = np.vstack([np.zeros(steps.shape[1]), np.cumsum(steps, axis=0)])
        pairs = ((fitting_windows(times), travel), (fitting_windows(heading_times), yaw))
        return [
            Equation(windows, windows.change(x), np.zeros((len(windows.starts), x.shape[1])))
            for windows, x in pairs
        ]

    def refine(self, search: ResponseFit, runs: Sequence[Series]) -> None:
        keys = [f"model.{channel.ramp}" for channel in (DRIVING, self.turning) if channel.ramp]
        if any(self._fixed.get(key) for key in keys):
            rates = [self._fixed.get(key) or math.inf for key in keys]
            search.adopt(search.timing._replace(rates=(*rates, math.inf)[:2]))
        search.fit_rates([*(key not in self._fixed for key in keys), False][:2])
        found = zip(keys, search.timing.rates, strict=False)
        self.parameters |= {key: rate for key, rate in found if rate < math.inf}

    def adopt(self, fits: Sequence[Coefficients], limits: Sequence[float], runs: Sequence[Series]) -> None:
        for fit, limit, inputs, keys in zip(
            fits, limits, self.channels, (DRIVING, self.turning), strict=True
        ):
            self.gains.append(rounded(fit.values[0]) if fit.is_clear(0) else 1.0)
            if not fit.is_clear(0):
                self.warnings.append(
                    f"the robot barely {keys.verb} as commanded, so {keys.gain} is left at 1 and the bounds "
                    "may not hold in motion; record a run with the manoeuvres that it will do"
                )
            if limit == math.inf:
                limit = max(HEADROOM * largest_command(runs, inputs), keys.least_limit)
                self.guessed.append(f"model.{keys.limit}")
            self.parameters |= {f"model.{keys.gain}": self.gains[-1], f"model.{keys.limit}": rounded(limit)}

    def demands(self, series: Series, drive: Drive) -> Iterator[Demands]:
        (driving, turning), (speed_gain, turn_gain) = self.channels, self.gains
        times, places = series.group("position")
        commanded = np.diff(drive.middle.integral(times)[:, driving], axis=0)
        steps = np.sum(commanded[:, :, None] * self._axes(series), axis=1)
        missed = places - speed_gain * np.vstack([np.zeros(2), np.cumsum(steps, axis=0)])
        yield from driven_demands(
            "position", series, horizons(times), places, missed, drive, 0, speed_gain, POSITION_KEYS
        )
        times, yaw = _heading(series)
        missed = yaw - turn_gain * drive.middle.integral(times)[:, turning]
        yield from driven_demands(
            "heading", series, horizons(times), yaw, missed, drive, 1, turn_gain, HEADING_KEYS
        )

    def extrapolated(self, bounds: Mapping[str, float], runs: Sequence[Series]) -> Mapping[str, float]:
        """A stamp that is off by j puts a reading off by j times the speed, which a slow log understates.

        Both readings of a pose share the stamp, so j is the largest jitter that both their bounds hold.
        They must hold it at an ordinary speed, or at the log's own if that is higher.
        """
        if not stamps_jitter(runs):
            return bounds
        keys = [f"sensors.{runs[0].source_of(group).label}" for group in ("position", "heading")]
        seen = [max(_fastest(*read(series)) for series in runs) for read in (_places, _heading)]
        jitter = min(bounds[key] / max(rate, 1e-9) for key, rate in zip(keys, seen, strict=True))
        jitter, widened = max(jitter, LEAST_JITTER), dict(bounds)
        for key, rate, channel in zip(keys, seen, (DRIVING, self.turning), strict=True):
            top = max(rate, channel.least_limit) if f"model.{channel.limit}" in self.guessed else rate
            widened[key] = max(bounds[key], jitter * top)
        return widened

    def _axes(self, series: Series) -> Array:
        """Return the mean of each driven axis of the body between consecutive positions: (step, axis, xy)."""
        heading_times, yaw = _heading(series)
        ends = np.interp(series.group("position")[0], heading_times, yaw[:, 0])
        middle, chord = 0.5 * (ends[1:] + ends[:-1]), np.sinc(np.diff(ends) / math.tau)
        cos, sin = chord * np.cos(middle), chord * np.sin(middle)
        axes = np.stack([np.column_stack([cos, sin]), np.column_stack([-sin, cos])], axis=1)
        return axes[:, self.channels[0]]


def _places(series: Series) -> tuple[Array, Array]:
    return series.group("position")


def _fastest(times: Array, values: Array) -> float:
    """Return the speed that a reading keeps up, over windows that are long against its noise."""
    windows = Windows.over(times, max(1, round(HOLD / usual_step(np.diff(times)))))
    return float((lengths(windows.change(values)) / windows.duration).max(initial=0.0))


def _heading(series: Series) -> tuple[Array, Array]:
    times, yaw = series.group("heading")
    return times, np.unwrap(yaw, axis=0)
