"""A steady push leaves no steady error, and no attack winds its estimate up."""

import math

import numpy as np
import pytest
from fleets import record, scenario, step_at, uav_at
from plants import UAV, robot_config

from benchmarks.formation import CASES
from benchmarks.random_fleets import ROBOTS
from smf_detector.control.law.disturbance import DisturbanceObserver
from smf_detector.control.steering.factory import build_steering
from smf_detector.detection.timeline import Timeline
from smf_detector.vehicles.factory import build_model

STEADY = {"noise": {"type": "held", "hold": 1000.0}, "settling": 10.0}
ONWARDS = {"path": {"type": "waypoints", "points": [[0, 0, 0], [99, 0, 0]], "speed": 0.5}}


@pytest.mark.parametrize("kind", ROBOTS)
def test_a_steady_push_leaves_less_than_half_of_the_error(monkeypatch, kind):
    """The sensors are nearly exact, so that what is left is the push's."""
    robot = ROBOTS[kind][0]
    robot = robot | {"sensors": dict.fromkeys(robot["sensors"], 1e-3)}
    fleet = scenario(robot=robot, leader=ONWARDS, duration=12, simulation=STEADY)
    error = record(fleet)[0].figures["max_formation_error"]
    monkeypatch.setattr(DisturbanceObserver, "update", lambda *_: None)
    assert error < 0.5 * record(fleet)[0].figures["max_formation_error"]


def test_eight_uavs_hold_their_formation_within_a_decimetre_in_held_noise():
    assert CASES["uavs_held_noise"](0)["max_formation_error"] < 0.1


@pytest.mark.parametrize(
    "attack",
    [
        {"type": "link", "robot": "robot1", "rate": [0, 0.2, 0]},
        {"type": "command", "robot": "robot2", "hidden": True, "offset": [0, 7.0, 0]},
    ],
    ids=["led_astray", "overpowered"],
)
def test_a_long_attack_leaves_nothing_wound_up(attack):
    """An integrator of the error would carry the robot far past its slot on the way back."""
    graph = {"type": "line", "directed": True, "pin_every": 1}
    world = {"attacks": [attack | {"start": 2, "end": 10}]}
    frames = record(
        scenario(robots=2, formation={"spacing": 20}, graph=graph, duration=20, simulation=world)
    )[1]
    sideways = [frame.truth[1] - frames["robot2"][0].truth[1] for frame in frames["robot2"]]
    assert max(sideways) > 0.4
    assert min(sideways) > -0.15
    assert abs(sideways[-1]) < 0.05


def test_the_estimate_stays_within_the_bound_and_is_gone_a_second_after_its_cause():
    robot = robot_config(UAV)
    steering = build_steering(robot, scenario().control, 0.05)
    model = build_model(robot.model)
    issued = Timeline(model, robot.commands)
    observer, pushes = DisturbanceObserver(model, issued, steering), []
    for t in np.arange(0.0, 11.0, 0.05):
        observer.update(step_at(t, uav_at((0, 0, 0))))
        issued.add(t, (5.0 if t < 10.0 else 0.0, 0.0, 0.0), None, False)  # at first the robot ignores these
        pushes.append(math.hypot(*observer.push))
    assert max(pushes) == pytest.approx(robot.model.disturbance)
    assert pushes[-1] < 0.01
