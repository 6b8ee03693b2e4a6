"""Build the controller that a scenario asks for."""

import math
import random

import numpy as np

from smf_detector.config.control import Gains
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.base import Controller
from smf_detector.control.law.formation import FormationController
from smf_detector.control.messages import Broadcast, LeaderReport
from smf_detector.control.safety.extent import extents_of, within_reach
from smf_detector.control.safety.traffic import Kind, Track
from smf_detector.control.vectors import ZERO
from smf_detector.detection.results import Neighbour, Step
from smf_detector.jit import compile_lock
from smf_detector.sets.ellipsoid import Ellipsoid

FAR = 1e3  # m; from there, the other robots of a warm-up are in nobody's way
GAP = 0.5  # s between its estimates


def build_controller(
    scenario: ScenarioConfig, name: str, gains: Gains, origin: float = 0.0, seed: int | None = None
) -> Controller:
    """Return the controller of the robot `name`, with its entry of `design.design_gains`.

    `origin` is the clock's reading when the scenario starts. `seed` makes the watermark repeatable, and
    so useless against a real attacker: leave it out except in a simulation.
    """
    chance = random.SystemRandom() if seed is None else random.Random(seed)
    return FormationController(scenario, name, gains, origin, chance)


def warm_up_controllers(scenario: ScenarioConfig) -> None:
    """Call `warm_up_controller` for one robot of each robot file, and for a robot that leads."""
    leader = scenario.leader.robot
    distinct = {(id(member.robot), name == leader): name for name, member in scenario.members.items()}
    for name in distinct.values():
        warm_up_controller(scenario, name)


def warm_up_controller(scenario: ScenarioConfig, name: str) -> None:
    """Load or compile every kernel that this robot's controller needs, by flying a spare one for a moment."""
    if scenario.leader.fuzzy:
        return

    def estimate(robot: RobotConfig, place: float) -> Ellipsoid:
        size = len(robot.vehicle.states)
        return Ellipsoid(np.full(size, place), 1e-4 * np.eye(size))

    robot, neighbours = scenario.members[name].robot, scenario.neighbours_of(name)
    own, cycles = estimate(robot, 0.0), 2 + math.ceil(robot.commands.delay[1] / GAP)
    with compile_lock():
        kind = Kind.of(scenario, robot)  # a live robot also searches for those nearby
        Track(kind).take(Broadcast(0.0, own, None), 0.0)
        within_reach(extents_of(scenario, [(kind, own, 0.0)]), np.zeros((1, 2), np.intp))
        spare = build_controller(scenario, name, Gains(position=1.0, velocity=1.0))
        for cycle in range(cycles):  # until the disturbance observer knows the commands of a whole step
            t = cycle * GAP
            for sender in neighbours:
                spare.hear(sender, LeaderReport(t, ZERO))
            heard = {n: Neighbour("trusted", t, estimate(other, FAR)) for n, other in neighbours.items()}
            spare.decide(t, Step(name, t, own, own, {}, (), (), heard, None, False))
