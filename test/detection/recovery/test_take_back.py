"""When a lying sensor is believed again, and what stays in the set when it is."""

import math

import numpy as np
import pytest
from plants import ROVER, UAV, Lie, Plant, cruise, fly, robot_config

from smf_detector.config.detector import DetectorConfig
from smf_detector.detection.detector import Detector
from smf_detector.detection.isolation.hypothesis import Hypothesis
from smf_detector.detection.recovery.doubt import Doubt
from smf_detector.detection.recovery.ledger import Ledger
from smf_detector.filtering.setup import Part, Setup
from smf_detector.vehicles.factory import build_model

BOUND, TRAVEL = 0.05, 0.06  # m, and m/s that the honest channels may stray


def ledger_after(lie, duration, angular=False):
    """Follow `lie(t)`, which is None while the sensor is silent."""
    ledger = Ledger(Part("s", "q", 1, BOUND), angular, DetectorConfig(), 0.0, BOUND)
    noise = np.random.default_rng(0).uniform(-0.9 * BOUND, 0.9 * BOUND, round(20 * duration))
    for k, error in enumerate(noise, start=1):
        if (size := lie(k / 20)) is not None:
            ledger.observe(k / 20, np.array([size + error]), TRAVEL * k / 20)
    return ledger


@pytest.mark.parametrize(
    "lie",
    [
        lambda t: 2.0 * (5 < t < 50),
        lambda t: 0.15 * (5 < t < 50),
        lambda t: (t - 44) * (44 < t < 50),
        lambda t: 2.0 * (5 < t < 50) - 0.05 * t,  # the honest channels walk off meanwhile
        lambda t: 1.0 * (5 < t < 30) + 1.0 * (10 < t < 50),
        lambda t: None if 48 < t < 50 else 2.0 * (5 < t < 49),
    ],
    ids=["step", "small step", "drift", "biased", "in two steps", "in silence"],
)
def test_a_lie_that_leaves_is_cleared_after_the_dwell_time_and_not_before(lie):
    assert not ledger_after(lie, 50.9).cleared
    assert ledger_after(lie, 51.6).returned


@pytest.mark.parametrize(
    "lie",
    [
        lambda t: 2.0 * (t > 5),
        lambda t: 0.15 * (t > 5),
        lambda t: 2.0 * (t > 5) - 1.5 * (t > 50),
        lambda t: 2.0 * (t > 5) + 1.0 * (5 < t < 50 and t % 3 < 1.5),
        lambda t: 2.0 * (t > 5) + 1.0 * (5 < t < 50 and t % 0.2 < 0.1),
        lambda t: None if 6 < t < 50 else 5.0 * (t > 5) - 4.0 * (t > 6),
    ],
    ids=["step", "small step", "partial return", "slow wiggles", "fast wiggles", "long silence"],
)
def test_a_lie_that_stays_in_part_is_not_cleared(lie):
    assert not ledger_after(lie, 60.0).cleared


def test_an_angle_may_come_back_the_other_way_round():
    assert ledger_after(lambda t: math.remainder(min(max(t - 2, 0), math.tau), math.tau), 12, True).returned


@pytest.mark.parametrize("base", [UAV, ROVER], ids=["multirotor", "unicycle"])
@pytest.mark.parametrize("kept", [0.05, 0.15, 0.45])
def test_repeated_partial_returns_never_take_the_truth_out_of_the_set(base, kept):
    """Each round drifts, goes silent, and comes back with a share of the lie, as soon as the alarm allows."""
    config = robot_config(base)
    detector, plant = Detector(config), Plant(config, np.random.default_rng(0), "white")
    standing, began = 0.0, 2.0
    for k in range(700):
        t, readings = 0.05 * k, plant.read()
        if t - began > 2.3 and not detector.journal.active:
            standing, began = standing + kept * 1.35, t
        age = t - began
        readings["position"][0] += standing + (0.9 * max(age, 0.0) if age < 1.5 else kept * 1.35)
        if 1.5 <= age < 2.3:
            del readings["position"]
        step = detector.step(t, readings)
        assert not detector.alarms or detector.model.contains(step.estimate, np.array(plant.state))
        detector.deliver(t, cruise(config, t))
        plant.run(cruise(config, t), 0.05)
    assert {alarm.source for alarm in detector.alarms} <= {None, "position"}
    assert len(detector.alarms) > 1 if kept == 0.05 else detector.alarms


