"""The arguments and the warnings that `simulate`, `fleet` and `check` share."""

import argparse
import math
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from smf_detector.config.control import Gains
from smf_detector.config.loading import bundled_names, locate
from smf_detector.config.overrides import Overrides
from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.config.simulation import LinkAttack, SensorAttack
from smf_detector.control.review import find_problems


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    """Add SCENARIO and --duration."""
    names = ", ".join(bundled_names("scenarios"))
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a YAML file, or one of: {names}")
    parser.add_argument(
        "--duration", type=number(1e-3, 1e9), metavar="SECONDS", help="override the scenario's duration"
    )


def chosen_scenario(arguments: argparse.Namespace) -> tuple[Path, ScenarioConfig]:
    """Return the file and the scenario that those arguments ask for."""
    path = locate(arguments.scenario, "scenarios")
    scenario = load_scenario(path)
    return path, scenario.replace(duration=arguments.duration) if arguments.duration else scenario


def add_override_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --seed, --method and --solver."""
    parser.add_argument("--seed", type=whole_number(0), metavar="N", help="override the scenario's seed")
    parser.add_argument("--method", choices=["guaranteed", "paper"], help="override detector.method")
    parser.add_argument("--solver", choices=["fast", "sdp"], help="override detector.solver")


def chosen_overrides(arguments: argparse.Namespace) -> Overrides:
    """Return the overrides that those arguments ask for."""
    return Overrides(arguments.method, arguments.solver, arguments.seed)


def number(least: float, most: float) -> Callable[[str], float]:
    """Return the type of an argument that is a number in this range."""

    def parse(text: str) -> float:
        try:
            if least <= float(text) <= most:
                return float(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"'{text}' is not a number from {least:g} to {most:g}")

    return parse


def whole_number(least: int, most: float = math.inf) -> Callable[[str], int]:
    """Return the type of an argument that is a whole number in this range."""

    def parse(text: str) -> int:
        if text.isdecimal() and least <= int(text) <= most:
            return int(text)
        end = "up" if most == math.inf else f"to {most}"
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from {least} {end}")

    return parse


def warn_of_problems(path: Path, scenario: ScenarioConfig, gains: Mapping[str, Gains]) -> None:
    """Print what will keep a run from showing what its file intends."""
    late = [
        f"simulation.attacks[{index}] starts at {attack.start:g} s, but the run ends at "
        f"{scenario.duration:g} s; raise 'duration'"
        for index, attack in enumerate(scenario.simulation.attacks)
        if attack.start >= scenario.duration
    ]
    early = [
        f"simulation.attacks[{index}] starts with the first sample, which is trusted; start it later"
        for index, attack in enumerate(scenario.simulation.attacks)
        if attack.start <= 0.0 and isinstance(attack, SensorAttack | LinkAttack) and attack.offset
    ]
    for problem in (*find_problems(scenario, gains), *late, *early):
        print(f"smf: warning: {path}: {problem}", file=sys.stderr)
