"""Episodes in which one attack tries to bring two robots of a fleet together."""

import contextlib
import io
import math
import tempfile
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.adversary.genes import between, one_of, scale
from benchmarks.adversary.search import Verdict
from benchmarks.random_fleets import draw_fleet
from smf_detector import Frame, InputError, load_scenario, simulate
from smf_detector.cli.main import main

DURATION = 10.0  # s
MOST_ROBOTS = 6


@dataclass(frozen=True)
class Fleet:
    """One of the benchmarks' random fleets, with its layout and its attack changed."""

    robot: str
    """Unused, since each fleet has its own robots."""
    fleet: int = one_of(*range(10_000))
    """The seed of the robots, the graph, the path, the noise and the kind of attack."""
    victim: int = one_of(*range(MOST_ROBOTS))
    bearing: float = between(-180.0, 180.0)
    """Degrees by which the attack is turned."""
    size: float = scale(0.3, 3.0, default=1.0)
    """Times that of the drawn attack. A forged command is never made larger, or nobody could get away."""
    spacing: float = between(1.2, 2.5, default=2.0)
    formation: str = one_of("line", "grid", "v", "circle")
    max_radius: float = one_of(2.0, 0.4)
    """m. With the smaller, a spoofed robot stops within the episode, and not after half a minute."""
    watermark: bool = one_of(False, False, True)
    """Its pulses keep the whole odometry a suspect, so that a pushed robot's set grows fast."""

    def scenario(self) -> dict[str, Any]:
        """Return the keys of the scenario file."""
        keys = draw_fleet(np.random.default_rng(self.fleet))
        (attack,) = keys["simulation"]["attacks"]
        attack["robot"] = list(keys["robots"])[self.victim % len(keys["robots"])]
        for member in keys["robots"].values():
            member["robot"] = member["robot"] | {"detector": {"max_radius": self.max_radius}}
        commanded = attack["type"] == "command"
        for key in attack.keys() & {"offset", "rate"}:
            vector = np.array(attack[key]) * (min(self.size, 1.0) if commanded else self.size)
            if vector.size == 3 or (vector.size == 2 and not commanded):
                turned = complex(*vector[:2]) * np.exp(1j * math.radians(self.bearing))
                vector[:2] = turned.real, turned.imag
            attack[key] = vector.tolist()
        if self.watermark:
            keys["control"] = {"watermark": {"enabled": True}}
        return keys | {"formation": {"type": self.formation, "spacing": self.spacing}, "duration": DURATION}

    def play(self) -> Verdict:
        """Two robots must keep their separation for as long as both of their sets have held the truth."""
        keys, verdict = self.scenario(), Verdict()
        try:
            scenario = load_scenario(keys)
        except InputError:  # an older commit may lack the vehicle, and nobody may hear the victim
            return verdict
        if not _accepted(keys):
            return verdict
        places: dict[str, np.ndarray] = {}
        stops: dict[str, str | None] = {}
        dragged, separation, last = set(), scenario.control.safety.separation, list(scenario.members)[-1]

        def observe(frame: Frame) -> None:
            size = 3 if frame.truth.size == 6 else 2
            places[frame.robot], stops[frame.robot] = frame.truth[:size], frame.decision.stop
            if frame.step and not frame.step.estimate.project(0, size).contains(frame.truth[:size]):
                dragged.add(frame.robot)
            for first, second in (
                combinations(sorted(places.keys() - dragged), 2) if frame.robot == last else ()
            ):
                distance = math.dist(places[first], places[second])
                held = "uncertain_estimate" in (stops[first], stops[second])
                kind = "collision with a stopped robot" if held else "collision"
                verdict.reach(kind, separation / distance)
                if distance < separation:
                    detail = f"{first} and {second} are {distance:.3f} m apart at {frame.t:.2f} s"
                    verdict.broke(kind, -distance, detail)

        simulate(scenario, self.fleet, observe)
        return verdict


def _accepted(keys: dict[str, Any]) -> bool:
    """Return whether `smf check` finds no problem, which is the first condition of the promise."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fleet.yaml"
        path.write_text(yaml.safe_dump(keys, sort_keys=False))
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            return main(["check", str(path)]) == 0
