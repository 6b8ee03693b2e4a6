"""Add the sensors for sightings to a robot file, and fit them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smf_detector.calibration.calibrate import HELD_OUT, need_margin
from smf_detector.calibration.discovery import PLACEHOLDER, TO_FIT
from smf_detector.calibration.series import FEWEST_SAMPLES, usual_step
from smf_detector.calibration.sighting_bounds import WINDOWS, Bounds, Errors, Rule, fit_sensor, most_failures
from smf_detector.calibration.sighting_errors import read_errors
from smf_detector.calibration.vehicle_fit import rounded
from smf_detector.config.log import SIGHTING_COLUMNS
from smf_detector.config.presets import TARGET
from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import SIGHTINGS
from smf_detector.config.settings import Settings, merge
from smf_detector.config.validation import validate
from smf_detector.errors import InputError
from smf_detector.intake.events import Event
from smf_detector.logs.log import Log
from smf_detector.logs.opening import LogSource
from smf_detector.logs.sightings.table import open_tables, quantities_in

FITTED = (*SIGHTINGS, "relative_range", "range_offset", "depth", "outliers", "rate")
OWN_KEYS = (*FITTED[:-1], "ids", "clock_error")
"""A sensor with one of these keys gives sightings."""
FEW = 200  # sightings; fewer are unlikely to hold a rare error
MANY_OUTLIERS = 0.1  # of the sightings; more suggest a wrong name or clock rather than a poor sensor


@dataclass(frozen=True)
class SightingCalibration:
    """A robot file with fitted sensors for sightings, and how far to trust them."""

    document: dict[str, Any]
    robot: RobotConfig
    lines: tuple[str, ...]
    notes: tuple[str, ...]


def split_sightings(given: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keys that concern the robot's own motion, and those that concern its sightings."""
    parts = {key: key.split(".") for key in given}
    sensors = {
        words[1]
        for key, words in parts.items()
        if words[0] == "sensors"
        and len(words) > 2
        and (words[2] in OWN_KEYS or TARGET in str(given[key]) or given[key] == "sighting")
    }
    own = {
        key: given[key]
        for key, words in parts.items()
        if words[0] == "anchors"
        or (words[0] == "sensors" and len(words) > 1 and words[1] in sensors)
        or (words[0] == "log" and key.partition(".")[2].partition(".")[2].startswith(SIGHTING_COLUMNS))
    }
    return {key: value for key, value in given.items() if key not in own}, own


def fit_sightings(
    sources: Sequence[LogSource], document: Mapping[str, Any], given: Settings, margin: float
) -> SightingCalibration:
    """Fit every sensor for sightings that the robot file, the keys in `given` or a table of them implies.

    The given keys are kept, but for a bound that is given as "fit". All else in the robot file is kept too.
    """
    need_margin(margin)
    kept = merge({}, {key: value for key, value in given.items() if value != TO_FIT}).get("sensors", {})
    document = merge(
        document, {key: PLACEHOLDER if value == TO_FIT else value for key, value in given.items()}
    )
    notes = list(_draft_sensors(sources, document))
    draft = validate(RobotConfig, document, "--set")
    found, lines = read_errors(_opened(sources, draft, notes)), list[str]()
    for name, sensor in draft.sighting_sensors.items():
        errors = found.get(name)
        counts = {key: int(np.isfinite(own).sum()) for key, own in errors.values.items()} if errors else {}
        usable = [key for key, count in counts.items() if count >= FEWEST_SAMPLES and getattr(sensor, key)]
        if errors is None or not usable:
            raise InputError(
                f"too few sightings of {name} to calibrate on. It takes {FEWEST_SAMPLES} at times for which "
                "the log has both positions. Check their clock and the targets' names, and add --sightings "
                f"FILE, or for a bag --set sensors.{name}.topic=TOPIC" + "".join(f"\n  {n}" for n in notes)
            )
        errors = replace(errors, values={key: errors.values[key] for key in usable})
        fixed = kept.get(name, {})
        bounds, rule = fit_sensor(errors, margin, fixed)
        rule = rule or Rule(WINDOWS[0], WINDOWS[0])
        outliers = rule._asdict() | fixed.get("outliers", {})
        fitted = {**bounds.settings(), "outliers": outliers, **_rate(errors)}
        rest = {key: value for key, value in document["sensors"][name].items() if key not in FITTED}
        document["sensors"][name] = fitted | rest | {k: v for k, v in fixed.items() if k != "outliers"}
        lines += _describe(name, errors, bounds, Rule(**outliers), draft)
        lines.append(_check_held_out(errors, margin, fixed))
    robot = validate(RobotConfig, document, "the fitted robot file")
    return SightingCalibration(document, robot, tuple(lines), tuple(dict.fromkeys(notes)))


