"""From clean logs to a robot file's settings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from smf_detector.calibration.confirming import WASTEFUL, confirm, fit_without_spikes, settle, tolerate
from smf_detector.calibration.discovery import TO_FIT, split_given
from smf_detector.calibration.fitting import fit
from smf_detector.calibration.flights.calibrating import fit_flights
from smf_detector.calibration.flights.choosing import inertial_recordings
from smf_detector.calibration.loading import Loaded, load
from smf_detector.calibration.series import Series, is_usable, spacing_of, usual_step
from smf_detector.calibration.vehicle_fit import rounded
from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import GAP_ALLOWANCE, LONGEST_LATENCY
from smf_detector.config.settings import Settings, merge
from smf_detector.config.validation import validate
from smf_detector.errors import InputError
from smf_detector.logs.opening import LogSource
from smf_detector.rounding import round_up

MARGIN = 2.0  # on every bound, for what a few minutes of log do not show
THIN_MARGIN = 1.25  # below this, a wider set can still happen to be refuted, so the margin is confirmed too
SUSPECT_SCALE = 2.0  # a moment that widens every bound by more is more likely a fault than noise
PROGRESS_EVERY = 500  # samples
HELD_OUT = 0.25  # of each run, from its end
PUNCTUAL = 0.99  # the share of a log's gaps that the recorded rate must allow; the rest are input faults
SHORT = 30.0  # s; a shorter log gets a warning
SPARSE = 1.5  # s between readings, beyond which noise and model error look alike


@dataclass(frozen=True)
class Calibration:
    """A fitted robot file, and how far to trust it."""

    settings: Settings
    robot: RobotConfig
    margin: float
    samples: int
    duration: float
    period: float
    held_out: float | None
    """The margin that the end of the runs needs over a fit to the rest. None if they are too short."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    guessed: tuple[str, ...] = ()
    """The keys of the limits that were neither reached in the logs nor given."""


def need_margin(margin: float) -> None:
    """Raise InputError for a factor that cannot be meant."""
    if not 1.0 <= margin <= 100.0:
        raise InputError(f"the margin is a factor on every bound, from 1 to 100, not {margin:g}")


def calibrate(
    sources: Sequence[LogSource],
    model: str,
    given: Settings | None = None,
    margin: float = MARGIN,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Calibration:
    """Fit the kind of robot that `model` names to clean logs.

    The keys in `given` are kept as they are, but a named sensor's bound that is given as "fit" is fitted.
    """
    need_margin(margin)
    if recordings := inertial_recordings(sources, model, given or {}):
        flown = fit_flights(sources, recordings, model, given or {}, margin, on_progress)
        robot = validate(RobotConfig, merge({}, flown.settings), "the fitted robot file")
        return Calibration(robot=robot, margin=margin, **flown._asdict())
    given, asked = split_given(given or {})
    logs = load(sources, model, {**given, **asked})
    runs, samples = logs.runs, sum(len(series.times) for series in logs.runs)
    done = 0

    def advance() -> None:
        nonlocal done
        done += 1
        if not done % PROGRESS_EVERY:
            on_progress(min(done / ((1.0 + HELD_OUT) * samples), 1.0))

    found = fit(runs, logs.robot, given)
    needed = confirm(runs, found, logs.robot, given, on_sample=advance)
    if needed.scale > WASTEFUL and any(t in logs.held_gaps for _, t in needed.moments):
        # The logs are clean, so a command that does not explain a gap did not hold across it.
        again = {**given, **dict.fromkeys(asked, TO_FIT), "log.pause_commands": "unknown"}
        return calibrate(sources, model, again, margin, on_progress)
    found, needed = settle(runs, found, needed, logs.robot, given)
    tolerant = tolerate(runs, found, needed, logs.robot, given)
    found, needed = tolerant or (found, needed)
    held_out = _check_held_out(logs, given, advance, bool(tolerant))
    if needed.scale < math.inf and margin < THIN_MARGIN:
        scale = confirm(runs, found, logs.robot, given, margin * needed.scale).scale
    else:
        scale = margin * needed.scale
    if scale == math.inf:
        raise InputError(
            f"no bounds explain {needed.where}; cut that moment out, or fix fewer keys with --set"
        )

    settings = {"model.type": logs.robot.model.type, **logs.settings, **found.settings(scale)}
    settings |= _schedules(runs, margin) | given
    warnings, duration = list(found.warnings), sum(float(s.times[-1] - s.times[0]) for s in runs)
    if needed.repeats != logs.robot.detector.repeats:
        settings["detector.repeats"] = False
        warnings.append("the clean logs repeat their own readings exactly, so that check is switched off")
    if tolerant:
        warnings.append(
            "a few readings stick out, so they are left to detector.outliers and not to wider bounds; for "
            "certain blind spots instead, add --set detector.outliers.alarm_after=1"
        )
    if needed.scale > SUSPECT_SCALE:
        warnings.append(f"{needed.where} makes every bound {needed.scale:.1f} times wider; is it clean?")
    if held_out is not None and held_out > margin:
        warnings.append("the held-out part needs more than the margin; record more, or raise --margin")
    if duration < SHORT:
        warnings.append(f"{duration:.0f} s of log is unlikely to hold the worst case; record a few minutes")
    if (period := spacing_of(runs)) > SPARSE:
        warnings.append(
            f"readings {period:.3g} s apart do not tell sensor noise from model error; check the bounds "
            "under 'sensors' against the sensors' own"
        )
    robot = validate(RobotConfig, merge({}, settings), "the fitted robot file")
    guessed = tuple(key for key in found.vehicle.guessed if key not in given)
    return Calibration(
        settings, robot, margin, samples, duration, period, held_out, logs.notes, tuple(warnings), guessed
    )


def _schedules(runs: Sequence[Series], margin: float) -> dict[str, float]:
    """Return each named sensor's rate and latency, and the rate of the slowest single bound.

    The latency has the margin on it. A rate is lowered where the gaps vary much, so that it allows them.
    """
    found: dict[str, float] = {}
    for sensor, _, columns in runs[0].sources:
        gaps = np.concatenate([np.diff(series.read(columns)[0]) for series in runs])
        period = max(usual_step(gaps), float(np.quantile(gaps, PUNCTUAL)) / GAP_ALLOWANCE)
        key = f"sensors.{sensor}.rate" if sensor else "detector.sample_rate"
        found[key] = min(rounded(1.0 / period), found.get(key, math.inf))
        if sensor:
            lateness = max(series.lateness.get(sensor, 0.0) for series in runs)
            found[f"sensors.{sensor}.latency"] = min(round_up(margin * lateness, 2), LONGEST_LATENCY)
    return found


def _check_held_out(
    logs: Loaded, given: Settings, advance: Callable[[], None], tolerant: bool
) -> float | None:
    early: list[Series] = []
    late: list[Series] = []
    for series in logs.runs:
        cut = float(series.times[int((1.0 - HELD_OUT) * len(series.times))])
        early.append(series.between(-math.inf, cut))
        late.append(series.between(cut, math.inf))
    early, late = list(filter(is_usable, early)), list(filter(is_usable, late))
    if not early or not late:
        return None
    try:
        found = (fit_without_spikes if tolerant else fit)(early, logs.robot, given)
        return confirm(late, found, logs.robot, given, on_sample=advance).scale
    except InputError:  # the commands begin only in the held-out part
        return None
