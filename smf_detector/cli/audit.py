"""smf audit: run the detector over recorded logs."""

import argparse
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from smf_detector.cli.log_options import add_log_arguments, progress_bar, settings_of, sources_of
from smf_detector.cli.output import add_output_arguments, print_summary
from smf_detector.cli.parallel import KILLED, on_all_cores
from smf_detector.cli.verdicts import ALARM, Verdict, folder_names, print_verdicts
from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import revise
from smf_detector.detection.envelope import FAULT
from smf_detector.detection.results import Summary
from smf_detector.errors import InputError, MissingDependencyError
from smf_detector.logs.audit import Audit, audit
from smf_detector.logs.log import Log
from smf_detector.logs.misreading import refuse_misreading
from smf_detector.logs.opening import LogSource
from smf_detector.vehicles.factory import build_model

MOST_NOTES = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "logs",
        type=Path,
        nargs="+",
        metavar="LOG",
        help="a bag, a flight log, a table or a folder of tables; several give one table of verdicts",
    )
    parser.add_argument("--config", required=True, metavar="ROBOT.yaml", help="a robot file or bundled name")
    add_log_arguments(parser)
    parser.add_argument(
        "--as-configured", action="store_true", help="report alarms even if other frames or units fit the log"
    )
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Audit the logs. Return 1 if any has an alarm, and otherwise 2 if any has no verdict."""
    robot = revise(load_robot(arguments.config), settings_of(arguments))
    sources = sources_of(arguments)
    if arguments.sightings and not robot.sighting_sensors:
        raise InputError(
            f"{arguments.config}: the robot has no sensor for sightings; let 'smf calibrate --sightings' "
            "add one, or give its bound, as in --set sensors.uwb.range=0.3"
        )
    if len(sources) == 1:
        with progress_bar("audit") as show:
            summary, notes = _audit_one(robot, arguments.as_configured, sources[0], arguments.out, show)
        _print_notes(notes, "")
        print_summary(summary, arguments)
        return ALARM if summary.alarms else 0
    verdicts = _audit_all(robot, sources, arguments)
    for verdict in verdicts:
        _print_notes(verdict.notes, f"{verdict.log}: ")
        if verdict.error:
            print(f"smf: {verdict.error}", file=sys.stderr)
    print_verdicts(verdicts, arguments)
    statuses = {verdict.status for verdict in verdicts}
    return ALARM if ALARM in statuses else max(statuses)


def _audit_one(
    robot: RobotConfig,
    as_configured: bool,
    source: LogSource,
    out: Path | None,
    show: Callable[[float], None] | None = None,
) -> tuple[Summary, list[str]]:
    """Return one log's summary and its notes, of which the last matter most. Write its report to `out`."""
    with ExitStack() as stack:
        log, recorder = stack.enter_context(source.open(robot)), None
        if out:
            from smf_detector.report.recorder import FILES, Recorder  # plotly is slow to import

            logs = {path.resolve() for path in (source.path, source.commands, source.sightings) if path}
            if any((out / name).resolve() in logs for name in FILES):
                raise InputError(f"{out}: this would overwrite the log; give --out another folder")
            models = dict.fromkeys(log.names, build_model(robot.model))
            recorder = stack.enter_context(
                Recorder(out, f"Audit of {source.path.name}", models, dict.fromkeys(log.names, robot))
            )
        record = (lambda step, read: recorder.add(step, readings=read)) if recorder else None
        outcome = audit(log, record, show)
        notes = [*outcome.notes, *([] if as_configured else _causes(source, log, outcome))]
        if recorder:
            recorder.finish(outcome.summary, notes)
    return outcome.summary, notes


def _causes(source: LogSource, log: Log, outcome: Audit) -> list[str]:
    """Return what may explain the alarms, or raise InputError if the log does not match the robot file."""
    vague = refuse_misreading(source, log, outcome)
    if not (outcome.summary.alarms or any(fault.kind == FAULT for fault in outcome.summary.input_faults)):
        return []
    from smf_detector.calibration.remedies import alarm_notes, limit_notes  # SciPy is slow to import

    return alarm_notes(source, log.robot, outcome) or [*limit_notes(source, log.robot, outcome), *vague]


def _verdict_on(robot: RobotConfig, as_configured: bool, source: LogSource, out: Path | None) -> Verdict:
    """A log that cannot be read must not cost the others their verdicts."""
    try:
        return Verdict(source.path, *_audit_one(robot, as_configured, source, out))
    except (InputError, MissingDependencyError, OSError) as error:
        return Verdict(source.path, None, error=str(error))


def _audit_all(robot: RobotConfig, sources: list[LogSource], arguments: argparse.Namespace) -> list[Verdict]:
    """Audit each log in a process of its own, on every core that this one may use."""
    outs = [arguments.out and arguments.out / name for name in folder_names(arguments.logs)]
    verdicts = on_all_cores("audit", partial(_verdict_on, robot, arguments.as_configured), sources, outs)
    cause = f"not audited, because {KILLED}; audit it alone"
    return verdicts + [Verdict(s.path, None, error=f"{s.path}: {cause}") for s in sources[len(verdicts) :]]


def _print_notes(notes: Sequence[str], prefix: str) -> None:
    if len(notes) > MOST_NOTES:
        print(f"smf: {prefix}the first {len(notes) - MOST_NOTES} notes are left out", file=sys.stderr)
    for note in notes[-MOST_NOTES:]:
        print(f"smf: {prefix}{note}", file=sys.stderr)
