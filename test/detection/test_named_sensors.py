"""Several sensors at their own rates and latencies: soundness, blame and recovery."""

import math
from itertools import pairwise

import numpy as np
import pytest
from plants import NOISES, ROVER, UAV, robot_config
from rigs import play, record, rig

from smf_detector import InputError, build_detector, load_robot, load_scenario, simulate

GPS = {"position": 0.5, "velocity": 0.1, "rate": 5, "latency": 0.3}
VIO = {"position": 0.1, "rate": 20, "latency": 0.05}
MOCAP = {"position": 0.05, "rate": 12, "latency": 0.0}
BARO = {"altitude": 0.3, "rate": 10, "latency": 0.1}
IMU = {"acceleration": 0.3, "rate": 40, "latency": 0.01}
RIGS = {
    "drone": (UAV, {"gps": GPS, "vio": VIO, "baro": BARO, "imu": IMU}),
    "late gps and a barometer": (UAV, {"gps": GPS | {"latency": 1.5}, "baro": BARO}),
    "no velocity": (UAV, {"vio": VIO, "imu": IMU}),
    "rover": (
        ROVER,
        {
            "lidar": {"position": 0.05, "heading": 0.05, "rate": 4, "latency": 0.4},
            "uwb": {"position": 0.2, "rate": 15, "latency": 0.02},
            "compass": {"heading": 0.1, "rate": 25, "latency": 0.1},
        },
    ),
}
THREE = {"gps": GPS, "vio": VIO, "mocap": MOCAP}
WAY = np.array([0.6, 0.0, 0.8])


def flown(base, sensors, duration, seed=0, noise="white", lie=None, push=None, **changes):
    config, plant, rng = rig(base, sensors, seed, noise, **changes)
    events, truths = record(config, plant, rng, duration, noise, lie, push=push)
    detector = build_detector(config)
    return detector, list(play(detector, events)), truths, events


def on(sensor, quantity, size):
    return lambda name, read, t: size(t) if (name, read) == (sensor, quantity) else 0.0


def escapes(detector, steps, truths):
    return [step.t for step in steps if not detector.model.contains(step.estimate, truths[step.t])]


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("name", RIGS)
def test_a_clean_flight_keeps_the_truth_and_raises_nothing(name, noise):
    detector, steps, truths, _ = flown(*RIGS[name], 10.0, seed=len(name), noise=noise)
    assert detector.alarms == ()
    assert {fault.kind for fault in detector.input_faults} <= {"waiting_for_reading"}
    assert escapes(detector, steps, truths) == []
    assert {sensor for step in steps for sensor in step.scores} == set(RIGS[name][1])


