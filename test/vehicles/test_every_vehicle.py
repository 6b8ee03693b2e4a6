"""What every built-in vehicle must be able to do. A newly registered one is tested here by itself."""

import numpy as np
import pytest
from fleets import record, scenario
from log_files import simulate, varied
from plants import KINDS, Lie, Plant, cruise, fly, robot_config

from smf_detector import build_detector, load_robot
from smf_detector.sim.factory import build_plant
from smf_detector.vehicles.registry import examples

pytestmark = pytest.mark.parametrize("name", examples())
CIRCLE = {"wait": 0.5, "path": {"type": "circle", "radius": 2.0, "speed": 0.4, "ramp": 1.0}}


def reference(name):
    return robot_config(KINDS[name].robot)


def test_its_names_and_limits_are_those_of_its_model(name):
    vehicle = reference(name).vehicle
    model = vehicle.build_model()
    assert (model.state_names, model.input_names) == (vehicle.state_names, vehicle.input_names)
    assert {b.name: model.state_names[b.start : b.stop] for b in model.blocks} == vehicle.groups
    assert all(map(vehicle.unit_of, (*vehicle.state_names, *vehicle.input_names, *vehicle.quantities)))
    saturated = np.array(model.saturate((1e3,) * len(vehicle.inputs)))
    for limit in vehicle.limits:
        assert np.linalg.norm(saturated[limit.inputs]) == pytest.approx(getattr(vehicle.config, limit.key))
        assert limit.value == getattr(vehicle.config, limit.key)


def test_a_state_survives_the_trip_through_a_pose(name):
    vehicle = reference(name).vehicle
    state = (0.1 * np.arange(1, len(vehicle.states) + 1)).tolist()
    readings = vehicle.readings_from_motion(vehicle.motion_from_state(state))
    assert [value for group in vehicle.groups for value in readings[group]] == state


def test_its_twist_is_the_velocity_that_the_plant_takes_up(name):
    config = reference(name)
    vehicle, command = config.vehicle, cruise(config, 1.0).tolist()
    twist, plant = vehicle.twist_from_command(command), Plant(config, np.random.default_rng(0), "white")
    assert vehicle.command_from_twist(twist) == pytest.approx(command)
    plant.pushes = [lambda t, size=push.size: [0.0] * size for push in plant.pushes]
    plant.run(command, 5.0)
    before = vehicle.motion_from_state(plant.state)
    plant.run(command, 1e-5)
    after = vehicle.motion_from_state(plant.state)
    velocity = complex(*(np.subtract(after.position, before.position)[:2] / 1e-5))
    if vehicle.twist_frame == "body":
        velocity *= np.exp(-1j * before.heading)
        assert (after.heading - before.heading) / 1e-5 == pytest.approx(twist.turn_rate, abs=1e-4)
    assert velocity == pytest.approx(complex(*twist.linear[:2]), abs=1e-4)


def test_a_command_in_a_frame_with_z_down_is_the_mirrored_twist(name):
    config = reference(name)
    vehicle, command = config.vehicle, cruise(config, 1.0).tolist()
    (x, y, z), turn_rate = vehicle.twist_from_command(command)
    linear, mirrored_rate = vehicle.twist_from_command(vehicle.command_from_ned(command))
    expected = (x, -y, -z) if vehicle.twist_frame == "body" else (y, x, -z)
    assert (*linear, mirrored_rate) == pytest.approx((*expected, -turn_rate))


def test_its_simulated_plant_moves_as_the_independent_one(name):
    fleet = scenario(robot=KINDS[name].robot, simulation={"noise": {"scale": 0.0}})
    simulated, plant = build_plant(fleet, "robot1", 0), Plant(fleet.robot, np.random.default_rng(0), "white")
    plant.state = simulated.state.tolist()
    plant.pushes = [lambda t, size=push.size: [0.0] * size for push in plant.pushes]
    for k in range(60):
        command = 4.0 * varied(fleet.robot, 0.1 * k)  # past the limits
        simulated.drive(command)
        simulated.run_until(0.1 * (k + 1))
        plant.run(command, 0.1)
    model = fleet.robot.vehicle.build_model()
    assert model.difference(simulated.state, np.array(plant.state)) == pytest.approx(0.0, abs=1e-5)


@pytest.mark.parametrize("channel", ["position", "command"])
def test_a_lie_is_caught_and_its_channel_named_while_the_set_holds(name, channel):
    config = reference(name)
    detector, plant = build_detector(config), Plant(config, np.random.default_rng(0), "white")
    lie = Lie(channel, 4.0, size=0.15 * config.model.max_speed + 0.15, direction=(1.0, 1.0, 2.0))
    for step, truth in fly(detector, plant, 9.0, [lie]):
        assert not step.alarms or detector.model.contains(step.estimate, truth)
    assert [alarm.source for alarm in detector.alarms] == [channel]


def test_it_keeps_a_formation_through_a_spoof(name):
    attack = {"type": "sensor", "robot": "robot2", "start": 6.0, "end": 8.0, "offset": [0, 1, 0]}
    attack["offset"] = attack["offset"][: len(reference(name).vehicle.groups["position"])]
    fleet = scenario(
        robot=KINDS[name].robot, robots=3, leader=CIRCLE, duration=10.0, simulation={"attacks": [attack]}
    )
    summary, _ = record(fleet)
    assert [(alarm.robot, alarm.source) for alarm in summary.alarms] == [("robot2", "position")]
    assert summary.figures["escapes"] == summary.figures["leader_set_escapes"] == 0
    assert summary.figures["max_formation_error"] < 0.2


def test_two_that_meet_head_on_pass_each_other(name):
    robots = {f"robot{i}": {"slot": (x, 0, 0), "start": (-x, 0)} for i, x in ((1, 2.5), (2, -2.5))}
    graph = {"type": "complete", "pin_every": 1}
    fleet = scenario(
        robot=KINDS[name].robot, robots=robots, graph=graph, duration=20.0, simulation={"settling": 19.0}
    )
    summary, _ = record(fleet)
    assert summary.figures["min_separation"] >= fleet.control.safety.separation
    assert summary.figures["max_formation_error"] < 0.25


def test_its_watermark_exposes_a_noisy_replay_at_rest(name):
    replay = {"type": "replay", "robot": "robot1", "start": 5.0, "delay": 3.0, "noise": 0.3}
    world = {"attacks": [replay], "noise": {"scale": 0.3}}
    fleet = scenario(
        robot=KINDS[name].robot, duration=8.0, control={"watermark": {"enabled": True}}, simulation=world
    )
    assert record(fleet)[0].alarms[0].start >= 5.0


def test_it_is_calibrated_on_one_table_and_audited_on_another(name, smf, tmp_path):
    first, second = (simulate(KINDS[name].robot, 30.0, seed, varied, late=2) for seed in (1, 2))
    fitted = tmp_path / "fitted.yaml"
    result = smf("calibrate", first.save(tmp_path / "first.csv"), "--model", name, "-o", fitted)
    assert result.status == 0, result.err
    assert "Warning" not in result.out.replace("Warning: 30 s of log", "")
    assert sum(load_robot(fitted).commands.delay) / 2 == pytest.approx(0.1, abs=0.03)
    assert smf("audit", second.save(tmp_path / "clean.csv"), "--config", fitted, "--json").alarms == []
    spoofed = second.jumped("x", 20.0, 0.5).save(tmp_path / "spoofed.csv")
    assert [alarm[1:] for alarm in smf("audit", spoofed, "--config", fitted, "--json").alarms] == [
        ("sensor", "position")
    ]
