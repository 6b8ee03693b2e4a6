"""Readings that come more slowly than the robot file says are counted."""

import pytest
from plants import UAV, robot_config

from smf_detector import build_detector

STILL = {"position": [0.0] * 3, "velocity": [0.0] * 3}


def slow(detector):
    return {fault.source: fault.count for fault in detector.input_faults if fault.kind == "slow_readings"}


@pytest.mark.parametrize(
    ("rate", "gap", "count"), [(20, 0.05, 0), (20, 0.0625, 0), (20, 0.07, 9), (None, 0.5, 0)]
)
def test_each_gap_past_the_rate_is_counted(rate, gap, count):
    detector = build_detector(robot_config(UAV, detector={"sample_rate": rate}))
    for k in range(10):
        detector.step(1.7e9 + k * gap, STILL)
    assert slow(detector) == (dict.fromkeys(STILL, count) if count else {})
    assert not detector.alarms


def test_a_quantity_that_stops_is_counted_once_when_its_latency_is_over():
    sensors = {"gps": {"position": 0.5, "velocity": 0.1, "rate": 10, "latency": 0.3}}
    detector = build_detector(robot_config(UAV, sensors=sensors))
    detector.step(0.0, {"gps": STILL})
    for k in range(1, 20):
        detector.step(0.1 * k, {"gps": {"position": STILL["position"]}})
        assert slow(detector) == ({"gps": 1} if k > 4 else {})


@pytest.mark.parametrize(("start", "expected"), [(2.0, {}), (8.0, {"gps": 1})])
def test_a_sensor_has_one_look_back_to_start(start, expected):
    sensors = {"odom": UAV["sensors"], "gps": {"position": 0.5}}
    detector = build_detector(robot_config(UAV, sensors=sensors, detector={"sample_rate": 5}))
    for t in (0.2 * k for k in range(45)):
        detector.step(t, {"odom": STILL} | ({"gps": {"position": STILL["position"]}} if t > start else {}))
    assert slow(detector) == expected
