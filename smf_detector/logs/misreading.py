"""Tell a log in other frames or units than the robot file says from an attack."""

from collections.abc import Iterator

from smf_detector.config.log import UNITS
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings, as_options, revise
from smf_detector.errors import InputError
from smf_detector.intake.events import AppliedCommand, Readings
from smf_detector.intake.guessing.evidence import shrinks_lengths
from smf_detector.intake.guessing.mistakes import (
    Mistake,
    angle_and_time_mistakes,
    frame_mistakes,
    length_mistakes,
)
from smf_detector.intake.guessing.trial import Trial
from smf_detector.logs.audit import Audit, audit, shortfall
from smf_detector.logs.log import Log
from smf_detector.logs.opening import LogSource

MOST_SAMPLES = 20_000  # a mistake in frames or units shows long before this
CONFIRMATION = 10.0  # s past the first alarm for which the other reading must fit
AT_ONCE = 2.0  # s; an alarm this soon after the start is more likely a wrong robot file than an attack
THROUGHOUT = 0.8  # of the log; alarms that cover this much leave no stretch that vouches for the robot file


def misreadings(log: Log, spacing: float) -> Iterator[Mistake]:
    """Yield the mistakes in frames, angles and time that a log's format leaves room for."""
    if log.has_messages or log.has_columns:
        yield from frame_mistakes(log.robot, log.has_messages)
    if log.has_columns:
        yield from angle_and_time_mistakes(log.robot, spacing)


def refuse_misreading(source: LogSource, log: Log, outcome: Audit) -> list[str]:
    """Raise InputError if another reading of the whole log so far removes its first alarm. Return notes."""
    own = [alarm for alarm in outcome.summary.alarms if alarm.kind != "link" and alarm.proof]
    if not own:
        return []
    first = min(own, key=lambda alarm: alarm.start - outcome.spans[alarm.robot][0])
    begin, end = outcome.spans[first.robot]
    spacing = (end - begin) * len(outcome.spans) / outcome.summary.samples
    lengths = length_mistakes(log.robot) if log.has_columns else ()
    for cause, settings in (*misreadings(log, spacing), *lengths):
        if _fits(source, revise(log.robot, settings), first.robot, first.start + CONFIRMATION, settings):
            raise InputError(
                f"{source.path}: no verdict, because the log does not match the robot file. The two "
                f"contradict each other from {first.start:.2f} s, but agree if {cause}. Add "
                f"{as_options(settings)}, or put those keys in the robot file. If the robot file is right, "
                "--as-configured reports the alarms."
            )
    alarmed = sum((end if a.end is None else a.end) - a.start for a in own if a.robot == first.robot)
    if first.start - begin < AT_ONCE and alarmed > THROUGHOUT * (end - begin):
        return [f"{first.robot} never fits the robot file; check its bounds and the log's units first"]
    return []


def _fits(source: LogSource, robot: RobotConfig, name: str, until: float, settings: Settings) -> bool:
    """Return whether a robot raises no alarm up to a time, on evidence that the settings are needed."""
    rescaled = "log.units.t" in settings
    until *= UNITS[settings.get("log.units.t", "s")]
    try:
        trial = Trial(robot, settings)
        with source.open(robot) as log:
            for event in log.wanted_events():
                if event.robot != name or not isinstance(event, Readings | AppliedCommand):
                    continue
                if not trial.fits(event) or trial.watch.samples > MOST_SAMPLES:
                    return False
                if trial.watch.last > until and trial.supported and not rescaled:
                    break
        if shortfall(trial.watch) is not None or not trial.supported:
            return False
        # One unit serves every robot, and a trial has no sightings. So all robots must fit, and to the end.
        if shrinks_lengths(settings) or robot.sighting_sensors:
            with source.open(robot) as log:
                return not audit(log).summary.alarms
    except InputError:
        return False
    return True
