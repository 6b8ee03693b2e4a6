"""Ordinary trouble gives the right result or a named input fault, never an alarm or a crash."""

import math
from functools import cache

import numpy as np
import pytest
from plants import UAV, Plant, cruise, robot_config

from smf_detector.detection.detector import Detector
from smf_detector.errors import InputError
from smf_detector.factory import build_detector

CONFIG = robot_config(UAV)
WALL = 1.8e9


@cache
def flight():
    plant, rows = Plant(CONFIG, np.random.default_rng(0), "white"), []
    for k in range(400):
        rows.append((1 + k * 0.05, plant.read(), cruise(CONFIG, k * 0.05)))
        plant.run(rows[-1][2], 0.05)
    return rows


def feed(rows):
    """Feed (stamp, readings, command time, command, received) rows; return the detector and its steps."""
    detector, steps = Detector(CONFIG), []
    for stamp, readings, issued, command, received in rows:
        steps.append(detector.step(stamp, readings, received))
        detector.deliver(issued, command)
    return detector, steps


def faults(detector):
    return {fault.kind: fault.count for fault in detector.input_faults}


@pytest.mark.parametrize(
    ("stamp", "fault"),
    [
        (lambda t: 0.0, "zero_stamp"),
        (lambda t: math.nan, "invalid_stamp"),
        (lambda t: flight()[99][0], "duplicate_stamp"),
        (lambda t: t - 0.2, "out_of_order"),
        (lambda t: t - 3.0, "out_of_order"),
        (lambda t: t + 1000, "future_stamp"),
    ],
)
def test_an_odd_stamp_loses_one_sample(stamp, fault):
    detector, steps = feed((stamp(t) if k == 100 else t, y, t, u, t) for k, (t, y, u) in enumerate(flight()))
    assert (detector.alarms, faults(detector)) == ((), {fault: 1})
    assert [k for k, step in enumerate(steps) if step is None] == [100]
    assert steps[101].faults == (fault,)


@pytest.mark.parametrize("clock", [lambda t, n: t, lambda t, n: WALL + n * 0.05, lambda t, n: None])
def test_a_looping_bag_restarts_the_filter(clock):
    detector, steps = feed((t, y, t, u, clock(t, n)) for n, (t, y, u) in enumerate(flight() * 3))
    assert detector.alarms == ()
    assert faults(detector)["clock_jump"] == 2
    assert steps[-1].estimate.half_widths.max() < 0.15


def test_old_stamps_under_a_steady_clock_are_a_replay():
    rows = flight()
    heard = [rows[k - 100] if 150 <= k < 300 else rows[k] for k in range(400)]
    detector, steps = feed(
        (old[0], old[1], t, u, t + 0.01) for old, (t, _, u) in zip(heard, rows, strict=True)
    )
    (alarm,) = detector.alarms
    assert (alarm.kind, alarm.source, alarm.proof) == ("sensor", "odometry", False)
    assert rows[150][0] <= alarm.start <= rows[156][0]
    assert rows[299][0] <= alarm.end <= rows[340][0]
    assert math.dist(steps[299].estimate.center[:3], rows[299][1]["position"]) < 0.5


@pytest.mark.parametrize("junk", [math.nan, math.inf, 1e300])
def test_non_finite_readings_and_commands_are_skipped(junk):
    rows = [[t, y, t, u, None] for t, y, u in flight()]
    for k in (0, 50, 51):
        rows[k][1] = rows[k][1] | {"position": [0.0, junk, 0.0]}
    rows[80][3] = [junk, 0.0, 0.0]
    detector, steps = feed(rows)
    assert detector.alarms == ()
    assert faults(detector) == {"nonfinite_reading": 3, "nonfinite_command": 1, "waiting_for_reading": 1}
    assert list(steps[50].scores) == ["velocity"]


def test_a_pause_of_a_day_is_named_and_the_filter_is_tight_again_at_once():
    rows = [(t + 86400 * (k >= 200), y, u) for k, (t, y, u) in enumerate(flight())]
    detector, steps = feed((t, y, t, u, t) for t, y, u in rows)
    assert (detector.alarms, faults(detector)) == ((), {"long_pause": 1})
    assert steps[202].estimate.half_widths.max() < 0.2


def test_a_mistake_of_the_caller_is_an_error_and_loses_nothing():
    detector, (t, readings, _) = Detector(CONFIG), flight()[0]
    with pytest.raises(InputError, match="did you mean 'position'"):
        detector.step(t, {"positon": [0, 0, 0]})
    with pytest.raises(InputError, match="position must be 3 numbers"):
        detector.step(t, {"position": 1.0})
    with pytest.raises(InputError, match="must map sensor groups"):
        detector.step(t, [0, 0, 0])
    with pytest.raises(InputError, match="load_robot"):
        build_detector("robot.yaml")
    with pytest.raises(InputError, match=r"shape \(50, 3\)"):
        detector.step(t, {"position": np.zeros((50, 3))})
    with pytest.raises(InputError, match="one time in seconds"):
        detector.step(np.arange(5), readings)
    with pytest.raises(InputError, match="map each name"):
        build_detector(CONFIG, "a", ["b"])
    with pytest.raises(InputError, match="a command must be 3 numbers"):
        detector.deliver(t, [1.0, 2.0])
    assert detector.step(t, readings).t == t
    assert detector.input_faults == ()


def test_stamps_in_nanoseconds_are_blamed_and_not_the_values():
    detector, (_, readings, command) = build_detector(CONFIG), flight()[0]
    assert detector.step(1e9 * WALL, readings) is None
    detector.deliver(1e9 * WALL, command)
    assert faults(detector) == {"invalid_stamp": 2}
