"""Let the detector itself confirm fitted bounds.

Each window is explained on its own, which is necessary but not sufficient: the detector combines them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from smf_detector.calibration.bounds import solve_bounds
from smf_detector.calibration.fitting import Fit, fit
from smf_detector.calibration.series import Series, spacing_of
from smf_detector.calibration.spikes import without_spikes
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings, revise
from smf_detector.detection.blind_spots.listing import typical_size
from smf_detector.errors import InputError
from smf_detector.intake.watch import Watch

WIDENING = 1.1  # on every bound at each alarm; the result is at most this much wider than it need be
WIDEST = 50.0  # a log that needs more is not of the robot that was fitted
REWIND = 2.0  # look-backs; one to fill the detector's memory, and one in which the alarm built up
LAST_MOMENTS = 3  # the last alarms needed the widest bounds, so only they are tried again
POWERS = (0.7, 1.4, 2.1)  # of the factor that all bounds needed; one bound alone may need more than all
WASTEFUL = 1.25  # where all bounds need more than this factor, widening just one may be tighter
# More strikes let a small step pass, and a longer window lets one outlier in a hundred readings add up.
TOLERANCE = {
    "detector.outliers.rule": "drop",
    "detector.outliers.alarm_after": 4,
    "detector.outliers.window": 30,
}
WORTH_TOLERATING = 1.25  # times smaller blind spots, for which it pays that they are no longer certain


@dataclass(frozen=True)
class Confirmation:
    """What the detector needs in order to stay silent."""

    scale: float
    """The factor on the fitted bounds. Infinite if none will do."""
    repeats: bool
    """Whether the check for repeated readings stays silent too."""
    moments: tuple[tuple[Series, float], ...]
    """The alarms that raised the factor."""

    @property
    def where(self) -> str:
        """The last of those moments, in words."""
        return "".join(f"{series.label} at {t:.2f} s" for series, t in self.moments[-1:])


def confirm(
    runs: Sequence[Series],
    found: Fit,
    robot: RobotConfig,
    fixed: Settings,
    scale: float = 1.0,
    on_sample: Callable[[], None] = lambda: None,
) -> Confirmation:
    """Run the detector over the series. At each alarm, widen all bounds and go back a little."""
    repeats = robot.detector.repeats
    moments: dict[tuple[int, int], tuple[Series, float]] = {}
    for index, whole in enumerate(runs):
        series: Series | None = found.vehicle.trimmed(whole)
        reached = -math.inf
        while series is not None and scale <= WIDEST:
            watch = Watch.of(revise(robot, {**found.settings(scale), **fixed, "detector.repeats": repeats}))
            for event in series.events():
                if (step := watch.take(event)) is None:
                    continue
                if step.t > reached:
                    reached = step.t
                    on_sample()
                if step.alarms:
                    if step.alarms[0].proof:
                        scale *= WIDENING
                        moments[index, round(step.t / robot.detector.lookback)] = (whole, step.t)
                    elif repeats:
                        repeats = False
                    else:
                        raise InputError(f"{series.label} is not clean: {step.alarms[0].detail}")
                    series = series.between(step.t - REWIND * robot.detector.lookback, math.inf)
                    break
            else:
                series = None
    return Confirmation(scale if scale <= WIDEST else math.inf, repeats, tuple(moments.values()))


def settle(
    runs: Sequence[Series], found: Fit, needed: Confirmation, robot: RobotConfig, fixed: Settings
) -> tuple[Fit, Confirmation]:
    """Where confirming widened a fit much, try each bound larger, and keep the smallest blind spots."""
    if not WASTEFUL < needed.scale < math.inf:
        return found, needed
    reach = REWIND * robot.detector.lookback
    clips = [series.between(t - reach, t + reach) for series, t in needed.moments[-LAST_MOMENTS:]]

    def blindness(option: Fit, scale: float) -> float:
        return _blindness(runs, option, scale, robot, fixed)

    options = []
    for name in (name for name in found.bounds if name not in found.vehicle.partners):
        for power in POWERS:
            least = {name: found.bounds[name] * needed.scale**power}
            bounds, _ = solve_bounds(found.demands, found.vehicle.partners, robot.detector.lookback, least)
            options.append(replace(found, bounds=bounds))
    best = min(options, key=lambda option: blindness(option, confirm(clips, option, robot, fixed).scale))
    again = confirm(runs, best, robot, fixed)
    return (best, again) if blindness(best, again.scale) < blindness(found, needed.scale) else (found, needed)


def fit_without_spikes(runs: Sequence[Series], robot: RobotConfig, fixed: Settings) -> Fit:
    """Fit the bounds to all but the spikes, and leave those to the detector's outlier rule."""
    found = fit([without_spikes(series) for series in runs], robot, fixed)
    return replace(found, parameters={**found.parameters, **TOLERANCE})


def tolerate(
    runs: Sequence[Series], found: Fit, needed: Confirmation, robot: RobotConfig, fixed: Settings
) -> tuple[Fit, Confirmation] | None:
    """Return a confirmed fit that tolerates outliers, if its blind spots are much smaller than those found.

    It is confirmed on all the readings. Outlier keys that the user gave are never overruled.
    """
    if "outliers" in robot.detector.model_fields_set or all(without_spikes(s) is s for s in runs):
        return None
    goal = _blindness(runs, found, needed.scale, robot, fixed) / WORTH_TOLERATING
    option = fit_without_spikes(runs, robot, fixed)
    if not _blindness(runs, option, 1.0, robot, fixed) < goal:
        return None
    option, again = settle(runs, option, confirm(runs, option, robot, fixed), robot, fixed)
    return (option, again) if _blindness(runs, option, again.scale, robot, fixed) < goal else None


def _blindness(
    runs: Sequence[Series], option: Fit, scale: float, robot: RobotConfig, fixed: Settings
) -> float:
    if scale == math.inf:
        return math.inf
    return typical_size(revise(robot, {**option.settings(scale), **fixed}), spacing_of(runs))
