"""Read a range of seeds, and print its runs as one table or as one JSON object."""

import argparse
import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from smf_detector.cli.output import print_columns, printable
from smf_detector.detection.results import Summary

MOST_SEEDS = 100_000
HEADINGS = (
    "Seed",
    "Alarms",
    "First, s",
    "Blamed",
    "Input faults",
    "Escapes",
    "Formation error, m",
    "Closest, m",
)
MOST_BLAMED = 2  # different diagnoses that a row lists
COMBINED: dict[str, Callable[[Iterable[float]], float]] = {"max_formation_error": max, "min_separation": min}
"""How a figure of all runs follows from theirs. Any other is a count, and is added up."""


def seed_range(text: str) -> range:
    """Return the seeds of an argument such as `1-20`, with both ends."""
    ends = re.fullmatch(r"([0-9]{1,18})-([0-9]{1,18})", text)
    seeds = range(int(ends[1]), int(ends[2]) + 1) if ends else range(0)
    if not 0 < len(seeds) <= MOST_SEEDS:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a rising range of up to {MOST_SEEDS} seeds, such as 1-20"
        )
    return seeds


def print_runs(runs: Mapping[int, Summary], arguments: argparse.Namespace) -> None:
    """Print a row for each seed, and a last one for all of them."""
    whole = _combined(runs)
    if arguments.json:
        print(json.dumps(_to_json(runs, whole), allow_nan=False))
        return
    print_columns(
        [HEADINGS, *(_row(str(seed), summary) for seed, summary in runs.items()), _row("All", whole)]
    )
    print(f"Runs with an alarm: {sum(bool(summary.alarms) for summary in runs.values())} of {len(runs)}.")
    if arguments.out:
        print(printable(f"Reports: a folder for each seed in {arguments.out}"))


def _combined(runs: Mapping[int, Summary]) -> Summary:
    summaries = list(runs.values())
    figures = {}
    for key in summaries[0].figures:
        known = [value for summary in summaries if (value := summary.figures[key]) is not None]
        figures[key] = COMBINED.get(key, sum)(known) if known else None
    checks = dict.fromkeys(name for summary in summaries for name in summary.checked)
    return Summary(
        sum(summary.samples for summary in summaries),
        tuple(alarm for summary in summaries for alarm in summary.alarms),
        tuple(fault for summary in summaries for fault in summary.input_faults),
        figures,
        {name: min(summary.checked.get(name, 0.0) for summary in summaries) for name in checks},
    )


def _row(label: str, summary: Summary) -> tuple[str, ...]:
    alarms = sorted(summary.alarms, key=lambda alarm: alarm.start)
    blamed = [blame for blame, _ in Counter(alarm.blame for alarm in alarms).most_common()]
    more = f" and {len(blamed) - MOST_BLAMED} more" if len(blamed) > MOST_BLAMED else ""
    distances = (summary.figures.get(key) for key in COMBINED)
    return (
        label,
        str(len(alarms)),
        f"{alarms[0].start:.2f}" if alarms else "-",
        ", ".join(blamed[:MOST_BLAMED]) + more or "-",
        str(sum(fault.count for fault in summary.input_faults)),
        str(summary.figures["escapes"]),
        *("-" if distance is None else f"{distance:.2f}" for distance in distances),
    )


def _to_json(runs: Mapping[int, Summary], whole: Summary) -> dict[str, Any]:
    """The totals have the keys of a single run's object, with the seed in each alarm and input fault."""
    objects = [{"seed": seed, **summary.to_json()} for seed, summary in runs.items()]
    lists = {
        key: [{"seed": run["seed"], **entry} for run in objects for entry in run[key]]
        for key in ("alarms", "input_faults")
    }
    return {**whole.to_json(), **lists, "runs": objects}
