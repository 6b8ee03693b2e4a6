"""Offsets, lags and steps of a robot's clock are tracked and named, and a spoof afterwards is caught."""

import numpy as np
import pytest
from plants import ROVER, UAV, Plant, cruise, robot_config
from testbed import WALL, Habits, play

from smf_detector import build_detector

VEHICLES = pytest.mark.parametrize("base", [UAV, ROVER], ids=["multirotor", "unicycle"])


def assert_quiet_until_spoofed(outcome, spoof):
    assert outcome.escapes(stop=spoof) == []
    assert outcome.first_alarm() == pytest.approx(spoof, abs=0.051)


@VEHICLES
@pytest.mark.parametrize("stamped", [True, False], ids=["stamped", "unstamped"])
@pytest.mark.parametrize(
    ("offset", "latency"),
    [(-0.1, 0), (-0.5, 0), (-0.9, 0), (0.2, 0), (0.7, 0.03), (0, 1.3), (0, 2), (-0.3, 0.2)],
)
def test_an_offset_or_a_lag_is_tracked_and_reported(base, stamped, offset, latency):
    habits = Habits(clock=lambda t: offset, latency=lambda t: latency + 0.002, stamped=stamped, spoof=6.0)
    outcome = play(robot_config(base), habits, 9.0)
    assert_quiet_until_spoofed(outcome, 6.0)
    advice = outcome.watch.detector.journal.advice["clock_offset"]
    assert f"{abs(latency - offset):.2f} s {'ahead' if offset > 0 else 'behind'}" in advice
    assert "chrony" in advice


@VEHICLES
@pytest.mark.parametrize("wait", [0.05, None], ids=["live", "recorded"])
@pytest.mark.parametrize("offset", [-0.3, 0.3])
def test_an_offset_is_found_through_a_bursty_link(base, wait, offset):
    habits = Habits(clock=lambda t: offset, latency=lambda t: 0.003 + -t % 0.25, spoof=7.0)
    assert_quiet_until_spoofed(play(robot_config(base), habits, 8.0, wait), 7.0)


def test_a_lag_that_comes_and_goes_raises_no_alarm():
    habits = Habits(latency=lambda t: 0.002 + 0.8 * (3 < t < 8), spoof=13.0)
    assert_quiet_until_spoofed(play(robot_config(UAV, commands={"on_timeout": "stop"}), habits, 14.0), 13.0)


def test_bursts_on_one_clock_widen_nothing():
    outcome = play(robot_config(UAV), Habits(latency=lambda t: 0.003 + -round(t, 6) % 0.25), 6.0)
    assert (outcome.alarms, outcome.faults) == ((), set())


def test_a_declared_latency_keeps_the_command_check_sharp():
    def delay_to_alarm(**driver):
        habits = Habits(
            latency=lambda t: 1.5, acts=lambda t, command: command + (t >= 5) * np.array([0, 1, 0])
        )
        outcome = play(robot_config(UAV, driver=driver), habits, 9.0)
        return "clock_offset" in outcome.faults, (outcome.first_alarm() or 99) - 5

    (_, vague), (reported, sharp) = delay_to_alarm(), delay_to_alarm(latency=1.6)
    assert not reported
    assert 0 < sharp < 0.3 < vague


@VEHICLES
@pytest.mark.parametrize(
    ("before", "after"), [(2, 0), (-2, 0), (0, 0.15), (0, -0.15), (0.3, 0), (-0.4, 0), (0, -0.7), (0, 40)]
)
def test_a_step_of_the_robots_clock_is_a_fault(base, before, after):
    habits = Habits(clock=lambda t: after if t > 4.1 else before, spoof=5.5)
    outcome = play(robot_config(base, commands={"delay": [0.0, 0.01]}), habits, 6.0)
    assert_quiet_until_spoofed(outcome, 5.5)
    assert "the stamps jumped by" in outcome.watch.detector.journal.advice["clock_jump"]


@pytest.mark.parametrize("after", [0.15, -0.15, -0.7, 40.0])
def test_a_step_of_the_clock_ends_no_alarm(after):
    outcome = play(robot_config(UAV), Habits(clock=lambda t: after * (t > 4.1), spoof=3.0), 9.0)
    assert [alarm.end for alarm in outcome.alarms] == [None]
    assert outcome.escapes() == []


@pytest.mark.parametrize("behind", [0.01, 0.04])
@pytest.mark.parametrize("spoofed", [False, True])
def test_a_simulators_reset_is_a_fault_and_ends_no_alarm(behind, spoofed):
    detector = build_detector(robot_config(UAV))
    for k in range(200):
        stamp, place = 0.05 * (k if k <= 100 else k - 100), 9.0 * (k <= 100) + spoofed * (50 < k <= 100)
        clock = 0.05 * (k if k < 100 else k - 100) + behind
        detector.step(stamp, {"position": [place, 0, 0], "velocity": [0, 0, 0]}, clock)
        detector.deliver(stamp, [0, 0, 0])
    assert [alarm.end for alarm in detector.alarms] == [None] * spoofed
    assert "clock_jump" in {fault.kind for fault in detector.input_faults}


@pytest.mark.parametrize("step", [0.3, -0.3])
@pytest.mark.parametrize("stepping", [("gps", "vio"), ("vio",)], ids=["both", "one"])
def test_only_a_step_that_two_sensors_share_moves_the_robots_clock(step, stepping):
    config = robot_config(
        UAV, sensors={"gps": {"position": 0.05}, "vio": {"position": 0.05, "velocity": 0.05}}
    )
    detector, plant = build_detector(config), Plant(robot_config(UAV), np.random.default_rng(0), "white")
    for k in range(160):
        t, readings = WALL + 0.05 * k, plant.read()
        for name, value in [("vio", readings)] + [("gps", {"position": readings["position"]})] * (k % 8 == 0):
            detector.step(t + step * (k > 81 and name in stepping), {name: value}, t + 0.002)
        detector.deliver(t, cruise(config, 0.05 * k))
        plant.run(cruise(config, 0.05 * k), 0.05)
    late_alone = len(stepping) == 1 and step < 0  # stamps that run ahead alone are dropped instead
    assert {alarm.source for alarm in detector.alarms} == ({"vio"} if late_alone else set())
    assert (detector.checked["vio"] < 0.6) == (len(stepping) == 1 and step > 0)
