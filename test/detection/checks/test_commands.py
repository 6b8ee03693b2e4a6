"""The control check and the gate."""

import math

import numpy as np
import pytest
from plants import UAV, Plant, cruise, robot_config

from smf_detector.detection.detector import Detector


def drive(forged, gate=False, lost=(), duration=8.0):
    """Fly with `forged(t)` added on the actuator's topic; the intended commands in `lost` never arrive."""
    config = robot_config(UAV, detector={"gate": gate})
    plant, detector = Plant(config, np.random.default_rng(0), "held"), Detector(config)
    for k in range(round(duration / 0.05)):
        t = k * 0.05
        assert detector.model.contains(detector.step(t, plant.read()).estimate, np.array(plant.state))
        intended = cruise(config, t)
        delivered = intended + forged(t)
        detector.deliver(t, delivered)  # the two topics race, and this one wins
        if k not in lost:
            detector.intend(t, intended, k)
        plant.run(intended if gate else delivered, 0.05)
    return detector


@pytest.mark.parametrize("gate", [False, True])
@pytest.mark.parametrize("size", [0.001, 4.0])
def test_an_injected_command_is_one_actuator_episode(gate, size):
    (alarm,) = drive(lambda t: size * (3 <= t < 5), gate).alarms
    assert (alarm.kind, alarm.source, alarm.start, alarm.proof) == ("actuator", "command", 3.0, True)
    assert 5 <= alarm.end <= 6.1


def test_commands_can_be_checked_in_the_form_that_they_were_sent():
    detector = Detector(robot_config(UAV))
    for k, delivered in enumerate([(1, 2, 3, 4), (1, 2, 3, 4), (1, 2, 3, 5)]):
        detector.check_intended(k, (1, 2, 3, 4), k)
        detector.check_delivered(k, delivered)
    assert [(alarm.source, alarm.start) for alarm in detector.alarms] == [("command", 2)]


def test_rounding_by_a_driver_is_no_injection():
    assert drive(lambda t: 2e-7).alarms == ()


def test_a_lost_intended_command_is_an_input_fault():
    detector = drive(lambda t: 0.0, lost={40, 41, 90})
    assert detector.alarms == ()
    assert [(fault.kind, fault.count) for fault in detector.input_faults] == [("unverified_command", 3)]


def test_commands_from_beside_a_silent_controller_are_reported():
    detector = drive(lambda t: 0.0, lost=range(40, 1000))
    assert detector.alarms == ()
    assert [fault.kind for fault in detector.input_faults] == ["unverified_command"]


def test_without_a_controller_of_ours_nothing_is_checked():
    detector = drive(lambda t: math.sin(t), lost=range(1000))
    assert detector.alarms == detector.input_faults == ()


def test_a_genuine_command_sent_again_much_later_is_an_injection():
    config = robot_config(UAV)
    (alarm,) = drive(lambda t: (cruise(config, t - 4) - cruise(config, t)) * (t >= 5)).alarms
    assert (alarm.source, alarm.start) == ("command", 5.0)


def delayed(lag, delay=(0.0, 0.0), vary=lambda k: k):
    """Issue 100 commands, and deliver number k − lag(k) at step k, or nothing if that is None."""
    detector = Detector(robot_config(UAV, commands={"delay": delay}))
    for k in range(100):
        detector.tick(0.05 * k)
        detector.intend(0.05 * k, (vary(k), 0, 0), k)
        if lag(k) is not None:
            detector.deliver(0.05 * k, (vary(k - lag(k)), 0, 0))
    return [alarm.start for alarm in detector.alarms], [fault.kind for fault in detector.input_faults]


@pytest.mark.parametrize("lag", [2, 30])
def test_our_own_command_is_an_injection_once_a_newer_one_has_been_delivered(lag):
    assert delayed(lambda k: lag * (k >= 60))[0] == [3.0]


@pytest.mark.parametrize(("lag", "faults"), [(4, []), (6, ["command_delayed"])])
def test_our_own_commands_in_order_are_a_fault_as_soon_as_they_leave_the_delay(lag, faults):
    assert delayed(lambda k: min(max(k - 60, 0), lag), delay=(0.0, 0.2)) == ([], faults)


@pytest.mark.parametrize(("missing", "faults"), [(4, []), (8, ["command_withheld"])])
def test_our_own_commands_are_missed_as_soon_as_they_leave_the_delay(missing, faults):
    assert delayed(lambda k: None if 60 <= k < 60 + missing else 0, delay=(0.0, 0.2)) == ([], faults)


@pytest.mark.parametrize(("delay", "faults"), [(0.0, ["command_withheld"]), (0.1, [])])
def test_every_second_command_is_missed_unless_the_next_comes_within_its_delay(delay, faults):
    assert delayed(lambda k: None if k % 2 else 0, delay=(0.0, delay)) == ([], faults)


def test_a_lost_command_that_changed_nothing_is_not_missed():
    assert delayed(lambda k: None if k % 2 else 0, vary=lambda k: k // 2) == ([], [])


def test_commands_that_alternate_and_come_late_within_the_delay_are_in_order():
    assert delayed(lambda k: min(k // 7, 3), delay=(0.0, 0.2), vary=lambda k: k % 2) == ([], [])


def test_the_last_command_before_a_long_silence_may_be_repeated_until_the_next_one_gets_through():
    detector = Detector(robot_config(UAV))
    detector.intend(0.0, (1, 0, 0), 0)
    detector.intend(10.0, (2, 0, 0), 1)
    detector.deliver(10.01, (1, 0, 0))
    detector.intend(10.05, (2, 0, 0), 2)
    assert detector.alarms == detector.input_faults == ()


def test_a_command_that_was_on_its_way_during_a_reset_is_no_injection():
    detector = Detector(robot_config(UAV))
    for k in range(1, 100):
        if k == 10:
            detector.reset()
        detector.intend(0.05 * k, (k, 0, 0))
        detector.deliver(0.05 * k, (max(1, k - 1) + 0.5 * (k == 80), 0, 0))
    assert [alarm.start for alarm in detector.alarms] == [4.0]


def test_a_command_stamped_far_ahead_does_not_hide_those_that_follow():
    config = robot_config(UAV)
    plant, detector = Plant(config, np.random.default_rng(0), "white"), Detector(config)
    for k in range(100):
        step = detector.step(k * 0.05, plant.read())
        assert detector.model.contains(step.estimate, np.array(plant.state))
        detector.deliver(step.t + 1000 * (k == 20), cruise(config, step.t))
        plant.run(cruise(config, step.t), 0.05)
    assert detector.alarms == ()
    assert [fault.kind for fault in detector.input_faults] == ["command_out_of_order"]
