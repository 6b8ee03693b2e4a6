"""A file fitted to one run of an awkward robot holds on another, or the audit names what to change."""

import re

import pytest
from awkward_base import Base, steps
from log_files import public_logs
from plants import ROVER

from smf_detector.config.loading import load_robot


def fitted(smf, run, *options):
    path = smf.folder / "fitted.yaml"
    result = smf("calibrate", run.save(smf.folder / "train.csv"), "--model", "unicycle", "-o", path, *options)
    assert result.status == 0, result.err
    return load_robot(path)


def audited(smf, run, *options):
    return smf.audit(run.save(smf.folder / "other.csv"), smf.folder / "fitted.yaml", *options)


def assert_quiet_until_a_jump(smf, run):
    start = run.columns["t"][-5]
    assert [alarm["start"] for alarm in audited(smf, run.jumped("y", start, 0.15)).json["alarms"]] == [
        pytest.approx(start)
    ]


@pytest.mark.parametrize(("rule", "top", "track"), [("scale", 0.3, 0.24), ("clip", 0.45, 0.4)])
def test_a_wheel_limit_that_turns_reach_is_found(smf, rule, top, track):
    base = Base(top, track, rule, delay=0.1)
    model = fitted(smf, base.drive(steps(1.4 * top, 1.2, 1.5), 30.0)).model
    assert (model.max_wheel_speed, model.wheel_separation) == pytest.approx((top, track), rel=0.05)
    assert (model.wheel_rule, model.velocity_error < 0.01) == (rule, True)
    assert_quiet_until_a_jump(smf, base.drive(steps(2.0 * top, 2.0, 1.0, 1), 15.0))


def test_a_wheel_limit_that_only_one_turn_reaches_is_left_to_the_envelope(smf):
    base = Base(0.3, 0.45, "keep_turn", delay=0.1)
    moves = [(0.2, 0.0), (0.2, 0.8), (0.0, -0.8), (0.1, 0.4)]
    model = fitted(smf, base.drive(lambda t: moves[int(t / 2.0) % 4], 24.0)).model
    assert (model.max_wheel_speed, model.velocity_error < 0.01) == (None, True)
    assert_quiet_until_a_jump(smf, base.drive(steps(0.6, 1.0, 1.3, 1), 12.0))


def test_a_limit_that_is_reached_only_briefly_is_found(smf):
    gentle = steps(0.25, 0.5, 1.5)
    run = Base(0.32, 0.01, "keep_turn", noise=0.006).drive(
        lambda t: (0.4, 0.0) if 40.0 <= t < 43.0 else gentle(t), 100.0, 0.2
    )
    assert fitted(smf, run).model.max_speed == pytest.approx(0.32, rel=0.05)


def test_an_acceleration_limit_is_found(smf):
    base = Base(acceleration=0.6, delay=0.05)
    robot = fitted(smf, base.drive(steps(0.3, 0.6, 2.0), 30.0))
    assert robot.model.max_acceleration == pytest.approx(0.6, rel=0.2)
    assert robot.sensors["position"] < 0.01
    assert_quiet_until_a_jump(smf, base.drive(steps(0.6, 1.0, 1.5, 1), 15.0))


@pytest.mark.parametrize(
    "base",
    [
        Base(0.3, driver_period=0.2),
        Base(driver_period=0.15, delay=0.2, jitter=0.02),
        Base(0.4, 0.5, "keep_turn"),
    ],
    ids=["skipping", "jittering", "turn first"],
)
def test_a_gentle_run_covers_a_wild_one(smf, base):
    fitted(smf, base.drive(steps(0.12, 0.4, 2.0), 24.0))
    wild = base.drive(lambda t: steps(0.4, 1.0, 1.0 if t < 8.0 else 0.1, 1)(t), 12.0)
    assert audited(smf, wild).faults.keys() == {"outside_envelope"}
    assert_quiet_until_a_jump(smf, wild)


def test_few_changes_of_the_command_leave_the_delay_open(smf):
    base = Base(delay=0.2)
    few, many = (fitted(smf, base.drive(steps(0.2, 0.5, hold), 20.0)).commands.delay for hold in (8.0, 0.5))
    assert few[0] <= 0.12 < 0.18 <= many[0] <= 0.2 <= many[1] <= 0.22 < 0.28 <= few[1]


def test_a_limit_beyond_the_envelope_is_named_without_an_alarm(smf):
    base = Base(0.37, 0.001, "keep_turn", delay=0.1)
    fitted(smf, base.drive(steps(0.1, 0.4, 1.5), 20.0))
    result = audited(smf, base.drive(steps(0.6, 0.4, 1.5, 1), 20.0))
    assert result.status == 0
    assert "--set model.max_speed=0.37 " in result.err


@pytest.mark.parametrize(
    ("base", "key"),
    [
        (Base(delay=0.3), "commands.delay"),
        (Base(0.3, 0.001, "keep_turn"), "model.max_speed"),
        (Base(0.4, 0.3), "model.max_wheel_speed"),
        (Base(noise=0.04), "sensors.position"),
    ],
)
def test_an_alarm_names_the_key_under_which_it_vanishes(smf, tmp_path, base, key):
    log = base.drive(steps(0.5, 1.5, 1.5), 20.0).save(tmp_path / "log.csv")
    robot = ROVER | {"sensors": {"position": 0.015, "heading": 0.04}}
    result = smf.audit(log, robot)
    options = re.search(r"vanishes with (.*?)\. So", result.err)[1].split()
    assert (result.status, options[1].partition("=")[0]) == (1, key)
    assert smf.audit(log, robot, *options).status == 0


def test_no_key_is_offered_for_a_plain_spoof(smf, tmp_path, rover):
    result = smf.audit(rover.jumped("x", 5.0, 0.5).save(tmp_path / "log.csv"), ROVER)
    assert (result.status, result.err) == (1, "")


def test_the_shortest_neato_bag_covers_the_other_two(smf):
    first, *others = (
        public_logs() / f"bags/neato_{name}_demo"
        for name in ("wall_follower", "teleop", "finite_state_controller")
    )
    smf("calibrate", first, "--model", "unicycle", "-o", smf.folder / "neato.yaml")
    assert [smf.audit(bag, smf.folder / "neato.yaml").status for bag in others] == [0, 0]
