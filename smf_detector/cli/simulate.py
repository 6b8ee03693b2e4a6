"""`smf simulate`: run a scenario in one process."""

import argparse
import sys
from contextlib import ExitStack

from tqdm import tqdm

from smf_detector.cli.output import add_output_arguments, print_summary
from smf_detector.config.loading import bundled_names, locate
from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.control.review import find_problems
from smf_detector.errors import InputError
from smf_detector.sim.runner import Frame, Simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `smf simulate`."""
    names = ", ".join(bundled_names("scenarios"))
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a YAML file, or one of: {names}")
    parser.add_argument("--seed", type=_seed, metavar="N", help="override the scenario's seed")
    parser.add_argument("--method", choices=["guaranteed", "paper"], help="override detector.method")
    parser.add_argument("--solver", choices=["fast", "sdp"], help="override detector.solver")
    parser.add_argument("--no-mitigation", action="store_true", help="raise alarms, but act on none of them")
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run the scenario and print its outcome."""
    path = locate(arguments.scenario, "scenarios")
    scenario = _override(load_scenario(path), arguments)
    try:
        simulation = Simulation(scenario, arguments.seed)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for problem in find_problems(scenario, simulation.gains):
        print(f"smf: warning: {path}: {problem}", file=sys.stderr)
    for index, attack in enumerate(scenario.simulation.attacks):
        if attack.start >= scenario.duration:
            print(
                f"smf: warning: {path}: simulation.attacks[{index}] starts at {attack.start:g} s, but the "
                f"run ends at {scenario.duration:g} s; raise 'duration'",
                file=sys.stderr,
            )

    with ExitStack() as stack:
        recorder = None
        if arguments.out:
            from smf_detector.report.recorder import Recorder  # plotting libraries load slowly

            recorder = stack.enter_context(Recorder(arguments.out, path.stem, simulation.scorer.models))

        def record(frame: Frame) -> None:
            if recorder and frame.step:
                recorder.add(frame.step, frame.truth, frame.formation_error, frame.readings)

        for _ in tqdm(range(simulation.cycles), unit="cycle", delay=2.0, leave=False, disable=None):
            try:
                simulation.advance(record if recorder else None)
            except InputError as error:  # a formula in the file can fail part-way
                raise InputError(f"{path}: {error}") from None
        summary = simulation.summary()
        if recorder:
            recorder.finish(summary)
    print_summary(summary, arguments)
    return 0


def _override(scenario: ScenarioConfig, arguments: argparse.Namespace) -> ScenarioConfig:
    given = {"method": arguments.method, "solver": arguments.solver}
    changes: dict[str, str | bool] = {key: value for key, value in given.items() if value}
    if arguments.no_mitigation:
        changes["mitigate"] = False
    return scenario.with_detector(**changes) if changes else scenario


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 0 up")
    return int(text)
