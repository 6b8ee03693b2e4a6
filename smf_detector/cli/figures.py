"""`smf figures`: run the source paper's four scenarios under both methods, and draw its figures."""

import argparse
from itertools import product
from pathlib import Path

from smf_detector.cli.output import describe_alarm
from smf_detector.config.loading import BUNDLED
from smf_detector.config.scenario import load_scenario
from smf_detector.errors import InputError
from smf_detector.paper.figures import CASES, METHODS, Run, save_figures


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `smf figures`."""
    parser.add_argument(
        "--out", type=Path, default=Path("figures"), metavar="DIR", help="write here (default: figures)"
    )
    parser.add_argument("--printed", action="store_true", help="use the paper's numbers as printed")


def run(arguments: argparse.Namespace) -> int:
    """Print what each run measured, and write the figures."""
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{arguments.out}: cannot write here ({error.strerror}); choose another --out"
        ) from None
    runs = {}
    for case, method in product(CASES, METHODS):
        name = f"paper_{case}{'_printed' if arguments.printed else ''}"
        scenario = load_scenario(BUNDLED / "scenarios" / f"{name}.yaml").with_detector(method=method)
        runs[case, method] = Run.of(scenario)
        summary = runs[case, method].summary
        print(
            f"{name}, {method}: of {summary.samples} samples, {summary.figures['escapes']} outside the "
            f"estimate and {summary.figures['leader_set_escapes']} outside the leader ellipsoid"
        )
        for line in [describe_alarm(alarm) for alarm in summary.alarms] or ["no alarm"]:
            print(" ", line, flush=True)
    print(*save_figures(runs, arguments.out), sep="\n")
    return 0
