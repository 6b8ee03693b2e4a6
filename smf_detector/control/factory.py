"""Build the controller that a scenario asks for."""

import random

from smf_detector.config.control import Gains
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.base import Controller
from smf_detector.control.law.formation import FormationController


def build_controller(
    scenario: ScenarioConfig, name: str, gains: Gains, origin: float = 0.0, seed: int | None = None
) -> Controller:
    """Return the controller of the robot `name`, with its entry of `design.design_gains`.

    `origin` is the clock's reading when the scenario starts. `seed` makes the watermark repeatable, and
    so useless against a real attacker: leave it out except in a simulation.
    """
    chance = random.SystemRandom() if seed is None else random.Random(seed)
    return FormationController(scenario, name, gains, origin, chance)
