"""The options and the printing that `simulate`, `fleet` and `audit` share."""

import argparse
import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from smf_detector.detection.coverage import describe_shares
from smf_detector.detection.results import Alarm, Summary
from smf_detector.manual import ALARM_HELP, FAULT_HELP

MOST_ALARMS = 20
FIGURES = {
    "escapes": "Samples with the truth outside the estimate: {}",
    "max_formation_error": "Largest formation error after settling: {:.2f} m",
    "min_separation": "Closest approach: {:.2f} m",
}


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --out and --json."""
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write report.html, alarms.csv and estimates.csv here"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def printable(text: str) -> str:
    """Return a line with escapes for what standard output cannot encode, and for control characters."""
    shown = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def print_columns(rows: Iterable[Iterable[str]]) -> None:
    """Print a table with its columns lined up."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def describe_alarm(alarm: Alarm) -> str:
    """Return one line about an episode."""
    until = "on" if alarm.end is None else f"to {alarm.end:.2f} s"
    caveat = "" if alarm.proof else " [not a proof]"
    return printable(
        f"ALARM {alarm.robot}: {alarm.blame} from {alarm.start:.2f} s {until}: {alarm.detail}{caveat}"
    )


def print_help_pages(summaries: Sequence[Summary]) -> None:
    """Name the pages of the manual that explain what these runs have found."""
    if any(summary.alarms for summary in summaries):
        print(f"Alarms: {ALARM_HELP}.")
    if any(summary.input_faults for summary in summaries):
        print(f"Input faults: {FAULT_HELP}.")


def print_summary(summary: Summary, arguments: argparse.Namespace) -> None:
    """Print the outcome of a run, as text or as JSON."""
    if arguments.json:
        print(json.dumps(summary.to_json(), allow_nan=False))
        return
    count = len(summary.alarms)
    print(f"{summary.samples} samples, {count or 'no'} alarm{'' if count == 1 else 's'}.")
    for alarm in sorted(summary.alarms, key=lambda alarm: alarm.start)[:MOST_ALARMS]:
        print(" ", describe_alarm(alarm))
    if count > MOST_ALARMS:
        print(f"  and {count - MOST_ALARMS} more; --json and --out list them all")
    for fault in summary.input_faults:
        source = f" ({fault.source})" if fault.source else ""
        print(printable(f"  input fault on {fault.robot}: {fault.kind}{source}, count {fault.count}"))
    if summary.checked:
        print(printable(f"Share of the time checked: {describe_shares(summary.checked)}"))
    for key, line in FIGURES.items():
        if summary.figures.get(key) is not None:
            print(line.format(summary.figures[key]))
    if summary.figures.get("sdps_solved"):
        print(f"SDPs solved: {summary.figures['sdps_solved']}")
    print_help_pages([summary])
    if arguments.out:
        print(printable(f"Report: {arguments.out / 'report.html'}"))
