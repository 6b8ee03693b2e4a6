"""The MuJoCo quadrotor, and a short form of benchmarks/mujoco_fleet.py."""

import math
import sys

import numpy as np
import pytest
from plants import UAV, robot_config

from smf_detector.cli.main import main
from smf_detector.config.loading import load_robot
from smf_detector.config.scenario import load_scenario
from smf_detector.errors import InputError
from smf_detector.sim import airframe
from smf_detector.sim.factory import build_plant
from smf_detector.sim.runner import simulate

pytest.importorskip("mujoco")
from benchmarks.mujoco_fleet import CASES, ONSET, calibrate, trial


def quadrotor(seed=0, robot=UAV, start=(0, 0, 3), **settings):
    scenario = load_scenario("mujoco_spoof").replace(
        robot=robot,
        robots={"a": {"start": start}},
        graph={},
        simulation={"plant": "mujoco", "quadrotor": settings},
    )
    return build_plant(scenario, "a", seed)


def hold(plant, command, duration):
    states = []
    for _ in range(round(duration / 0.05)):
        plant.drive(command)
        plant.run_until(plant.t + 0.05)
        states.append(plant.state)
    return np.array(states)


def test_it_hovers_in_still_air_and_is_pushed_about_by_gusts():
    assert hold(quadrotor(start=(4e5, 5e6, 3), gusts=0), (0, 0, 0), 3)[-1] == pytest.approx(
        [4e5, 5e6, 3, 0, 0, 0], abs=1e-6
    )
    assert 0.03 < np.abs(hold(quadrotor(), (0, 0, 0), 10)[:, 3:]).max() < 0.3


def test_it_has_to_lean_before_it_moves_sideways():
    plant = quadrotor(gusts=0)
    forward, _, up = hold(plant, (1, 0, 1), 0.05)[-1, 3:]
    assert forward < 0.2 * up
    assert plant.physics.qpos[5] > 0.02  # nose down
    assert hold(plant, (1, 0, 1), 3)[-1, 3:] == pytest.approx([1, 0, 1], abs=0.1)


def test_wild_commands_are_limited_and_a_silent_controller_stops_it():
    plant, rng = quadrotor(), np.random.default_rng(0)
    for command in [*(1e6 * rng.normal(size=(20, 3))), (math.nan, 0, 0), (50, 0, 0)]:
        assert np.linalg.norm(hold(plant, command, 0.5)[:, 3:], axis=1).max() < 1.2 * airframe.MAX_SPEED
    plant.run_until(plant.t + 4)
    assert np.linalg.norm(plant.state[3:]) < 0.3


def test_the_vehicle_depends_on_the_seed_and_not_on_the_robot_file():
    other = robot_config(
        UAV,
        model={"time_constant": 2.0},
        sensors={"position": 9, "velocity": 9},
        commands={"delay": [0.2, 0.4]},
    )
    plants = [quadrotor(), quadrotor(robot=other), quadrotor(seed=1)]
    same, twin, different = (hold(plant, (1, 0, 0), 1) for plant in plants)
    assert np.array_equal(same, twin)
    assert not np.array_equal(same, different)
    errors = [np.linalg.norm(plants[1].read()["position"] - plants[1].state[:3]) for _ in range(200)]
    assert 0.045 < max(errors) <= 0.05


def test_other_kinds_of_command_are_refused():
    with pytest.raises(InputError, match="command: velocity"):
        quadrotor(robot=robot_config(UAV, model={"command": "position"}))


def test_without_mujoco_the_message_gives_the_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    monkeypatch.delitem(sys.modules, "smf_detector.sim.quadrotor", raising=False)
    assert main(["simulate", "mujoco_spoof"]) == 2
    assert "pip install mujoco" in capsys.readouterr().err


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    return load_robot(calibrate(tmp_path_factory.mktemp("flight"), duration=60.0))


SLOW_DRIFT = "Position drift, 0.3 m/s"


@pytest.mark.parametrize("label", [label for label in CASES if label != SLOW_DRIFT])
def test_calibrated_on_one_flight_the_fleet_is_quiet_until_an_attack_and_names_it(calibrated, label):
    outcome = trial(calibrated, 500 + list(CASES).index(label), CASES[label], ONSET + 3.0, robots=2)
    assert outcome.named is not None
    assert outcome.wrong == 0


def test_a_drift_that_the_wind_could_explain_is_caught_and_not_misnamed(calibrated):
    """Position and velocity disagree, but within the model's error either could be the liar."""
    outcome = trial(calibrated, 501, CASES[SLOW_DRIFT], robots=2)
    assert outcome.caught is not None
    assert outcome.wrong == 0


def test_a_first_flight_on_a_rough_model_is_calm_and_shows_the_velocitys_noise(calibrated):
    assert calibrated.model.disturbance < 1.0
    assert calibrated.sensors["velocity"] >= 0.05


def test_a_believed_spoof_moves_it_unless_its_neighbours_range_to_it():
    sensors = {"gps": {"position": 0.05, "velocity": 0.05}, "uwb": {"range": 0.1}}
    robot = load_robot("mujoco_quadrotor").model_dump(exclude_unset=True) | {"sensors": sensors}
    spoof = {"type": "spoof", "robot": "uav2", "start": 2.0, "acceleration": [0.3, 0.2, 0.1]}
    world = {"plant": "mujoco", "settling": 2.0, "attacks": [spoof]}
    scenario = load_scenario("uav_gnss").replace(robot=robot, duration=6.0, leader={}, simulation=world)
    summary = simulate(scenario)
    assert ("uav2", "gps") in {(alarm.robot, alarm.source) for alarm in summary.alarms}
    assert summary.figures["max_formation_error"] < 1.0
    assert simulate(scenario.with_detector(mitigate=False)).figures["max_formation_error"] > 2.0