def _draft_sensors(sources: Sequence[LogSource], document: dict[str, Any]) -> Iterator[str]:
    """Give each sensor a placeholder for all that it may read, and no correction. Yield notes."""
    sensors = document.setdefault("sensors", {})
    named = [
        name
        for name, keys in sensors.items()
        if isinstance(keys, Mapping)
        and split_sightings({f"sensors.{name}.{k}": v for k, v in keys.items()})[1]
    ]
    plain = {name: keys for name, keys in sensors.items() if name not in named}
    robot = validate(RobotConfig, document | {"sensors": plain}, "--set")
    files = [file for source in sources if source.sightings for file in open_tables(source.sightings, robot)]
    read = list(dict.fromkeys(quantity for file in files for quantity in quantities_in(file))) or ["range"]
    if "bearing" in read and len(read) > 1 and "heading" not in robot.bounds:
        read.remove("bearing")
        yield "the bearings are not used, since the robot has no sensor of its heading"
    labels = [label for f in files if (column := f.find("sensor")) for label in f.labels(column.position)]
    usual = "uwb" if read == ["range"] else "camera"
    for name in dict.fromkeys([*named, *filter(None, labels)] or [usual]):
        if name in plain:
            raise InputError(
                f"'{name}' is another sensor; name this one, as in --set sensors.radio.range=fit"
            )
        keys = sensors.setdefault(name, {})
        if not any(quantity in keys for quantity in SIGHTINGS):
            keys.update(dict.fromkeys(read, PLACEHOLDER))
        for key in ("range_offset", "depth", "relative_range"):
            keys.pop(key, None)


def _opened(
    sources: Sequence[LogSource], robot: RobotConfig, notes: list[str]
) -> Iterator[tuple[Log, Iterator[Event]]]:
    for source in sources:
        with source.open(robot) as log:
            yield log, log.wanted_events()
        notes += log.notes


def _rate(errors: Errors) -> dict[str, float]:
    steps = np.concatenate([np.diff(errors.times[errors.pairs == pair]) for pair in np.unique(errors.pairs)])
    steps = steps[steps > 0.0]
    return {"rate": rounded(1.0 / usual_step(steps))} if len(steps) else {}


def _describe(name: str, errors: Errors, bounds: Bounds, rule: Rule, robot: RobotConfig) -> Iterator[str]:
    count, failed = len(errors.times), int((bounds.ratios(errors) > 1.0).sum())
    yield (
        f"Fitted {name} to {count} sightings, of which {failed} are outliers. An alarm takes "
        f"{rule.alarm_after} failures among {rule.window} sightings of one target."
    )
    if most_failures(errors, bounds, rule.window) >= rule.alarm_after:
        yield "  Warning: the clean logs break that rule; fix fewer of its keys with --set."
    if failed > MANY_OUTLIERS * count:
        yield "  Warning: that is a large share; check the targets' names and the clocks."
    if count < FEW:
        yield "  Warning: so few are unlikely to hold the worst case; record more."
    tightest = min(bounds.values.get(key, math.inf) for key in ("range", "relative_position"))
    if robot.bounds["position"] > 0.5 * (tightest + bounds.relative_range * float(errors.distances.mean())):
        yield (
            "  Warning: the logged positions are about as uncertain as the sightings, and their errors are "
            "in these bounds; give the sensor's own with --set if you know them."
        )


def _check_held_out(errors: Errors, margin: float, fixed: Settings) -> str:
    cut = errors.times[0] + (1.0 - HELD_OUT) * (errors.times[-1] - errors.times[0])
    early, late = errors.where(errors.times <= cut), errors.where(errors.times > cut)
    if min(np.isfinite(own).sum() for part in (early, late) for own in part.values.values()) < FEWEST_SAMPLES:
        return "  Held-out check: not run; there are too few to split."
    bounds, rule = fit_sensor(early, margin, fixed)
    quiet = rule is not None and most_failures(late, bounds, rule.window) < rule.alarm_after
    verdict = "no alarm" if quiet else "ALARM"
    return f"  Held-out check: {verdict} on the last {HELD_OUT:.0%} with a fit to the rest."
