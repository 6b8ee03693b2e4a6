"""smf calibrate: fit a robot file to clean logs."""

import argparse
import os
import shlex
import sys
from itertools import count
from pathlib import Path

from smf_detector.calibration.calibrate import MARGIN, calibrate
from smf_detector.calibration.robot_file import describe, render
from smf_detector.cli.log_options import add_log_arguments, progress_bar, settings_of, sources_of
from smf_detector.cli.output import printable
from smf_detector.errors import InputError
from smf_detector.vehicles.registry import examples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG", help="clean runs of one kind of robot")
    parser.add_argument("--model", required=True, choices=list(examples()), help="the kind of robot")
    parser.add_argument("-o", "--output", required=True, metavar="ROBOT.yaml", help="the robot file to write")
    parser.add_argument(
        "--margin", type=float, default=MARGIN, help=f"the factor on every fitted bound (default {MARGIN:g})"
    )
    add_log_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Calibrate, write the robot file and print what it can and cannot see."""
    output = Path(arguments.output)
    if output.is_dir() or arguments.output.endswith(os.sep):
        raise InputError(
            f"{arguments.output}: this names a folder, but calibrate writes one robot file; give its name, "
            f"as in -o {shlex.quote(str(output / 'robot.yaml'))}"
        )
    sources = sources_of(arguments)
    _check_output(output, [*arguments.logs, arguments.commands])
    with progress_bar("calibrate") as show:
        result = calibrate(sources, arguments.model, settings_of(arguments), arguments.margin, show)
    lines = describe(result)
    origin = f"Written by smf calibrate from {', '.join(path.resolve().name for path in arguments.logs)}."
    text = render(result, [origin, *lines])
    if output.is_file() and output.read_bytes() not in (b"", text.encode()):
        names = (output.with_name(f"{output.name}.bak{number or ''}") for number in count())
        backup = next(name for name in names if not os.path.lexists(name))
        backup.write_bytes(output.read_bytes())
        print(f"smf: the earlier {output} is kept as {backup}", file=sys.stderr)
    output.write_text(text, encoding="utf-8")
    for note in result.notes:
        print(f"smf: {note}", file=sys.stderr)
    usage = f"smf audit LOG --config {shlex.quote(str(output))}"
    for line in (*lines, f"Wrote the robot file {output} (YAML). Use it with: {usage}"):
        print(printable(line))
    return 0


def _check_output(output: Path, logs: list[Path | None]) -> None:
    """Refuse before the work is done, not after."""
    if not output.parent.is_dir():
        raise InputError(f"{output}: give -o a file in a folder that exists")
    if not os.access(output if output.exists() else output.parent, os.W_OK):
        raise InputError(f"{output}: cannot be written; give -o another place")
    if output.name == "metadata.yaml" or any(log and log.resolve() == output.resolve() for log in logs):
        raise InputError(f"{output}: this would overwrite a log; give -o another name")
