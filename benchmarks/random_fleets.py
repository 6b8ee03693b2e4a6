"""Draw random fleets, graphs and single attacks, with the controller's and the detector's defaults."""

import math
from typing import Any

import numpy as np
from plants import ROVER, UAV

from smf_detector.config.scenario import ScenarioConfig

_GROUND = {"velocity_error": 0.03, "turn_rate_error": 0.1, "max_speed": 1.0}
# A few fixed robots, so that their gains are designed once. Each has the range of its leader's speed in m/s.
ROBOTS: dict[str, tuple[dict[str, Any], tuple[float, float]]] = {
    "uav": (UAV, (0.5, 3.5)),
    "slow_uav": (
        {
            "model": {"type": "multirotor", "time_constant": 0.7, "disturbance": 0.4, "max_speed": 5.0},
            "sensors": {"position": 0.1, "velocity": 0.08},
            "commands": {"delay": [0.03, 0.1]},
        },
        (0.5, 2.5),
    ),
    "position_uav": (UAV | {"model": UAV["model"] | {"command": "position"}}, (0.5, 2.5)),
    "unicycle": (ROVER, (0.2, 0.7)),
    "omnidirectional": (
        ROVER | {"model": _GROUND | {"type": "omnidirectional", "max_turn_rate": 2.0}},
        (0.2, 0.7),
    ),
    "ackermann": (
        ROVER | {"model": _GROUND | {"type": "ackermann", "wheelbase": 0.33, "max_steering": 0.4}},
        (0.2, 0.7),
    ),
}
FLEETS = [*([kind] for kind in ROBOTS), ["uav"], ["uav", "slow_uav"], ["unicycle", "omnidirectional"]]
DURATION = 12.0  # s; the attack begins after 2.5 to 4


def random_fleet(seed: int) -> ScenarioConfig:
    """Return the first fleet drawn from this seed in which `smf check` finds no problem."""
    # The adversary uses this module on commits that keep these elsewhere.
    from smf_detector.control.law.design import design_gains
    from smf_detector.control.review import find_problems

    rng = np.random.default_rng([seed, 14])
    while True:
        scenario = ScenarioConfig.model_validate(draw_fleet(rng))
        if not find_problems(scenario, design_gains(scenario)):
            return scenario


def _pick(rng: np.random.Generator, options: Any) -> Any:
    return options[rng.integers(len(options))]


def draw_fleet(rng: np.random.Generator) -> dict[str, Any]:
    """Return the keys of a random scenario, which `smf check` may refuse."""
    kinds, count = _pick(rng, FLEETS), int(rng.integers(3, 7))
    robots = {f"r{i}": {"robot": ROBOTS[kinds[i % len(kinds)]][0]} for i in range(count)}
    names, flying = list(robots), "uav" in kinds[0]
    speed, course = rng.uniform(*ROBOTS[kinds[-1]][1]), rng.uniform(0.0, math.tau)
    far = [100.0 * math.cos(course), 100.0 * math.sin(course), 0.0]
    paths = [
        {"type": "waypoints", "points": [[0, 0, 0], far], "speed": speed},
        {"type": "waypoints", "points": [[0, 0, 0], [100, 0, 0]], "speed": speed},  # along the rows
        {"type": "circle", "radius": rng.uniform(3.0, 8.0), "speed": speed},
        {"type": "figure_eight", "radius": rng.uniform(4.0, 8.0), "speed": speed},
        {"type": "hover"},
    ]
    graph = {"type": _pick(rng, ["line", "ring", "star", "k_nearest", "complete"])}
    graph["pinned"] = [names[0], *(name for name in names[1:] if rng.random() < 0.25)]
    if graph["type"] == "k_nearest":
        graph["k"] = int(rng.integers(1, 4))
    elif graph["type"] != "complete":
        graph["directed"] = bool(rng.random() < 0.5)
    world = {"noise": {"type": _pick(rng, ["white", "on_bound", "held"])}}
    if rng.random() < 0.25:
        world |= {"link_loss": 0.2, "link_delay": 0.1}
    world["attacks"] = [_attack(rng, names, flying, kinds)]
    return {
        "robots": robots,
        "formation": {"type": _pick(rng, ["line", "v", "circle", "grid"]), "spacing": rng.uniform(1.5, 2.5)},
        "graph": graph,
        "leader": {"wait": 0.5, "path": _pick(rng, paths)},
        "duration": DURATION,
        "simulation": world,
    }


def _attack(rng: np.random.Generator, names: list[str], flying: bool, kinds: list[str]) -> dict[str, Any]:
    """Sizes are spread evenly on a log scale, from inside the blind spots to far beyond them."""
    index, start = int(rng.integers(len(names))), rng.uniform(2.5, 4.0)
    attack: dict[str, Any] = {"robot": names[index], "start": start}
    if rng.random() < 0.4:
        attack["end"] = start + rng.uniform(0.2, 5.0)
    kind, angle = (
        _pick(rng, ["position", "other_sensor", "replay", "command", "link"]),
        rng.uniform(0, math.tau),
    )
    if kind == "replay":
        return attack | {"type": "replay", "delay": rng.uniform(0.5, 2.0), "noise": _pick(rng, [0.0, 0.1])}
    direction = [math.cos(angle), math.sin(angle), 0.0][: 3 if flying else 2]
    drifts = kind != "command" and rng.random() < 0.5
    least, greatest = (0.03, 2.0) if drifts else (0.1, 6.0)
    if kind == "command":  # up to half of the robot's own authority
        attack |= {"type": "command", "hidden": bool(rng.random() < 0.5)}
        least, greatest = (0.2, 2.5) if flying else (0.05, 0.5)
        robot = kinds[index % len(kinds)]
        if robot == "omnidirectional":
            direction = [*direction, 0.0]
        elif robot == "ackermann":
            direction[1] *= 0.4
        elif robot == "position_uav":  # m, which asks for 1/τ² times as many m/s²
            least, greatest = 0.1, 0.5
    elif kind == "link":
        attack["type"] = "link"
    elif kind == "position":
        attack |= {"type": "sensor", "group": "position"}
    else:
        attack |= {"type": "sensor", "group": "velocity" if flying else "heading"}
        direction, greatest = direction if flying else [math.copysign(1.0, direction[0])], min(greatest, 3.0)
    size = math.exp(rng.uniform(math.log(least), math.log(greatest)))
    return attack | {"rate" if drifts else "offset": [size * x for x in direction]}
