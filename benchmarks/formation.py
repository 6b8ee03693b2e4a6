"""Measure the formation controller: tracking, resilience and collision avoidance, over many seeds.

Run `python -m benchmarks.formation [--runs N] [--first-seed N] [CASE ...]`. The tests run the same
scenarios on one seed each. `--random N` runs N random fleets under attack instead.
"""

import argparse
import math
from collections.abc import Callable, Iterable
from typing import Any

from plants import CAR, MECANUM, ROVER, UAV
from tqdm import tqdm

from benchmarks.random_fleets import random_fleet
from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.sim.runner import Frame, simulate

FAST_CIRCLE = {"wait": 1.0, "path": {"type": "circle", "radius": 5.0, "speed": 3.0}}
LIAR = "robot4"


def eight_uavs(**simulation: Any) -> ScenarioConfig:
    """Eight UAVs on a directed ring with two pinned, behind a leader that circles at 3 m/s."""
    graph = {"type": "ring", "directed": True, "pinned": ["robot1", "robot5"]}
    return ScenarioConfig.model_validate(
        {"robot": UAV, "robots": 8, "graph": graph, "formation": {"type": "circle"}, "leader": FAST_CIRCLE}
        | {"duration": 20.0, "simulation": simulation}
    )


def five_unicycles(**simulation: Any) -> ScenarioConfig:
    """Five unicycles on a directed ring with two pinned, on a figure of eight at 0.2 m/s."""
    graph = {"type": "ring", "directed": True, "pinned": ["robot1", "robot3"]}
    leader = {"wait": 1.0, "path": {"type": "figure_eight", "radius": 0.5, "speed": 0.2, "ramp": 1.0}}
    return ScenarioConfig.model_validate(
        {"robot": ROVER, "robots": 5, "graph": graph, "formation": {"type": "v", "spacing": 1.5}}
        | {"leader": leader, "duration": 34.0, "simulation": simulation}
    )


def five_on_wide_turns(robot: dict[str, Any], **simulation: Any) -> ScenarioConfig:
    """The same five robots on a figure of eight that a car can follow: 1.5 m in radius, at 0.5 m/s."""
    leader = {"wait": 1.0, "path": {"type": "figure_eight", "radius": 1.5, "speed": 0.5, "ramp": 1.0}}
    return five_unicycles(**simulation).replace(robot=robot, leader=leader, duration=40.0)


def round_corners(robot: dict[str, Any]) -> ScenarioConfig:
    """The same five robots round a square of 4 m, whose corners a car has to swing wide of."""
    path = {"type": "waypoints", "points": [(0, 0, 0), (4, 0, 0), (4, 4, 0), (0, 4, 0)], "speed": 0.5}
    return five_unicycles().replace(robot=robot, leader={"wait": 1.0, "path": path})


def slow_liar(trim: int, rate: tuple[float, float, float], **simulation: Any) -> ScenarioConfig:
    """Six UAVs that all hear each other, three pinned. One's broadcasts drift slowly enough to pass."""
    attack = {"type": "link", "robot": LIAR, "start": 4.0, "rate": rate}
    return ScenarioConfig.model_validate(
        {"robot": UAV, "robots": 6, "formation": {"type": "grid"}, "leader": FAST_CIRCLE, "duration": 16.0}
        | {"graph": {"type": "complete", "pinned": ["robot1", "robot2", "robot3"]}, "control": {"trim": trim}}
        | {"simulation": simulation | {"attacks": [attack]}}
    )


def swap(robot: dict[str, Any], count: int, **simulation: Any) -> ScenarioConfig:
    """Robots on a circle, each starting on the opposite slot, so that all paths cross at its centre."""
    ring = [
        (2.5 * math.cos(math.tau * i / count), 2.5 * math.sin(math.tau * i / count)) for i in range(count)
    ]
    robots = {f"robot{i}": {"slot": (x, y, 0), "start": (-x, -y)} for i, (x, y) in enumerate(ring)}
    duration = 20.0 if robot is UAV else 30.0
    return ScenarioConfig.model_validate(
        {
            "robot": robot,
            "robots": robots,
            "graph": {"type": "complete", "pin_every": 2},
            "duration": duration,
        }
        | {"simulation": simulation | {"settling": duration - 1.0}}
    )


def measure(scenario: ScenarioConfig, seed: int, ignore: str | None = None) -> dict[str, float]:
    """Run once. The formation error leaves out the robot `ignore`."""
    errors, stops = [0.0], [0]

    def observe(frame: Frame) -> None:
        if frame.t >= scenario.simulation.settling and frame.robot != ignore:
            errors.append(frame.formation_error)
        stops[0] += frame.decision.stop == "infeasible"

    summary = simulate(scenario, seed, observe)
    figures = {key: float(value or 0) for key, value in summary.figures.items()}
    return figures | {"max_formation_error": max(errors), "alarms": len(summary.alarms), "stops": stops[0]}


