"""Parse the command line, and turn errors into messages and exit codes."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from smf_detector import __version__
from smf_detector.errors import BAD_INPUT, InputError, MissingDependencyError

# Each names a module of this package with add_arguments(parser) and run(arguments) -> exit status.
# Only the chosen one is imported, so that `smf --help` loads no numerical library.
COMMANDS = {
    "simulate": "run a scenario in one process",
    "fleet": "run a scenario as real ROS 2 processes",
    "audit": "run the detector over a recorded log",
    "calibrate": "fit a robot file to clean logs",
    "check": "validate a robot file or scenario; print gains and blind spots",
    "compile": "compile the filter for some robots now, so that their nodes start at once",
    "discovery": "run a DDS discovery server for a large fleet",
    "doctor": "listen to live robots, and say what would keep them from being guarded",
    "figures": "run the source paper's scenarios and draw its figures",
}
FILTERING = ("simulate", "audit", "calibrate", "check", "figures")  # these run kernels in this process
INTERRUPTED = 130


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """Return the parser, with the arguments of the chosen command only.

    Flags cannot be abbreviated, or a new one would break the scripts that did so.
    """
    parser = argparse.ArgumentParser(
        prog="smf", description="Attack detection for robot fleets.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"smf_detector {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"smf_detector.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = sys.argv[1:] if argv is None else list(argv)
    try:
        arguments = build_parser(words[0] if words else None).parse_args(words)
        if words[0] in FILTERING and sys.stderr.isatty():
            from smf_detector.jit import first_run_note

            if note := first_run_note():
                print(note, file=sys.stderr)
        return int(arguments.run(arguments))
    except (InputError, MissingDependencyError, OSError) as error:
        print(f"smf: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
