"""Print the verdicts on several logs as one table, or as one JSON object."""

import argparse
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from smf_detector.cli.output import describe_alarm, print_columns, print_help_pages, printable
from smf_detector.detection.coverage import describe_shares
from smf_detector.detection.results import Summary
from smf_detector.errors import BAD_INPUT

ALARM = 1
WORDS = {0: "no alarm", ALARM: "ALARM", BAD_INPUT: "no verdict"}
HEADINGS = ("Log", "Verdict", "Samples", "Alarms", "Input faults", "Least checked")


class Verdict(NamedTuple):
    """The outcome of one log among several."""

    log: Path
    summary: Summary | None
    notes: Sequence[str] = ()
    error: str = ""
    """Why there is no summary."""

    @property
    def status(self) -> int:
        """The exit status of an audit of this log alone."""
        return BAD_INPUT if self.summary is None else ALARM if self.summary.alarms else 0


def folder_names(logs: Sequence[Path]) -> list[str]:
    """Return a folder's name for each log: its own, after its place in the list if two are alike."""
    names = [log.resolve().stem for log in logs]
    distinct = len({name.casefold() for name in names}) == len(names)
    return names if distinct else [f"{place}_{name}" for place, name in enumerate(names, 1)]


def print_verdicts(verdicts: Sequence[Verdict], arguments: argparse.Namespace) -> None:
    """Print a row for each log, and then the first alarm of each."""
    if arguments.json:
        print(json.dumps(_to_json(verdicts), allow_nan=False))
        return
    print_columns([HEADINGS, *map(_row, verdicts)])
    for log, summary, *_ in verdicts:
        if summary and summary.alarms:
            print(printable(f"{log}:"), describe_alarm(min(summary.alarms, key=lambda alarm: alarm.start)))
    print_help_pages([verdict.summary for verdict in verdicts if verdict.summary])
    counts = Counter(verdict.status for verdict in verdicts)
    print(
        f"{len(verdicts)} logs: {counts[ALARM]} with an alarm, {counts[0]} with none, "
        f"{counts[BAD_INPUT]} with no verdict."
    )
    if arguments.out:
        print(printable(f"Reports: a folder for each log in {arguments.out}"))


def _row(verdict: Verdict) -> tuple[str, ...]:
    summary, start = verdict.summary, (str(verdict.log), WORDS[verdict.status])
    if summary is None:
        return (*start, "", "", "", "")
    kinds = ", ".join(dict.fromkeys(fault.kind for fault in summary.input_faults))
    least = describe_shares(dict(sorted(summary.checked.items(), key=lambda entry: entry[1])[:1]))
    return (*start, str(summary.samples), str(len(summary.alarms)), kinds or "none", least)


def _to_json(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    """The totals have the keys of a single log's object, so a program that reads those still sees alarms."""
    logs: list[dict[str, Any]] = [
        {"log": str(verdict.log), "status": verdict.status, "notes": list(verdict.notes)}
        | (verdict.summary.to_json() if verdict.summary else {"error": verdict.error})
        for verdict in verdicts
    ]
    lists = {
        key: [{"log": log["log"], **entry} for log in logs for entry in log.get(key, ())]
        for key in ("alarms", "input_faults")
    }
    return {"samples": sum(log.get("samples", 0) for log in logs), **lists, "logs": logs}
