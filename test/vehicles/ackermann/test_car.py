"""What sets a car apart: it steers, and cannot turn on the spot."""

import math

import numpy as np
import pytest
from fleets import record, scenario, variant
from log_files import simulate
from plants import CAR, Lie, Plant, fly, robot_config

from smf_detector import InputError, build_detector, load_robot
from smf_detector.control.law.design import design_gains
from smf_detector.control.review import find_problems
from smf_detector.detection.blind_spots import blind_spots, describe_blind_spots
from smf_detector.vehicles.vehicle import Twist

RADIUS = 0.33 / math.tan(0.4)


@pytest.mark.parametrize(
    ("speed", "turn_rate", "steer"),
    [(1.0, 1.0, 0.319), (-1.0, 1.0, -0.319), (0.0, 1.0, 0.0), (1e-320, 1.0, 1.571)],
)
def test_a_twist_asks_for_the_angle_that_gives_its_turn_rate(speed, turn_rate, steer):
    command = robot_config(CAR).vehicle.command_from_twist(Twist((speed, 0.0, 0.0), turn_rate))
    assert command == pytest.approx((speed, steer), abs=1e-3)


def test_an_infinite_turn_rate_stays_a_bad_command():
    assert math.isnan(robot_config(CAR).vehicle.command_from_twist(Twist((1.0, 0.0, 0.0), math.inf))[1])


def test_a_steering_limit_in_degrees_is_refused():
    with pytest.raises(InputError, match=r"model\.max_steering: .* in radians"):
        load_robot(variant(CAR, max_steering=25))


def test_a_steering_offset_is_said_to_hide_at_rest_and_is_caught_under_way():
    config = robot_config(CAR)
    assert "not caught: a hidden offset on cmd_steer at rest" in "\n".join(describe_blind_spots(config, 0.05))
    (drift,) = (s.size for s in blind_spots(config, 0.05) if (s.channel, s.attack) == ("heading", "drift"))
    lie = Lie("command", 1.0, size=1.05 * drift * 0.33 / 0.5, direction=(0.0, 1.0))
    for speed in (0.0, 0.5):
        detector, plant = build_detector(config), Plant(config, np.random.default_rng(0), "held")
        list(fly(detector, plant, 6.0, [lie], commands=lambda *_, speed=speed: np.array([speed, 0.0])))
        assert bool(detector.alarms) == bool(speed)


@pytest.mark.parametrize("start", [(0.0, 0.4, 0.0), (0.0, 3.0, 0.0), (2.0, 0.3, 0.2), (0.3, -0.5, 2.5)])
def test_it_parks_on_a_slot_beside_it_or_behind_it(start):
    fleet = scenario(robot=CAR, robots={"robot1": {"slot": (1e-9, 0, 0), "start": start}}, duration=10.0)
    last = record(fleet)[1]["robot1"][-20:]
    assert max(frame.formation_error for frame in last) < 0.25 * RADIUS
    assert max(abs(frame.decision.command[0]) for frame in last) < 0.1


def test_it_turns_round_to_follow_a_leader_that_sets_off_behind_it():
    path = {"type": "waypoints", "points": [(0, 0, 0), (-20, 0, 0)], "speed": 0.4}
    last = record(scenario(robot=CAR, leader={"path": path}, duration=12.0))[1]["robot1"][-1]
    assert last.formation_error < 0.05
    assert math.cos(last.truth[2]) < -0.99


def test_a_path_that_is_tighter_than_its_turning_circle_is_a_problem():
    fleet = scenario(robot=CAR, leader={"path": {"type": "circle", "radius": 0.5, "speed": 0.2}})
    (problem,) = find_problems(fleet, design_gains(fleet))
    assert f"raise it above {RADIUS:.3g} m" in problem


@pytest.mark.parametrize("given", [[], ["--set", "model.wheelbase=0.5"]])
def test_calibration_finds_the_wheelbase_and_a_steering_limit_that_the_commands_pass(smf, tmp_path, given):
    def weave(config, t):
        return np.array([0.5 + 0.3 * math.sin(0.9 * t), 0.4 * math.sin(1.3 * t)])

    # A limit is adopted only where it explains 30% of the error, so the heading must not be mostly noise.
    truth = {"wheelbase": 0.6, "max_steering": 0.25, "turn_rate_error": 0.03}
    run = simulate(CAR, 20.0, 1, weave, model=truth, sensors={"position": 0.01, "heading": 0.01})
    log, fitted = run.save(tmp_path / "log.csv"), tmp_path / "fitted.yaml"
    assert smf("calibrate", log, "--model", "ackermann", "-o", fitted, *given).status == 0
    model = load_robot(fitted).model
    assert model.wheelbase == (0.5 if given else pytest.approx(0.6, rel=0.05))
    assert model.wheelbase / model.turn_gain == pytest.approx(0.6, rel=0.05)
    assert model.max_steering == pytest.approx(0.25, rel=0.08)
