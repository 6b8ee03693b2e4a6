"""Work out how the logs are to be read, before any robot file exists."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smf_detector.calibration.discovery import PLACEHOLDER, TO_FIT, named_quantities, sensors_in_header
from smf_detector.calibration.fitting import misfit
from smf_detector.calibration.flights.choosing import setpoint_settings
from smf_detector.calibration.floor import find_floor
from smf_detector.calibration.series import FEWEST_SAMPLES, Series, read_series, spacing_of
from smf_detector.calibration.vehicle_fit import Contents, fit_class
from smf_detector.config.base import suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings, as_options, merge
from smf_detector.config.validation import validate
from smf_detector.errors import InputError
from smf_detector.intake.watch import widest_spacing
from smf_detector.logs.audit import SPACING_ADVICE, TIME_ADVICE
from smf_detector.logs.log import Log, MissingDataError
from smf_detector.logs.misreading import misreadings
from smf_detector.logs.opening import LogSource
from smf_detector.logs.window import WHOLE
from smf_detector.vehicles.registry import VEHICLES, examples

TRIAL_SAMPLES = 10_000
CLOSEST = 1e-5  # s between samples; no sensor of a robot is faster
# Another frame or unit is taken only on clear evidence, since a wrong one would hide attacks.
CLEAR_MISFIT = 0.15  # it must lower the misfit by this much,
CLEAR_SHARE = 0.75  # and to at most this share of the plain reading's,
TIE = 0.02  # and by this much more than a simpler change did


@dataclass(frozen=True)
class Loaded:
    """The logs as arrays, and how they were read."""

    runs: tuple[Series, ...]
    robot: RobotConfig
    """A robot file with placeholders for all that is still to be fitted."""
    settings: Settings
    """What was found out, such as the kind of command, topics and frames."""
    notes: tuple[str, ...]
    held_gaps: frozenset[float]
    """The times of the rows before which some may have been lost."""


def _draft(model: str, groups: Sequence[str], settings: Settings) -> RobotConfig:
    """Return a whole robot file, which a reader needs, though none of its numbers matter."""
    document = {
        "model": {"type": model, **(VEHICLES[model].example or {})},
        "sensors": dict.fromkeys(groups, PLACEHOLDER),
    }
    return validate(RobotConfig, merge(document, settings), "--set")


def _guesses(source: LogSource, model: str, given: Settings, seen: Settings) -> Iterator[Contents]:
    """Yield what a log might hold. `seen` has the named sensors in its header.

    Those are taken only where the plain columns are not enough, since `target.x` need not be a sensor.
    """
    vehicle = examples()[model]
    for named in ({}, seen) if seen else ({},):
        read = named_quantities({**named, **given}, vehicle)
        for groups, settings, note in fit_class(vehicle).contents(given):
            rest = tuple(group for group in groups if group not in read)
            for singles in dict.fromkeys((groups, rest) if seen else (rest,)):
                complete = set(vehicle.groups) <= {*singles, *read}
                yield Contents(singles, {**settings, **named}, "" if complete else note)


def _recognise(
    source: LogSource, model: str, given: Settings, seen: Settings
) -> tuple[Contents, dict[str, Any]]:
    errors = []
    for guess in _guesses(source, model, given, seen):
        try:
            with source.open(_draft(model, guess.groups, {**guess.settings, **given})) as log:
                return guess, {**guess.settings, **log.findings, **given}
        except MissingDataError as error:
            errors.append(error)
    raise min(errors, key=lambda error: error.count)


def _read(source: LogSource, robot: RobotConfig, most: float = np.inf) -> tuple[Log, list[Series]]:
    with source.open(robot) as log:
        runs = read_series(log, most)
    if not runs:
        faults = "".join(
            f"\n  input fault: {kind}, count {n}" for (_, kind, _), n in log.faults.most_common(5)
        )
        # Only stamps that were refused point to the time's unit.
        advice = f"; {TIME_ADVICE}" if any(kind == "invalid_stamp" for _, kind, _ in log.faults) else ""
        if source.part != WHOLE:
            advice = ", between --from and --to, which count seconds from the log's start"
        raise InputError(
            f"{source.path}: too little to calibrate on. It takes {FEWEST_SAMPLES} usable readings "
            f"of each of {' and '.join(robot.bounds)}, with commands{advice}{faults}"
        )
    if spacing_of(runs) < CLOSEST:
        raise InputError(
            f"{source.path}: the samples are {spacing_of(runs):.3g} s apart; check the time's unit"
        )
    if spacing_of(runs) >= widest_spacing(robot):
        raise InputError(f"{source.path}: the samples are {spacing_of(runs):.3g} s apart; {SPACING_ADVICE}")
    return log, runs


def _reframe(
    source: LogSource, model: str, groups: Sequence[str], settings: Settings
) -> tuple[Settings, str]:
    """Return the frames and units under which the log fits clearly better, if any, and a note saying so."""
    robot = _draft(model, groups, settings)
    log, runs = _read(source, robot, TRIAL_SAMPLES)
    least = plain = misfit(runs, robot)
    best: tuple[Settings, str] = ({}, "")
    for cause, change in misreadings(log, spacing_of(runs)) if plain > CLEAR_MISFIT else ():
        if any(key in settings for key in change):
            continue
        other = _draft(model, groups, {**settings, **change})
        try:
            score = misfit(_read(source, other, TRIAL_SAMPLES)[1], other)
        except InputError:
            continue
        if score < min(least - TIE, plain - CLEAR_MISFIT, CLEAR_SHARE * plain):
            least, best = (
                score,
                (change, f"the logs fit far better if {cause}; the robot file corrects for that"),
            )
    return best


def load(sources: Sequence[LogSource], model: str, given: Settings) -> Loaded:
    """Read the logs in the way that suits the first of them. `given` overrides whatever is found."""
    if sections := [key for key, value in given.items() if isinstance(value, Mapping)]:
        raise InputError(f"--set {sections[0]}: give one key at a time, as in {sections[0]}.KEY=VALUE")
    if model not in examples():
        raise InputError(f"a '{model}' cannot be calibrated; {suggest(model, examples())}")
    given = {**setpoint_settings(sources[0], model, given), **given}
    seen = sensors_in_header(sources[0], examples()[model])
    mentioned = {key.split(".")[1] for key in given if key.startswith("sensors.")}
    given = {key: bound for key, bound in seen.items() if key.split(".")[1] in mentioned} | dict(given)
    (groups, _, note), settings = _recognise(sources[0], model, given, seen)
    frames, remark = _reframe(sources[0], model, groups, settings)
    settings |= frames
    robot, notes = _draft(model, groups, settings), list(filter(None, (remark, note)))
    if unused := [key for key in seen if key not in settings]:
        options = as_options(dict.fromkeys(unused, TO_FIT))
        notes.append(
            f"some columns with a dot in their names are not used; if they are sensors, add {options}"
        )
    runs: list[Series] = []
    gaps: set[float] = set()
    for source in sources:
        log, found = _read(source, robot)
        runs += found
        gaps.update(t for _, t in log.held_gaps)
        notes += log.notes
        notes += [
            f"{source.path.name}, {name}: input fault {kind}, count {n}"
            for (name, kind, _), n in log.faults.items()
        ]
        if len({series.label for series in found}) < len(log.names):
            notes.append(f"{source.path.name}: robots with too few readings or no commands were left out")
    if "model.floor" not in given and (floor := find_floor(runs, robot)) is not None:
        return load(sources, model, {**given, "model.floor": floor})
    return Loaded(tuple(runs), robot, settings, tuple(dict.fromkeys(notes)), frozenset(gaps))
