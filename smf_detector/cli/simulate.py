"""`smf simulate`: run a scenario in one process."""

import argparse
from contextlib import ExitStack

from tqdm import tqdm

from smf_detector.cli.output import add_output_arguments, print_summary
from smf_detector.cli.scenario_options import (
    add_override_arguments,
    add_scenario_arguments,
    chosen_overrides,
    chosen_scenario,
    warn_of_problems,
)
from smf_detector.errors import InputError
from smf_detector.sim.runner import Frame, Simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `smf simulate`."""
    add_scenario_arguments(parser)
    add_override_arguments(parser)
    parser.add_argument("--no-mitigation", action="store_true", help="raise alarms, but act on none of them")
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run the scenario and print its outcome."""
    path, scenario = chosen_scenario(arguments)
    overrides = chosen_overrides(arguments)._replace(mitigate=False if arguments.no_mitigation else None)
    scenario = overrides.for_scenario(scenario)
    try:
        simulation = Simulation(scenario)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    warn_of_problems(path, scenario, simulation.gains)

    with ExitStack() as stack:
        recorder = None
        if arguments.out:
            from smf_detector.report.recorder import Recorder  # plotting libraries load slowly

            recorder = stack.enter_context(
                Recorder(arguments.out, path.stem, simulation.scorer.models, scenario.robot_files)
            )

        def record(frame: Frame) -> None:
            if recorder and frame.step:
                recorder.add(frame.step, frame.truth, frame.formation_error, frame.readings)

        for _ in tqdm(range(scenario.cycles), unit="cycle", delay=2.0, leave=False, disable=None):
            try:
                simulation.advance(record if recorder else None)
            except InputError as error:  # a formula in the file can fail part-way
                raise InputError(f"{path}: {error}") from None
        simulation.finish()
        summary = simulation.summary()
        if recorder:
            recorder.finish(summary)
    print_summary(summary, arguments)
    return 0
