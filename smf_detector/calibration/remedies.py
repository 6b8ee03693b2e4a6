"""Find the one key of a robot file under which an audit's alarm would vanish.

That does not show that the alarm is false: a wide enough bound hides any attack. It shows what to check.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from smf_detector.calibration.fitting import fit_response
from smf_detector.calibration.series import Series, read_series
from smf_detector.calibration.vehicle_fit import largest_command
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings, as_options, revise
from smf_detector.detection.envelope import FAULT
from smf_detector.errors import InputError
from smf_detector.intake.watch import Watch
from smf_detector.logs.audit import Audit, audit
from smf_detector.logs.opening import LogSource
from smf_detector.logs.window import Window
from smf_detector.rounding import round_up

BEFORE, AFTER = 10.0, 30.0  # s around an alarm, on which keys are tried
FACTORS = (1.25, 1.5, 2.0, 3.0)  # on one bound; an alarm that needs more is no matter of tuning
DELAY_MARGINS = (0.02, 0.05, 0.1, 0.2)  # s around the delay that fits best
DIFFERENT = 0.03  # a fitted parameter this near to the file's explains nothing
MOST_SAMPLES = 10_000  # that are read to find a limit


class Remedy(NamedTuple):
    """A change of the robot file, and what it would mean."""

    settings: Settings
    cause: str


def alarm_notes(source: LogSource, robot: RobotConfig, outcome: Audit) -> list[str]:
    """Return a note that names the key and its value for the first alarm, if there is such a key."""
    alarms = [alarm for alarm in outcome.summary.alarms if alarm.proof and alarm.kind != "link"]
    if not alarms:
        return []
    first = min(alarms, key=lambda alarm: alarm.start)
    with source.open(robot) as log:
        start, stop = log.window
        log.window = Window(max(start, first.start - BEFORE), min(stop, first.start + AFTER))
        runs = [s for s in read_series(log) if len(log.names) == 1 or s.label.endswith(f" {first.robot}")]
    runs = [series for series in runs if series.times[0] <= first.start <= series.times[-1]]
    if not runs or _is_quiet(runs[0], robot, {}):  # then the alarm is not about the motion
        return []
    remedy = next((r for r in _remedies(runs[0], robot) if _is_quiet(runs[0], robot, r.settings)), None)
    if remedy is None:
        return []
    with source.open(revise(robot, remedy.settings)) as log:
        left = audit(log).summary.alarms
    if any(alarm.robot == first.robot and alarm.start <= first.start for alarm in left):
        return []
    rest = f", though {len(left)} later {'one stays' if len(left) == 1 else 'ones stay'}" if left else ""
    return [
        f"{first.robot}: the alarm at {first.start:.2f} s vanishes with {as_options(remedy.settings)}{rest}. "
        f"So the likely cause is {remedy.cause}, unless an attack imitates that. Change the robot file only "
        "if you know that this run was clean"
    ]


def limit_notes(source: LogSource, robot: RobotConfig, outcome: Audit) -> list[str]:
    """Return a note for each limit that a log shows beyond the calibrated envelope."""
    if not any((fault.kind, fault.source) == (FAULT, "size") for fault in outcome.summary.input_faults):
        return []
    with source.open(robot) as log:
        runs = read_series(log, MOST_SAMPLES)
    fitted = _fitted(runs, robot).parameters
    return [
        f"the robot follows commands only up to {value:.2g} {limit.unit}; if that is its real limit, "
        f"--set model.{limit.key}={value:.2g} checks such commands more closely"
        for limit in robot.vehicle.limits
        if _differs(value := fitted.get(f"model.{limit.key}", limit.value), limit.value)
    ]


class _Fitted(NamedTuple):
    parameters: Mapping[str, Any]
    """Without the limits that the log does not reach."""
    delay: float = math.nan


def _fitted(runs: Sequence[Series], robot: RobotConfig) -> _Fitted:
    if runs and robot.vehicle.example is not None:
        with suppress(InputError):  # too little of the log has known commands
            vehicle, _, search = fit_response(runs, robot, {})
            own = {k: v for k, v in vehicle.parameters.items() if k.startswith("model.")}
            return _Fitted({k: v for k, v in own.items() if k not in vehicle.guessed}, search.delay)
    return _Fitted({})


def _differs(value: float, current: float | None) -> bool:
    return current is None or not math.isclose(value, current, rel_tol=DIFFERENT)


def _is_quiet(series: Series, robot: RobotConfig, settings: Settings) -> bool:
    try:
        watch = Watch.of(revise(robot, settings))
    except InputError:  # no robot has that value
        return False
    for event in series.events():
        if (step := watch.take(event)) and step.alarms:
            return False
    watch.detector.finish()
    return not watch.detector.alarms


def _remedies(series: Series, robot: RobotConfig) -> Iterator[Remedy]:
    """Yield what describes the robot better before what only widens a bound, each from the least change."""
    (parameters, delay), model = _fitted([series], robot), dict(robot.model)
    for limit in robot.vehicle.limits:
        largest = round_up(max(largest_command([series], limit.inputs), limit.value), 2)
        if f"model.{limit.key}" not in parameters and _differs(largest, limit.value):
            yield Remedy({f"model.{limit.key}": largest}, "a robot that follows larger commands")
    changed = {
        key: value
        for key, value in parameters.items()
        if isinstance(value, str) or _differs(value, model[key.removeprefix("model.")])
    }
    if wheels := {key: value for key, value in parameters.items() if "wheel_" in key}:
        yield Remedy(wheels, "a limit on the speed of each wheel")
    for key, value in changed.items():
        if key not in wheels:
            cause = f"a {key.removeprefix('model.')} other than the file's"
            yield from (Remedy({key: near}, cause) for near in dict.fromkeys((float(f"{value:.2g}"), value)))
    least, greatest = robot.commands.delay
    for margin in DELAY_MARGINS if math.isfinite(delay) else ():
        wider = [round(max(min(least, delay - margin), 0.0), 2), round(max(greatest, delay + margin), 2)]
        yield Remedy({"commands.delay": wider}, f"the delay of the commands, which is about {delay:g} s here")
    if robot.commands.on_timeout != "either":
        yield Remedy({"commands.on_timeout": "either"}, "what the robot does when commands stop")
    yield from _wider_bounds(series, robot)


def _wider_bounds(series: Series, robot: RobotConfig) -> Iterator[Remedy]:
    bounds = {f"sensors.{s.label}": robot.channels[s.sensor or s.quantity].bounds[s.quantity]
              for s in series.sources if (s.sensor or s.quantity) in robot.channels}  # fmt: skip
    for key, value in dict(robot.model).items():
        if key.endswith(("_error", "disturbance")) and isinstance(value, float) and value:
            bounds[f"model.{key}"] = value
    bounds = {
        key: size for key, size in bounds.items() if _is_quiet(series, robot, {key: FACTORS[-1] * size})
    }
    for factor in FACTORS:
        for key, size in bounds.items():
            yield Remedy({key: round_up(factor * size, 2)}, "a bound that is too tight")
