"""A log that cannot be checked, or does not match the robot file, is neither clean nor an attack."""

import re
from unittest.mock import ANY

import numpy as np
import pytest
from log_files import Messages, simulate, varied, write
from plants import ROVER, UAV


def follow_advice(smf, log, config, cause):
    error = smf.refusal(log, config)
    assert cause in error
    options = [word for pair in re.findall(r"(--set) (\S+=\w+(?:/s)?)", error) for word in pair]
    assert smf.audit(log, config, *options).json == {
        "samples": 200,
        "alarms": [],
        "input_faults": [],
        "checked": ANY,
        "sdps_solved": 0,
    }
    assert smf.audit(log, config, "--as-configured").status == 1


def in_ned(run, *triples):
    c = run.columns
    return run.changed(**{k: v for x, y, z in triples for k, v in {x: c[y], y: c[x], z: -c[z]}.items()})


POSES = (("x", "y", "z"), ("vx", "vy", "vz"))


def test_poses_north_east_down(smf, tmp_path, uav):
    follow_advice(smf, in_ned(uav, *POSES).save(tmp_path / "log.csv"), UAV, "north-east-down")


def test_a_turn_command_of_the_opposite_sign(smf, tmp_path, rover, uav):
    log, cause = rover.changed(cmd_w=-rover.columns["cmd_w"]).save(tmp_path / "log.csv"), "the opposite sign"
    follow_advice(smf, log, ROVER, cause)
    assert smf.audit(log, ROVER, "--set", "log.command_world=ned").status == 0
    assert cause in smf("calibrate", log, "--model", "unicycle", "-o", tmp_path / "fitted.yaml").err
    assert cause not in smf.refusal(in_ned(uav, *POSES).save(log), UAV)


def test_a_log_wholly_north_east_down_is_checked_as_it_is(smf, tmp_path, uav):
    run = in_ned(uav, *POSES, ("cmd_vx", "cmd_vy", "cmd_vz"))
    assert smf.audit(run.save(tmp_path / "log.csv"), UAV).status == 0
    assert smf.audit(run.jumped("z", 5.0, 1.0).save(tmp_path / "log.csv"), UAV).status == 1


@pytest.mark.parametrize("names", [("yaw",), ("cmd_w",), ("yaw", "cmd_w")])
def test_degrees(smf, tmp_path, rover, names):
    run = rover.changed(**{name: np.degrees(rover.columns[name]) for name in names})
    follow_advice(smf, run.save(tmp_path / "log.csv"), ROVER, "degrees")


def scaled(run, factor, names=("x", "y")):
    return run.changed(**{name: factor * run.columns[name] for name in names})


@pytest.mark.parametrize(("factor", "word"), [(1e3, "millimetres"), (1e2, "centimetres")])
def test_positions_that_are_not_in_metres(smf, tmp_path, rover, uav, factor, word):
    log = tmp_path / "log.csv"
    follow_advice(smf, scaled(rover, factor).save(log), ROVER, f"positions are in {word}. ")
    follow_advice(smf, scaled(uav, factor, POSES[0]).save(log), UAV, f"positions are in {word}. ")
    follow_advice(smf, scaled(uav, factor, sum(POSES, ())).save(log), UAV, f"velocities in {word} a second")


@pytest.mark.parametrize("speed", [0.0, 0.02, 0.035, 0.05, 0.4])
@pytest.mark.parametrize("attack", ["jump", "drift"])
def test_a_spoof_in_metres_is_not_excused_as_a_smaller_unit(smf, tmp_path, speed, attack):
    run = simulate(ROVER, commands=lambda config, t: np.array([speed, 0.0]))
    t, yaw = run.columns["t"], run.truth[0][2]
    ahead = 2.0 * (t > 3.0) if attack == "jump" else 1.5 * t
    run = run.changed(x=run.columns["x"] + ahead * np.cos(yaw), y=run.columns["y"] + ahead * np.sin(yaw))
    assert smf.audit(run.save(tmp_path / "log.csv"), ROVER).status == 1


def test_a_spoof_of_a_hovering_multirotor_is_not_excused_as_a_smaller_unit(smf, tmp_path):
    run = simulate(UAV, commands=lambda config, t: np.zeros(3)).jumped("x", 3.0, 5.0)
    assert smf.audit(run.save(tmp_path / "log.csv"), UAV).status == 1


def test_a_smaller_unit_must_fit_the_whole_log(smf, tmp_path, rover):
    late = scaled(simulate(ROVER, 15.0, commands=varied).jumped("x", 14.0, 0.5), 1e3)
    assert smf.audit(late.save(tmp_path / "a.csv"), ROVER).status == 1
    scaled(rover, 1e3).save(tmp_path / "a.csv")
    rover.save(tmp_path / "b.csv")
    assert smf.audit(tmp_path, ROVER).status == 1


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ({"twist": "world"}, "twist is in the world frame"),
        ({"command": "body"}, "commands are in the body frame"),
    ],
)
def test_a_twist_in_the_other_frame(smf, tmp_path, uav, frames, cause):
    messages = Messages()
    follow_advice(smf, messages.save(tmp_path / "bag", messages.record(uav, **frames)), UAV, cause)


@pytest.mark.parametrize("factor", [1e3, 1e6])
def test_time_that_is_not_in_seconds(smf, tmp_path, rover, factor):
    log = rover.changed(t=factor * rover.columns["t"]).save(tmp_path / "log.csv")
    assert "log.units.t=ms" in smf.refusal(log, ROVER)


