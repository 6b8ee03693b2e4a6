"""The options and the progress bar that `audit` and `calibrate` share."""

import argparse
import json
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from smf_detector.errors import InputError
from smf_detector.logs.opening import LogSource
from smf_detector.logs.window import Window


def add_log_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --commands, --sightings, --column, --set, --from and --to."""
    parser.add_argument("--commands", type=Path, metavar="FILE", help="a table of commands, if LOG has none")
    parser.add_argument(
        "--sightings",
        type=Path,
        metavar="FILE",
        help="a table of t, robot, target, range and perhaps bearing",
    )
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=HEADER",
        help="a table's header, or column number, for one of our names, as in cmd_v=speed; may be repeated",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a key of the robot file, as in driver.world=ned or log.units.t=ms; may be repeated",
    )
    for flag, default, word in (("from", -math.inf, "before"), ("to", math.inf, "after")):
        parser.add_argument(
            f"--{flag}",
            type=float,
            default=default,
            dest=f"{flag}_time",
            metavar="T",
            help=f"leave out what comes {word} T seconds from the start of each log",
        )


def sources_of(arguments: argparse.Namespace) -> list[LogSource]:
    """Return the logs, each with the part of it that is wanted."""
    part = Window(arguments.from_time, arguments.to_time)
    if -math.inf < part.start < 0.0 or not max(part.start, 0.0) < part.stop:
        raise InputError("--from and --to count seconds from the log's start, so give 0 <= from < to")
    if arguments.commands and len(arguments.logs) > 1:
        raise InputError(
            "--commands goes with one LOG; for several, name them like run1_pose.csv, run1_cmd.csv"
        )
    if arguments.sightings and len(arguments.logs) > 1:
        raise InputError("--sightings goes with one LOG, which may be a folder with a table for each robot")
    return [LogSource(path, arguments.commands, part, arguments.sightings) for path in arguments.logs]


def settings_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return --column and --set as dotted keys of the robot file."""
    settings: dict[str, Any] = {}
    for option, prefix in (("column", "log.columns."), ("set", "")):
        for pair in getattr(arguments, option):
            key, _, text = (part.strip() for part in pair.partition("="))
            if not key or not text:
                raise InputError(f"--{option} {pair}: write a name, an equals sign and a value")
            try:
                settings[prefix + key] = json.loads(text) if text.isdecimal() or not prefix else text
            except (ValueError, RecursionError):
                settings[prefix + key] = text
    return settings


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Give a function that shows a share done, on standard error if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from tqdm import tqdm

    with tqdm(total=1.0, desc=title, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
        yield lambda share: bar.update(min(share, 1.0) - bar.n)
