"""smf audit: run the detector over a recorded log."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from smf_detector.cli.log_options import add_log_arguments, progress_bar, settings_of
from smf_detector.cli.output import add_output_arguments, print_summary
from smf_detector.config.loading import load_robot
from smf_detector.config.settings import revise
from smf_detector.errors import InputError
from smf_detector.logs.audit import audit
from smf_detector.logs.misreading import refuse_misreading
from smf_detector.logs.opening import LogSource
from smf_detector.vehicles.factory import build_model

ALARM = 1
MOST_NOTES = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("log", type=Path, metavar="LOG", help="a bag, a ULog, a table or a folder of tables")
    parser.add_argument("--config", required=True, metavar="ROBOT.yaml", help="a robot file or bundled name")
    add_log_arguments(parser)
    parser.add_argument(
        "--as-configured", action="store_true", help="report alarms even if other frames or units fit the log"
    )
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Audit the log, and return 1 if there is an alarm."""
    robot = revise(load_robot(arguments.config), settings_of(arguments))
    source = LogSource(arguments.log, arguments.commands)
    with ExitStack() as stack:
        log, recorder = stack.enter_context(source.open(robot)), None
        if arguments.out:
            from smf_detector.report.recorder import FILES, Recorder  # plotly is slow to import

            logs = {path.resolve() for path in (source.path, source.commands) if path}
            if any((arguments.out / name).resolve() in logs for name in FILES):
                raise InputError(f"{arguments.out}: this would overwrite the log; give --out another folder")
            models = dict.fromkeys(log.names, build_model(robot.model))
            recorder = stack.enter_context(Recorder(arguments.out, f"Audit of {arguments.log.name}", models))
        record = (lambda step, read: recorder.add(step, readings=read)) if recorder else None
        with progress_bar("audit") as show:
            outcome = audit(log, record, show)
        notes = [] if arguments.as_configured else refuse_misreading(source, log, outcome)
        if recorder:
            recorder.finish(outcome.summary)
    notes += reversed(outcome.notes)  # the reader's choices come first there, and matter least
    if len(notes) > MOST_NOTES:
        print(f"smf: the first {len(notes) - MOST_NOTES} notes are left out", file=sys.stderr)
    for note in reversed(notes[:MOST_NOTES]):
        print(f"smf: {note}", file=sys.stderr)
    print_summary(outcome.summary, arguments)
    return ALARM if outcome.summary.alarms else 0
