"""A jump in the stamps, while the receiver's own clock runs on, makes the filter forget nothing."""

import math

import numpy as np
import pytest
from plants import ROVER, UAV, Plant, cruise, robot_config

from smf_detector import build_detector

WALL = 1.7e9
JUMPS = {
    "five ahead": lambda k: 1000.0 * (160 <= k < 165),
    "five a little ahead": lambda k: 30.0 * (160 <= k < 165),
    "ahead for good": lambda k: 1000.0 * (k >= 160),
    "again and again": lambda k: 500.0 * max((k - 150) // 10, 0),
}


def flown(base, jump, lie, commands_jump=False):
    config = robot_config(base)
    detector, plant = build_detector(config), Plant(config, np.random.default_rng(0), "white")
    for k in range(260):
        t, readings = 1.0 + 0.05 * k, plant.read()
        readings["position"][0] += lie(k)
        step = detector.step(WALL + t + jump(k), readings, WALL + t)
        assert step is None or detector.model.contains(step.estimate, np.array(plant.state))
        detector.deliver(WALL + t + jump(k) * commands_jump, cruise(config, t))
        plant.run(cruise(config, t), 0.05)
    return detector


@pytest.mark.parametrize("base", [UAV, ROVER], ids=["multirotor", "unicycle"])
@pytest.mark.parametrize("jump", JUMPS)
def test_forged_stamps_do_not_end_an_alarm(base, jump):
    detector = flown(base, JUMPS[jump], lambda k: 50.0 * (k >= 120))
    assert [(alarm.source, alarm.end) for alarm in detector.alarms] == [("position", None)]
    assert "clock_jump" in {fault.kind for fault in detector.input_faults}


@pytest.mark.parametrize("received", [lambda t: t, lambda t: None], ids=["own clock", "no own clock"])
def test_stamps_that_go_back_to_their_beginning_do_not_end_an_alarm(received):
    config = robot_config(UAV)
    detector = build_detector(config)
    for k in range(200):
        t = 1.0 + 0.05 * (k % 100)
        readings = {"position": [50.0 * (k >= 60), 0, 0], "velocity": [0, 0, 0]}
        step = detector.step(t, readings, received(WALL + 0.05 * k))
        detector.deliver(t, [0, 0, 0])
    assert [alarm.end for alarm in detector.alarms] == [None]
    assert math.hypot(*step.estimate.center) < 1.0


@pytest.mark.parametrize(
    ("follow", "lie", "blamed"), [(True, 50, []), (False, 50, ["position"]), (False, 0, [])]
)
def test_a_boot_clock_that_starts_again_restarts_the_filter_only_by_leave(follow, lie, blamed):
    detector = build_detector(robot_config(UAV, detector={"follow_rewind": follow}))
    for k in range(200):
        t = 1.0 + 0.05 * (k % 100)
        detector.step(t, {"position": [lie * (k >= 100), 0, 0], "velocity": [0, 0, 0]}, WALL + 0.05 * k)
        detector.deliver(t, [0, 0, 0])
    assert [alarm.source for alarm in detector.alarms] == blamed


@pytest.mark.parametrize("jump", JUMPS)
def test_a_lie_that_comes_with_the_jump_is_caught(jump):
    detector = flown(UAV, JUMPS[jump], lambda k: 50.0 * (k >= 160))
    assert [(alarm.source, alarm.end) for alarm in detector.alarms] == [("position", None)]


@pytest.mark.parametrize(
    ("jump", "commands_jump"),
    [(JUMPS["ahead for good"], False), (JUMPS["ahead for good"], True), (lambda k: 2.0 * (k < 160), True)],
    ids=["the sensor's", "the robot's", "back to the right time"],
)
def test_an_honest_step_of_the_clock_is_a_fault_and_no_alarm(jump, commands_jump):
    detector = flown(UAV, jump, lambda k: 0.0, commands_jump)
    assert detector.alarms == ()
    assert "clock_jump" in {fault.kind for fault in detector.input_faults}


def test_a_simulators_reset_starts_afresh_even_if_its_clock_goes_back_first():
    detector = build_detector(robot_config(UAV))
    for k in range(200):
        stamp, clock = 5.0 + 0.05 * k - 10.0 * (k > 100), 5.01 + 0.05 * k - 10.0 * (k >= 100)
        step = detector.step(stamp, {"position": [9.0 * (k <= 100), 0, 0], "velocity": [0, 0, 0]}, clock)
        detector.deliver(stamp, [0, 0, 0])
    assert detector.alarms == ()
    assert math.hypot(*step.estimate.center) < 0.1