def compare_mitigation(name: str, seed: int) -> dict[str, float]:
    """Run a bundled scenario with and without mitigation."""
    scenario = load_scenario(name)
    figures = measure(scenario, seed)
    exposed = measure(scenario.with_detector(mitigate=False), seed)["max_formation_error"]
    return figures | {"min_unmitigated_error": exposed, "ratio": figures["max_formation_error"] / exposed}


def _lie(trim: int, seed: int, **simulation: Any) -> dict[str, float]:
    """Each seed lies in another direction, so that some claims pass straight through honest robots."""
    angle = seed * math.pi / 4.0
    return measure(
        slow_liar(trim, (0.4 * math.cos(angle), 0.4 * math.sin(angle), 0.0), **simulation), seed, LIAR
    )


HELD, LOSSY = {"noise": {"type": "held"}}, {"link_loss": 0.2, "link_delay": 0.1}
CASES: dict[str, Callable[[int], dict[str, float]]] = {
    "uavs": lambda seed: measure(eight_uavs(), seed),
    "uavs_held_noise": lambda seed: measure(eight_uavs(**HELD), seed),
    "uavs_lossy": lambda seed: measure(eight_uavs(**LOSSY), seed),
    "unicycles": lambda seed: measure(five_unicycles(), seed),
    "unicycles_held_noise": lambda seed: measure(five_unicycles(**HELD), seed),
    "unicycles_lossy": lambda seed: measure(five_unicycles(**LOSSY), seed),
    "omnidirectional": lambda seed: measure(five_on_wide_turns(MECANUM), seed),
    "omnidirectional_rough": lambda seed: measure(five_on_wide_turns(MECANUM, **HELD, **LOSSY), seed),
    "cars": lambda seed: measure(five_on_wide_turns(CAR), seed),
    "cars_rough": lambda seed: measure(five_on_wide_turns(CAR, **HELD, **LOSSY), seed),
    "cars_round_corners": lambda seed: measure(round_corners(CAR), seed),
    "uav_spoof": lambda seed: compare_mitigation("uav_spoof", seed),
    "uav_actuator": lambda seed: compare_mitigation("uav_actuator", seed),
    "uav_link": lambda seed: compare_mitigation("uav_link", seed),
    "liar_trimmed": lambda seed: _lie(1, seed),
    "liar_trimmed_lossy": lambda seed: _lie(1, seed, **LOSSY),
    "liar_untrimmed": lambda seed: _lie(0, seed),
    "swap_2_uavs": lambda seed: measure(swap(UAV, 2), seed),
    "swap_8_uavs": lambda seed: measure(swap(UAV, 8), seed),
    "swap_8_uavs_rough": lambda seed: measure(swap(UAV, 8, **HELD, **LOSSY), seed),
    "swap_4_unicycles": lambda seed: measure(swap(ROVER, 4), seed),
    "swap_7_unicycles": lambda seed: measure(swap(ROVER, 7), seed),
    "swap_4_omnidirectional": lambda seed: measure(swap(MECANUM, 4), seed),
    "swap_4_cars": lambda seed: measure(swap(CAR, 4), seed),
    "swap_7_cars": lambda seed: measure(swap(CAR, 7), seed),
}


def worst_case(case: str, seeds: Iterable[int]) -> dict[str, float]:
    """Return the worst value of each figure over the seeds."""
    runs = [CASES[case](seed) for seed in tqdm(seeds, desc=case, leave=False, disable=None)]
    return {key: (min if key.startswith("min_") else max)(run[key] for run in runs) for key in runs[0]}


def attack_random_fleets(seeds: Iterable[int]) -> None:
    """Print one line for each random fleet, then how many broke the separation."""
    closest, broken = [], 0
    for seed in seeds:
        scenario, stops = random_fleet(seed), set[str | None]()
        (attack,) = scenario.simulation.attacks

        def observe(frame: Frame, stops: set[str | None] = stops, start: float = attack.start) -> None:
            stops.add(frame.decision.stop if frame.t >= start else None)

        figures = simulate(scenario, seed, observe).figures
        closest.append(figures["min_separation"] or 0.0)
        broken += closest[-1] < scenario.control.safety.separation
        print(
            f"seed {seed}: closest {closest[-1]:.3f} m, escapes {figures['escapes']}, {attack.type} attack, "
            f"stops {sorted(filter(None, stops))}",
            flush=True,
        )
    print(f"{broken} of {len(closest)} fleets broke the separation; the closest came to {min(closest):.3f} m")


def main() -> None:
    """Print one line for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--random", type=int, metavar="N", help="run N random fleets instead of the cases")
    arguments = parser.parse_args()
    if arguments.random:
        attack_random_fleets(range(arguments.first_seed, arguments.first_seed + arguments.random))
        return
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no case {', '.join(unknown)}")
    for case in arguments.cases or CASES:
        worst = worst_case(case, range(arguments.first_seed, arguments.first_seed + arguments.runs))
        print(f"{case}:", ", ".join(f"{key} {value:.3g}" for key, value in worst.items()), flush=True)


if __name__ == "__main__":
    main()
