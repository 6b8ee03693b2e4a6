"""Small scenarios and hand-made detector outputs for the tests of the controller and the simulator."""

import numpy as np
from plants import UAV

from smf_detector.config.control import Gains
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.factory import build_controller
from smf_detector.detection.results import Neighbour, Step
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sim.runner import simulate

GAINS = Gains(position=5.0, velocity=4.5)


def scenario(**keys):
    """One hovering UAV, unless the keys say otherwise."""
    return ScenarioConfig.model_validate({"robot": UAV, "robots": 1, "duration": 6.0} | keys)


def variant(robot, commands=None, detector=None, **model):
    return robot | {"model": robot["model"] | model, "commands": commands or {}, "detector": detector or {}}


def record(fleet, seed=0):
    """Run a scenario; return its summary and each robot's frames."""
    frames = {name: [] for name in fleet.members}
    return simulate(fleet, seed, lambda frame: frames[frame.robot].append(frame)), frames


def controller(fleet, name="robot1", gains=GAINS, **options):
    return build_controller(fleet, name, gains, **options)


def uav_at(position, velocity=(0, 0, 0), radius=0.05):
    return Ellipsoid.ball(np.array([*position, *velocity], dtype=float), radius)


def trusted(t, position, **options):
    return Neighbour("trusted", t, uav_at(position, **options))


def step_at(t, estimate, neighbours=None, offset=None, hold=False):
    return Step("robot1", t, estimate, estimate, {}, (), (), neighbours or {}, offset, hold)