def test_nanoseconds_since_the_epoch(smf, tmp_path, rover):
    log = rover.changed(t=1e9 * (1.7e9 + rover.columns["t"])).save(tmp_path / "log.csv")
    assert "log.units.t=ms, us or ns" in smf.refusal(log, ROVER)
    assert smf.audit(log, ROVER, "--set", "log.units.t=ns").status == 0


def test_a_heading_spoof_on_a_straight_drive_is_not_excused_as_degrees(smf, tmp_path):
    run = simulate(ROVER, commands=lambda config, t: np.array([0.0, 0.0]))
    run = run.changed(yaw=run.columns["yaw"] - 3.0).jumped("yaw", 5.0, 0.4)
    assert smf.audit(run.save(tmp_path / "log.csv"), ROVER).alarms == [("robot", "sensor", "heading")]


@pytest.mark.parametrize("wiggle", [0.0, 0.02])
def test_a_drift_of_unwrapped_yaw_is_not_excused_as_degrees(smf, tmp_path, wiggle):
    run = simulate(ROVER, duration=20.0, commands=lambda config, t: np.array([0.0, wiggle * np.sin(t)]))
    yaw = np.unwrap(run.columns["yaw"]) - 3.0 + 0.6 * np.maximum(run.columns["t"] - 5.0, 0.0)
    assert smf.audit(run.changed(yaw=yaw).save(tmp_path / "log.csv"), ROVER).status == 1


def test_the_other_vehicles_table_is_named(smf, tmp_path, rover, uav):
    assert "look like a unicycle's" in smf.refusal(rover.save(tmp_path / "log.csv"), UAV)
    assert "look like a multirotor's" in smf.refusal(uav.save(tmp_path / "log.csv"), ROVER)


def test_a_run_too_short_to_calibrate(smf, tmp_path):
    log = simulate(ROVER, duration=1.05).save(tmp_path / "log.csv")
    result = smf("calibrate", log, "--model", "unicycle", "-o", tmp_path / "robot.yaml")
    assert result.status == 2
    assert "Record a longer run" in result.err


def test_degrees_that_start_from_zero(smf, tmp_path):
    run = simulate(ROVER, commands=lambda config, t: np.array([0.0, 0.6 * (t > 3.0)]))
    yaw = np.degrees(np.unwrap(run.columns["yaw"]) - run.columns["yaw"][0])
    follow_advice(smf, run.changed(yaw=yaw).save(tmp_path / "log.csv"), ROVER, "yaw is in degrees")


def test_commands_mirrored_in_mid_flight_are_an_attack(smf, tmp_path, uav):
    late, mirrored = uav.columns["t"] >= 4.0, in_ned(uav, ("cmd_vx", "cmd_vy", "cmd_vz"))
    run = uav.changed(**{k: np.where(late, mirrored.columns[k], v) for k, v in uav.columns.items()})
    assert smf.audit(run.save(tmp_path / "log.csv"), UAV).status == 1


@pytest.mark.parametrize(
    ("column", "cause"),
    [("cmd_v", "no usable command"), ("x", "samples can be used"), ("yaw", "no usable heading")],
)
def test_a_column_of_nothing(smf, tmp_path, rover, column, cause):
    log = rover.changed(**{column: np.full(200, np.nan)}).save(tmp_path / "log.csv")
    assert cause in smf.refusal(log, ROVER, "--out", tmp_path / "out")
    assert not (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize("shift", [-1000.0, 1000.0])
def test_commands_on_another_clock(smf, tmp_path, rover, shift):
    rover.changed(t=rover.columns["t"] + shift, x=None, y=None, yaw=None).save(tmp_path / "cmd.csv")
    log = rover.changed(cmd_v=None, cmd_w=None).save(tmp_path / "pose.csv")
    assert "share a clock" in smf.refusal(log, ROVER)


def test_commands_written_only_when_they_change(smf, tmp_path):
    lines = simulate(ROVER, commands=lambda config, t: np.array([0.4, 0.5])).lines()
    log = write(tmp_path / "log.csv", lines[:2] + [line.rsplit(",", 2)[0] + ",," for line in lines[2:]])
    assert "log.blank_commands=hold" in smf.refusal(log, ROVER)
    assert smf.audit(log, ROVER, "--set", "log.blank_commands=hold").faults == {}


def test_samples_that_really_are_far_apart_can_be_declared_so(smf, tmp_path):
    run = simulate(UAV, 120.0, period=6.0)
    assert "log.units.t=s" in smf.refusal(run.save(tmp_path / "log.csv"), UAV)
    assert smf.audit(tmp_path / "log.csv", UAV, "--set", "log.units.t=s").status == 0
    spoofed = run.jumped("x", 60.0, 20.0).save(tmp_path / "log.csv")
    assert smf.audit(spoofed, UAV, "--set", "log.units.t=s").status == 1


def test_stamps_with_too_few_decimals(smf, tmp_path):
    run = simulate(ROVER, commands=lambda config, t: np.array([0.4, np.sin(t)]))
    log = run.changed(t=1.0 + np.floor(5.0 * run.columns["t"]) / 5.0).save(tmp_path / "log.csv")
    assert "write more decimals" in smf.refusal(log, ROVER)


def test_a_robot_file_with_an_empty_tagged_number(smf, tmp_path, rover):
    config = write(tmp_path / "robot.yaml", ['sensors: {position: !!float ""}'])
    assert "not valid YAML" in smf.refusal(rover.save(tmp_path / "log.csv"), config)
