"""smf calibrate: fit a robot file to clean logs."""

import argparse
import os
import shlex
import sys
from itertools import count
from pathlib import Path
from typing import Any

from smf_detector.calibration.calibrate import MARGIN, calibrate
from smf_detector.calibration.robot_file import describe, render_document
from smf_detector.calibration.sightings import fit_sightings, split_sightings
from smf_detector.cli.log_options import add_log_arguments, progress_bar, settings_of, sources_of
from smf_detector.cli.output import printable
from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import document_of, merge, revise
from smf_detector.errors import InputError
from smf_detector.logs.opening import LogSource
from smf_detector.vehicles.registry import examples

SIGHTINGS_ALONE = (
    "To fit the sightings alone, which needs no commands, give --config ROBOT.yaml in place of --model"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG", help="clean runs of one kind of robot")
    kind = parser.add_mutually_exclusive_group(required=True)
    kind.add_argument("--model", choices=list(examples()), help="the kind of robot")
    kind.add_argument(
        "--config",
        metavar="ROBOT.yaml",
        help="keep this robot file or bundled name, and fit only its sightings",
    )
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
    _check_output(output, [*arguments.logs, arguments.commands, arguments.sightings])
    document, robot, lines, notes = _fit(arguments, sources)
    origin = f"Written by smf calibrate from {', '.join(path.resolve().name for path in arguments.logs)}."
    text = render_document(document, robot, [origin, *lines])
    if output.is_file() and output.read_bytes() not in (b"", text.encode()):
        names = (output.with_name(f"{output.name}.bak{number or ''}") for number in count())
        backup = next(name for name in names if not os.path.lexists(name))
        backup.write_bytes(output.read_bytes())
        print(f"smf: the earlier {output} is kept as {backup}", file=sys.stderr)
    output.write_text(text, encoding="utf-8")
    for note in dict.fromkeys(notes):
        print(f"smf: {note}", file=sys.stderr)
    usage = f"smf audit LOG --config {shlex.quote(str(output))}"
    usage += " --sightings FILE" if arguments.sightings else ""
    for line in (*lines, f"Wrote the robot file {output} (YAML). Use it with: {usage}"):
        print(printable(line))
    return 0


def _fit(
    arguments: argparse.Namespace, sources: list[LogSource]
) -> tuple[dict[str, Any], RobotConfig, list[str], list[str]]:
    """Return the robot file's keys, the robot, what to say of it, and the readers' notes."""
    motion, sightings = split_sightings(settings_of(arguments))
    sighted = arguments.sightings or any(key.startswith("sensors.") for key in sightings)
    if arguments.config:
        document = document_of(revise(load_robot(arguments.config), motion))
        lines, notes = [f"All but the sightings is kept from {arguments.config}."], []
    else:
        try:
            with progress_bar("calibrate") as show:
                given = motion if sighted else motion | sightings
                result = calibrate(sources, arguments.model, given, arguments.margin, show)
        except InputError as error:
            raise InputError(f"{error}\n  {SIGHTINGS_ALONE}") if sighted else error from None
        document, lines, notes = merge({}, result.settings), describe(result), list(result.notes)
        if not sighted:
            return document, result.robot, lines, notes
        lines.append("Those blind spots are a lone robot's. Sightings shrink them, by how the robots stand.")
    found = fit_sightings(sources, document, sightings, arguments.margin)
    return found.document, found.robot, [*lines, *found.lines], [*notes, *found.notes]


def _check_output(output: Path, logs: list[Path | None]) -> None:
    """Refuse before the work is done, not after."""
    if not output.parent.is_dir():
        raise InputError(f"{output}: give -o a file in a folder that exists")
    if not os.access(output if output.exists() else output.parent, os.W_OK):
        raise InputError(f"{output}: cannot be written; give -o another place")
    if output.name == "metadata.yaml" or any(log and log.resolve() == output.resolve() for log in logs):
        raise InputError(f"{output}: this would overwrite a log; give -o another name")