def test_the_doubt_outlasts_an_attack_on_another_channel_and_ends_on_an_operators_word():
    config = robot_config(UAV)
    lies = [
        Lie("position", 2.0, 6.0, size=2.0),
        Lie("position", 2.0, size=0.15),
        Lie("velocity", 9, 11, size=1.5),
    ]
    detector, plant = Detector(config), Plant(config, np.random.default_rng(0), "white")
    for step, truth in fly(detector, plant, 14.0, lies):
        assert detector.model.contains(step.estimate, truth)
    assert [(alarm.source, alarm.end is None) for alarm in detector.alarms] == [
        ("position", False),
        ("velocity", False),
    ]
    assert "until take_back" in detector.alarms[0].detail
    assert not detector.take_back("command")
    assert detector.take_back("position")
    assert detector.step(14.0, plant.read()).estimate.half_widths.max() < 0.15


@pytest.mark.parametrize("channel", ["position", "velocity"])
def test_silence_does_not_end_an_alarm(channel):
    config = robot_config(UAV)
    detector, plant = Detector(config), Plant(config, np.random.default_rng(0), "white")
    for k in range(400):
        readings = plant.read()
        readings[channel] += 2.0 * (k >= 40)
        detector.step(0.05 * k, {name: y for name, y in readings.items() if name != channel or k < 50})
        detector.deliver(0.05 * k, np.zeros(3))
        plant.run(np.zeros(3), 0.05)
    assert [(alarm.source, alarm.end) for alarm in detector.alarms] == [(channel, None)]


@pytest.mark.parametrize("width", [0.05, 0.5])
def test_the_doubt_covers_the_largest_lie_that_both_sets_allow(width):
    """The set that trusts the sensor is wide when the alarm ends between two of its readings."""
    config = robot_config(UAV)
    setup = Setup(build_model(config.model), config)
    honest = setup.product(0.0, np.array([0, 0, 0, 0, 0, 0, 0.5, 0.05]))
    believed = setup.product(0.0, np.array([0.3, 0, 0, 0, 0, 0, width, 0.05]))
    hypothesis = Hypothesis(setup, "position", honest, Doubt.none(setup.model), setup.all_parts)
    truth, reported = -0.5, 0.3 + width
    assert hypothesis.doubt_about(believed) == pytest.approx([reported - truth, 0.0])


def width_at_a_spoof(reset, silence):
    """Drive at 0.4 m/s, and return the half-width at an alarm whose look-back starts in the `silence`."""
    config = robot_config(ROVER)
    detector, plant = Detector(config), Plant(config, np.random.default_rng(0), "white")
    for k in range(180):
        readings = plant.read()
        readings["position"][0] += 5.0 * (k == 179)
        if reset and k == 10:
            detector.follow_reset()
        if k in silence:
            del readings["position"]
        step = detector.step(0.05 * k, readings)
        detector.deliver(0.05 * k, [0.4, 0.0])
        plant.run([0.4, 0.0], 0.05)
    assert step.alarms[0].source == "position"
    return step.estimate.half_widths[1]


def test_a_look_back_that_starts_in_a_silence_keeps_what_a_doubted_heading_did_in_it():
    plain, silent = (width_at_a_spoof(True, s) - width_at_a_spoof(False, s) for s in ((), range(20, 80)))
    turned = 2.0 * ROVER["sensors"]["heading"] * 0.4 * 3.0  # the doubt is at least two bounds
    assert silent - plain > turned