def test_late_readings_give_the_set_that_they_would_have_given_on_time():
    late, steps, _, events = flown(UAV, {"gps": GPS, "mocap": MOCAP, "baro": BARO}, 4.0)
    first = next(stamp for _, stamp, name, _ in events if name == "mocap")
    events = [event for event in events if event[2] is None or event[1] >= first]
    ordered = sorted((stamp, stamp, name, value) for _, stamp, name, value in events)
    *_, on_time = play(build_detector(late.robot), ordered)
    *_, arrived = play(build_detector(late.robot), events)
    assert any(step.t == before.t for before, step in pairwise(steps))
    assert arrived.estimate.center == pytest.approx(on_time.estimate.center, abs=1e-6)
    assert arrived.estimate.shape == pytest.approx(on_time.estimate.shape, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("shape", ["step", "drift"])
@pytest.mark.parametrize("liar", THREE)
def test_one_of_three_position_sensors_is_named_and_the_others_carry_on(liar, shape):
    def size(t):
        return WAY * (4.0 <= t < 16.0) * (3.0 if shape == "step" else 0.5 * (t - 4.0))

    detector, steps, truths, events = flown(UAV, THREE, 19.0, lie=on(liar, "position", size))
    (alarm,) = detector.alarms
    assert (alarm.kind, alarm.source) == ("sensor", liar)
    assert 16.0 <= alarm.end <= 18.5
    assert {a.source for step in steps for a in step.alarms} <= {None, liar}
    assert escapes(detector, [step for step in steps if step.t >= alarm.start], truths) == []
    others = build_detector(robot_config(UAV, sensors={n: s for n, s in THREE.items() if n != liar}))
    alone = {step.t: step for step in play(others, [event for event in events if event[2] != liar])}
    named = {step.t: step for step in steps if step.alarms and step.alarms[0].source}
    ratios = [
        named[t].estimate.half_widths[:3].max() / alone[t].estimate.half_widths[:3].max()
        for t in named.keys() & alone.keys()
    ]
    assert len(ratios) > 100
    assert max(ratios) <= 1.5
    assert steps[-1].estimate.half_widths[:3].max() < 0.2  # the others prove its return, so no doubt stays


def test_a_walk_off_older_than_the_look_back_is_still_blamed_on_the_sensor_that_walked():
    lie = on("mocap", "position", lambda t: WAY * 0.01 * t)
    _, steps, _, _ = flown(UAV, THREE, 24.0, lie=lie)
    assert {alarm.source for step in steps for alarm in step.alarms} - {None} == {"mocap"}


def test_a_receiver_that_forges_position_and_velocity_together_is_one_channel():
    def lie(name, quantity, t):
        late = max(t - 3.0, 0.0) * (name == "gps")
        return WAY * {"position": 0.5 * late**2, "velocity": late}.get(quantity, 0.0)

    detector, steps, truths, _ = flown(UAV, THREE, 7.0, lie=lie)
    assert [(alarm.source, alarm.end) for alarm in detector.alarms] == [("gps", None)]
    assert escapes(detector, steps[-50:], truths) == []


def test_an_accelerometer_tells_a_forged_receiver_from_a_forged_command():
    def lie(name, quantity, t):
        late = max(t - 3.0, 0.0) * (name == "gps")
        return WAY * {"position": late**2, "velocity": 2.0 * late}.get(quantity, 0.0)

    sensors = {"gps": GPS, "imu": IMU}
    assert [alarm.source for alarm in flown(UAV, sensors, 6.0, lie=lie)[0].alarms] == ["gps"]
    assert [alarm.source for alarm in flown(UAV, {"gps": GPS}, 5.0, lie=lie)[0].alarms] == [None]
    _, steps, _, _ = flown(UAV, sensors, 6.0, push=lambda t: WAY * 2.0 * (t > 3.0))
    assert {alarm.source for step in steps for alarm in step.alarms} - {None} == {"command"}
    assert steps[-1].command_offset == pytest.approx(2.0 * WAY, abs=0.4)


@pytest.mark.parametrize(
    ("liar", "quantity", "size"), [("baro", "altitude", 2.0), ("imu", "acceleration", 3.0)]
)
def test_a_barometer_or_an_accelerometer_that_lies_is_named(liar, quantity, size):
    lie = on(liar, quantity, lambda t: size * (t > 2.0))
    detector, steps, truths, _ = flown(*RIGS["drone"], 3.5, lie=lie)
    assert [alarm.source for alarm in detector.alarms] == [liar]
    assert escapes(detector, steps[-30:], truths) == []


def test_a_barometer_holds_the_height_while_the_receiver_is_dropped():
    lie = on("gps", "position", lambda t: np.array([5.0, 0.0, 0.0]) * (t > 2.0))
    detector, steps, truths, _ = flown(UAV, {"gps": GPS, "baro": BARO}, 14.0, lie=lie)
    assert [alarm.source for alarm in detector.alarms] == ["gps"]
    assert escapes(detector, steps, truths) == []
    assert steps[-1].estimate.half_widths[2] < 0.3 * steps[-1].estimate.half_widths[0]


@pytest.mark.parametrize(("shift", "fault"), [(1000.0, "future_stamp"), (-1000.0, "late_reading")])
def test_a_sensor_on_another_clock_is_dropped_and_the_others_go_on(shift, fault):
    config, plant, rng = rig(UAV, THREE)
    events, truths = record(config, plant, rng, 5.0)
    events = [(a, t + shift * (n == "gps"), n, y) for a, t, n, y in events if n != "gps" or a > 0.5]
    detector = build_detector(config)
    steps = list(play(detector, events))
    assert detector.alarms == ()
    assert [(f.kind, f.source) for f in detector.input_faults] == [(fault, "gps")]
    assert escapes(detector, steps, truths) == []
    assert steps[-1].t > 4.9


def test_a_clock_that_starts_again_for_every_sensor_restarts_the_filter():
    config, plant, rng = rig(UAV, THREE)
    events, truths = record(config, plant, rng, 5.0)
    detector = build_detector(config)
    steps = list(play(detector, events + events))
    assert detector.alarms == ()
    assert escapes(detector, steps[-40:], truths) == []


def test_a_reading_may_be_a_row_or_a_mapping_and_a_mistake_is_named():
    robot = robot_config(UAV, sensors={"gps": GPS, "baro": BARO})
    by_name, in_a_row = build_detector(robot), build_detector(robot)
    step = by_name.step(1.0, {"gps": {"position": [1, 2, 3], "velocity": [0, 1, 0]}, "baro": 3.1})
    assert step.estimate.center == pytest.approx(
        in_a_row.step(1.0, {"gps": [1, 2, 3, 0, 1, 0], "baro": [3.1]}).estimate.center
    )
    assert by_name.step(1.2, {"gps": {"position": [1, 2, 3], "velocity": [math.nan] * 3}}).faults == (
        "nonfinite_reading",
    )
    for readings, message in [
        ({"gps": [1, 2, 3]}, "gps must be 6 numbers"),
        ({"gps": {"heading": 0}}, "'gps' reads no 'heading'"),
        ({"position": [1, 2, 3]}, "no sensor group 'position'"),
    ]:
        with pytest.raises(InputError, match=message):
            by_name.step(2.0, readings)


@pytest.mark.parametrize(
    ("base", "sensors", "message"),
    [
        (UAV, {"gps": {"rate": 5}}, "sensors.gps: it reads nothing"),
        (UAV, {"gps": {"postion": 5}}, "did you mean 'position'"),
        (UAV, {"command": {"position": 5}}, "'command' already means"),
        (UAV, {"my gps": {"position": 5}}, "cannot name a sensor"),
        (UAV, {"baro": {"altitude": 5}}, "'position' is missing"),
        (UAV, {"gps": {"position": -1}}, "sensors.gps.position: must be positive"),
        (ROVER, {"gps": {"position": 1, "altitude": 1}}, "sensors.gps: a unicycle has no group 'altitude'"),
    ],
)
def test_a_bad_sensor_is_refused_with_its_cause(base, sensors, message):
    with pytest.raises(InputError, match=message):
        load_robot(base | {"sensors": sensors})


def test_the_papers_method_says_that_it_cannot_take_late_readings():
    with pytest.raises(InputError, match="one reading of the state"):
        build_detector(robot_config(UAV, sensors=THREE, detector={"method": "paper"}))


def test_a_simulated_fleet_flies_through_a_spoof_of_one_of_its_sensors():
    summary = simulate(load_scenario("uav_sensors").replace(duration=23))
    assert [(alarm.robot, alarm.source) for alarm in summary.alarms] == [("uav2", "gps")]
    assert 20.0 <= summary.alarms[0].end <= 22.0
    assert summary.figures["escapes"] == 0
    assert summary.figures["max_formation_error"] < 0.25
