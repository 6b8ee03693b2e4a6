"""The envelope, the ramps and the wheel limit hold the truth of drivers that they were not written from."""

import math

import numpy as np
import pytest
from awkward_base import Base, steps
from plants import CAR, MECANUM, ROVER, UAV, Plant, robot_config

from smf_detector.config.simulation import SimulationConfig
from smf_detector.factory import build_detector
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.unicycle.plant import UnicyclePlant
from smf_detector.vehicles.unicycle.wheels import Wheels

TIGHT = {"velocity_error": 0.002, "turn_rate_error": 0.002, "max_speed": 1.0, "max_turn_rate": 4.0}
ANY_CHANGE = {"change": [99.0, 99.0], "repeated_change": [99.0, 99.0]}


def rover(model=(), **commands):
    sensors = {"position": 0.0015, "heading": 0.0015}
    return robot_config(ROVER, model=TIGHT | dict(model), sensors=sensors, commands=commands)


def watched(robot, run):
    """Return the detector after a run, and how often the truth was outside its estimate."""
    detector, escapes = build_detector(robot), 0
    for (t, x, y, yaw, *command), state in zip(
        zip(*run.columns.values(), strict=True), run.truth, strict=True
    ):
        step = detector.step(t, {"position": (x, y), "heading": (yaw,)})
        escapes += not detector.model.contains(step.estimate, state)
        detector.apply(t, command, held=True)
    return detector, escapes


def assert_needed_and_sound(with_key, without, run):
    detector, escapes = watched(with_key, run)
    assert (detector.alarms, escapes) == ((), 0)
    assert watched(without, run)[0].alarms
    return {(fault.kind, fault.source) for fault in detector.input_faults}


@pytest.mark.parametrize("rule", ["scale", "clip", "keep_turn"])
@pytest.mark.parametrize("seed", range(3))
def test_any_wheel_limit_beyond_the_corners(rule, seed):
    rng = np.random.default_rng(seed)
    track, corners = rng.uniform(0.08, 0.6), [[0.2, rng.uniform(0.0, 0.3)], [rng.uniform(0.0, 0.15), 0.8]]
    top = max(v + 0.5 * track * w for v, w in corners) * (1.0, 1.3, 2.0)[seed]
    run = Base(top, track, rule).drive(steps(0.9, 2.5, 0.7, seed), 12.0)
    faults = assert_needed_and_sound(rover(envelope={"sizes": corners, **ANY_CHANGE}), rover(), run)
    assert faults == {("outside_envelope", "size")}


@pytest.mark.parametrize(("period", "hold"), [(0.2, 0.1), (0.25, 0.05), (0.1, 0.05)])
def test_a_driver_that_skips_commands(period, hold):
    busy = steps(0.3, 0.3, hold, 1)
    run = Base(driver_period=period).drive(lambda t: (0.0, 0.0) if t < 1.0 else busy(t), 6.0, 0.05)
    envelope = {"sizes": [[1.0, 1.0]], "change": [0.1, 0.1], "repeated_change": [0.0, 0.0]}
    assert assert_needed_and_sound(rover(envelope=envelope), rover(), run) == {("outside_envelope", "change")}


def test_a_ramp_that_smaller_steps_did_not_show():
    run = Base(acceleration=1.0).drive(steps(0.6, 0.0, 2.0), 16.0)
    envelope = {"sizes": [[1.0, 1.0]], "change": [0.05, 0.0], "repeated_change": [0.0, 0.0]}
    assert assert_needed_and_sound(rover(envelope=envelope), rover(), run) == {("outside_envelope", "change")}


@pytest.mark.parametrize(("acceleration", "hold"), [(0.3, 0.4), (0.5, 2.0), (2.0, 0.1), (1.0, 1.0)])
def test_a_limit_on_each_wheels_acceleration(acceleration, hold):
    run = Base(acceleration=acceleration, delay=0.1).drive(steps(0.5, 1.5, hold), 15.0)
    model = {"max_acceleration": acceleration, "max_turn_acceleration": acceleration / 0.12}
    assert not assert_needed_and_sound(rover(model, delay=[0.1, 0.1]), rover(delay=[0.1, 0.1]), run)


