"""`smf simulate`: run a scenario in one process, or many seeds of it on all cores."""

import argparse
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from tqdm import tqdm

from smf_detector.cli.output import add_output_arguments, print_summary
from smf_detector.cli.parallel import KILLED, on_all_cores
from smf_detector.cli.scenario_options import (
    add_override_arguments,
    add_scenario_arguments,
    chosen_overrides,
    chosen_scenario,
    warn_of_problems,
)
from smf_detector.cli.seeds import print_runs, seed_range
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.factory import warm_up_controllers
from smf_detector.detection.results import Summary
from smf_detector.errors import InputError
from smf_detector.factory import warm_up
from smf_detector.sim.runner import Frame, Simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `smf simulate`."""
    add_scenario_arguments(parser)
    add_override_arguments(parser)
    parser.add_argument("--no-mitigation", action="store_true", help="raise alarms, but act on none of them")
    parser.add_argument(
        "--seeds",
        type=seed_range,
        metavar="FIRST-LAST",
        help="run these seeds on all cores, and print one table",
    )
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run the scenario and print its outcome."""
    seeds = arguments.seeds
    if seeds and arguments.seed is not None:
        raise InputError("give --seed or --seeds, not both")
    path, scenario, simulation = _set_up(arguments, arguments.seed)
    warn_of_problems(path, scenario, simulation.gains)
    if not seeds:
        print_summary(_fly(path, simulation, arguments.out, progress=True), arguments)
        return 0
    for robot in {id(member.robot): member.robot for member in scenario.members.values()}.values():
        warm_up(robot)  # or every process would compile the same kernels
    warm_up_controllers(simulation.scenario)
    summaries = on_all_cores("simulate", partial(_run_seed, arguments), seeds)
    if len(summaries) < len(seeds):
        raise InputError(f"seed {seeds[len(summaries)]} did not finish, because {KILLED}; run it alone")
    print_runs(dict(zip(seeds, summaries, strict=True)), arguments)
    return 0


def _run_seed(arguments: argparse.Namespace, seed: int) -> Summary:
    path, _, simulation = _set_up(arguments, seed)
    return _fly(path, simulation, arguments.out and arguments.out / f"seed_{seed}", progress=False)


def _set_up(arguments: argparse.Namespace, seed: int | None) -> tuple[Path, ScenarioConfig, Simulation]:
    path, scenario = chosen_scenario(arguments)
    overrides = chosen_overrides(arguments)._replace(
        seed=seed, mitigate=False if arguments.no_mitigation else None
    )
    scenario = overrides.for_scenario(scenario)
    try:
        return path, scenario, Simulation(scenario)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _fly(path: Path, simulation: Simulation, out: Path | None, progress: bool) -> Summary:
    with ExitStack() as stack:
        recorder = None
        if out:
            from smf_detector.report.recorder import Recorder  # plotting libraries load slowly

            recorder = stack.enter_context(
                Recorder(out, path.stem, simulation.scorer.models, simulation.scenario.robot_files)
            )

        def record(frame: Frame) -> None:
            if recorder and frame.step:
                recorder.add(frame.step, frame.truth, frame.formation_error, frame.readings)

        cycles = range(simulation.scenario.cycles)
        for _ in tqdm(cycles, unit="cycle", delay=2.0, leave=False, disable=None if progress else True):
            try:
                simulation.advance(record if recorder else None)
            except InputError as error:  # a formula in the file can fail part-way
                raise InputError(f"{path}: {error}") from None
        simulation.finish()
        summary = simulation.summary()
        if recorder:
            recorder.finish(summary)
    return summary
