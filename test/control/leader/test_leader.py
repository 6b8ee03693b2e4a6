"""The leader's paths, and the set U that is measured from them."""

import math

import numpy as np
import pytest
from fleets import controller, scenario, variant
from plants import NOISES, ROVER, UAV, Plant

from smf_detector.config.control import Gains
from smf_detector.control.leader.path import build_path
from smf_detector.control.leader.report_kernels import forecast, velocity_at
from smf_detector.factory import build_detector

CORNERS = [[0, 0, 0], [4, 0, 1], [4, 0, 1], [4, 0.1, 1], [-3, 2, 0]]
PATHS = [
    {"type": "hover", "position": [1, 2, 3]},
    {"type": "circle", "radius": 5, "speed": 3},
    {"type": "figure_eight", "radius": 0.5, "speed": 0.4, "ramp": 1.0},
    {"type": "waypoints", "points": CORNERS, "speed": 1.5},
    {"type": "waypoints", "points": CORNERS, "speed": 1.5, "loop": True},
    {"type": "waypoints", "points": [[1, 1, 1], [1, 1, 1]], "speed": 1.5, "loop": True},
]


@pytest.mark.parametrize("path", PATHS)
def test_a_path_is_smooth_and_within_its_stated_limits(path):
    fleet, h = scenario(leader={"path": path, "wait": 1.0}), 0.01
    leader = build_path(fleet, origin=100.0)
    reports = [leader.report(100.0 + k * h) for k in range(3000)]
    position, velocity, acceleration = (np.array([report[i] for report in reports]) for i in (1, 2, 3))
    speed, push = fleet.leader.path.limits
    assert np.linalg.norm(velocity, axis=1).max() == pytest.approx(
        speed if np.ptp(position, axis=0).any() else 0
    )
    assert np.linalg.norm(np.diff(velocity, axis=0), axis=1).max() <= push * h + 1e-9
    assert np.diff(position, axis=0) / h == pytest.approx(
        (velocity[1:] + velocity[:-1]) / 2, abs=push * h + 1e-9
    )
    assert np.median(np.abs(np.diff(velocity, axis=0) / h - acceleration[1:])) < 0.01
    assert not velocity[:100].any()


def test_a_figure_of_eight_has_a_lobe_on_each_side():
    leader = build_path(scenario(leader={"path": PATHS[2]}))
    north = [leader.report(0.05 * k).position[1] for k in range(400)]
    assert (min(north), max(north)) == pytest.approx((-1.0, 1.0), abs=1e-3)


def test_a_forecast_follows_a_turn():
    leader = build_path(scenario(leader={"path": PATHS[1]}))
    old, truth = leader.report(10.0), leader.report(10.5)
    assert math.dist(forecast(old, 10.5).velocity, truth.velocity) < 0.02
    assert math.dist(velocity_at(old, 10.5), truth.velocity) > 0.1


def levels_in_u(robot, noise, origin=0.0, shrink=1.0):
    """Close the loop around the independent plant, with reports up to 0.5 s old. Yield U and its level."""
    flying = robot["model"]["type"] == "multirotor"
    path = (PATHS[1] if flying else PATHS[2]) | {"position": [origin + 2.0, -origin, 2.0]}
    fleet = scenario(robot=robot, leader={"path": path}, control={"watermark": {"enabled": True}})
    config, rng = fleet.members["robot1"].robot, np.random.default_rng(3)
    plant, leader = Plant(config, rng, noise, origin), build_path(fleet)
    detector = build_detector(config, "robot1", fleet.neighbours_of("robot1"))
    law = controller(
        fleet, gains=Gains(position=5.0, velocity=4.5) if flying else Gains(position=2.0), seed=1
    )
    for k in range(400):
        t = 0.05 * k
        if k % 10 == 0 or rng.random() < 0.2:
            stamp, claim, report = leader.broadcast(t)
            detector.receive("leader", stamp, claim.center, claim.shape, t)
            law.hear("leader", report)
        decision = law.decide(t, detector.step(t, plant.read()))
        detector.deliver(t, decision.command)
        plant.run(decision.command, 0.05)
        truth = leader.report(t + 0.05)
        slot = np.add(truth.position, fleet.members["robot1"].slot)
        slot = np.concatenate([slot, truth.velocity]) if flying else np.array([*slot[:2], 0.0])
        found = decision.leader_set
        found = type(found)(found.center, shrink**2 * found.shape)
        yield found, detector.model.contains(found, np.array(plant.state) - slot)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(
    "robot", [UAV, ROVER, variant(UAV, command="position")], ids=["uav", "rover", "set-point"]
)
def test_u_holds_the_next_state_relative_to_the_slot_and_stays_small(robot, noise):
    sets, inside = zip(*levels_in_u(robot, noise, origin=5e6), strict=True)
    assert all(inside)
    assert max(found.half_widths[0] for found in sets[200:]) < 0.7


@pytest.mark.parametrize("robot", [UAV, ROVER], ids=["uav", "rover"])
def test_a_shrunken_u_fails_that_test(robot):
    assert not all(inside for _, inside in levels_in_u(robot, "held", shrink=0.5))