@pytest.mark.parametrize("rule", ["scale", "clip", "keep_turn"])
def test_a_known_wheel_limit(rule):
    model = {"max_wheel_speed": 0.3, "wheel_separation": 0.24, "wheel_rule": rule}
    run = Base(0.3, 0.24, rule).drive(steps(0.5, 1.5, 0.5), 10.0)
    assert not assert_needed_and_sound(rover(model), rover(), run)
    simulated = UnicyclePlant(rover(model), (0.0, 0.0, 0.0), SimulationConfig(), np.random.default_rng(0))
    commands = np.random.default_rng(1).uniform(-1.0, 1.0, (100, 2)) * [0.6, 3.5]
    left, right = np.array([Base(0.3, 0.24, rule).targets(*command) for command in commands]).T
    expected = np.column_stack([0.5 * (left + right), (right - left) / 0.24])
    assert Wheels(0.3, 0.24, rule).cut_rows(commands) == pytest.approx(expected)
    assert np.array([simulated.asked(command)[::2] for command in commands]) == pytest.approx(expected)
    saturating, rng = build_model(rover(model).model), np.random.default_rng(0)
    for command, spread, within in zip(
        *rng.uniform(-1.0, 1.0, (3, 300, 2)) * [[[0.5]], [[0.2]], [[1.0]]], strict=True
    ):
        box = np.array(saturating.saturate_box(tuple(command), tuple(abs(spread))))
        assert np.all(
            np.abs(saturating.saturate(tuple(command + within * spread)) - box[:2]) <= box[2:] + 1e-12
        )


def test_a_guessed_limit_rises_with_the_commands_but_a_given_one_holds():
    run = Base().drive(lambda t: (0.1 if t < 1.0 else 0.7, 0.0), 4.0)
    run.columns["cmd_v"][25:30] = math.nan  # the unknown commands must be allowed to be as large
    envelope = {"sizes": [[0.1, 0.1]], "guessed": {"max_speed": 0.2}, **ANY_CHANGE}
    guessed, given = (rover({"max_speed": limit}, envelope=envelope) for limit in (0.2, 0.3))
    assert_needed_and_sound(guessed, given, run)


@pytest.mark.parametrize("limit", [0.3, 0.5, 9.0])
@pytest.mark.parametrize("base", [UAV, MECANUM, CAR], ids=lambda base: base["model"]["type"])
def test_every_vehicle_may_stop_at_the_edge_or_obey(base, limit):
    envelope = {"sizes": [[0.3, 0.3]], **ANY_CHANGE}
    robot = robot_config(base, commands={"envelope": envelope})
    real = robot_config(base, model={"max_speed": min(limit, base["model"]["max_speed"])})
    plant, detector = Plant(real, np.random.default_rng(0), "on_bound"), build_detector(robot)
    for k in range(100):
        step, turn = detector.step(0.05 * k, plant.read()), 0.3 * math.sin(0.1 * k)
        assert (step.alarms, detector.model.contains(step.estimate, plant.state)) == ((), True)
        command = np.array([0.9, turn] if base is CAR else [0.9, turn, 0.0 if base is UAV else turn])
        detector.apply(0.05 * k, command)
        plant.run(command, 0.05)
    assert [fault.kind for fault in detector.input_faults] == ["outside_envelope"]


def test_inside_the_envelope_nothing_is_loosened_and_outside_a_jump_is_still_caught():
    run, envelope = Base().drive(steps(0.3, 1.0, 1.0), 8.0), {"sizes": [[0.3, 1.0]], **ANY_CHANGE}
    drifting = run.changed(x=run.columns["x"] + 0.01 * run.columns["t"])
    inside, plain = (watched(robot, drifting)[0] for robot in (rover(envelope=envelope), rover()))
    assert (inside.alarms, inside.input_faults) == (plain.alarms, ())
    assert plain.alarms
    outside = watched(rover(envelope=envelope | {"sizes": [[0.1, 0.1]]}), run.jumped("y", 5.0, 0.1))[0]
    assert [alarm.start for alarm in outside.alarms] == [5.0]
