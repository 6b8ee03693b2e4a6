"""The feed, live and on a recording, without ROS."""

import math

import numpy as np
import pytest
from log_files import EPOCH, Messages, simulate, varied
from plants import ROVER, UAV, robot_config

from smf_detector.detection.timeline import Timeline
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.events import AppliedCommand
from smf_detector.intake.feed import Feed
from smf_detector.intake.messages import CommandTopic, IntentMessage
from smf_detector.intake.rhythm import Rhythm
from smf_detector.intake.schedule import CommandSchedule
from smf_detector.intake.watch import Watch
from smf_detector.vehicles.factory import build_model

ros2 = Messages()
WAITS = pytest.mark.parametrize("wait", [0.0, None], ids=["live", "recorded"])


def play(robot, records, wait):
    """Return the detector, and the commands that it was told."""
    watch, decoder = Watch.of(robot), Decoder(robot, {"odom": types.ODOMETRY}, types.TWIST)
    feed, told = Feed(decoder, watch.detector.journal, wait), []
    for topic, received, message in [*sorted(records, key=lambda record: record[1]), ("", math.inf, None)]:
        if topic == "/odom":
            feed.add(decoder.sensor("odom", message, received))
        elif topic:
            feed.add(decoder.command(CommandTopic(topic), message, received))
        for event in feed.release(received):
            watch.take(event)
            told += [event] * isinstance(event, AppliedCommand)
    return watch.detector, told


def faults(detector):
    return {fault.kind: fault.count for fault in detector.input_faults}


@WAITS
def test_a_command_lost_between_two_samples_is_found_from_the_rhythm(wait):
    run = simulate(UAV, 3.0, commands=lambda _, t: np.array([6.0 * (abs(t - 2.05) < 0.01), 0.0, 0.0]))
    records = ros2.record(run)
    commands = [record for record in records[1::2] if abs(record[1] - EPOCH - 2.05) > 0.01]
    detector, told = play(robot_config(UAV), records[::8] + commands, wait)
    assert (detector.alarms, faults(detector)) == ((), {"command_lost": 1})
    assert [command.t - EPOCH for command in told if command.value is None] == [pytest.approx(2.04, abs=0.01)]


@WAITS
@pytest.mark.parametrize("frame", ["world", "body"])
@pytest.mark.parametrize(
    ("policy", "halts", "alarm"),
    [
        ("either", True, False),
        ("either", False, False),
        ("stop", True, False),
        ("stop", False, True),
        ("hold", True, True),
    ],
)
def test_commands_time_out_alike_in_every_frame(wait, frame, policy, halts, alarm):
    run = simulate(UAV, 5.0, commands=lambda _, t: np.array([0.0 if halts and t > 2.49 else 2.0, 0.0, 0.0]))
    records = ros2.record(run, command=frame)
    robot = robot_config(UAV, driver={"command_twist": frame}, commands={"on_timeout": policy})
    detector, told = play(robot, records[::2] + records[1:82:2], wait)
    assert bool(detector.alarms) == alarm
    assert told[-1].value is not None


@WAITS
def test_the_commands_of_a_restarted_clock_are_not_mixed_with_the_old_ones(wait):
    records = ros2.record(simulate(ROVER, 4.0, commands=varied), stamp=lambda t: 1.0 + t)
    again = [(topic, received + 4.0, message) for topic, received, message in records]
    detector, told = play(robot_config(ROVER), records + again, wait)
    assert (detector.alarms, faults(detector)["clock_jump"]) == ((), 1)
    assert "command_out_of_order" not in faults(detector)
    assert sum(command.value is not None for command in told) >= 150


@WAITS
def test_commands_that_run_on_through_a_pause_of_the_samples_are_believed(wait):
    records = ros2.record(simulate(ROVER, 6.0, commands=varied).jumped("y", 4.0, 0.5))
    kept = [record for record in records if record[0] != "/odom" or not 2.0 < record[1] - EPOCH < 3.99]
    detector, _ = play(robot_config(ROVER), kept, wait)
    assert [alarm.start - EPOCH for alarm in detector.alarms] == [4.0]


@WAITS
def test_a_pause_of_everything_leaves_the_input_unknown(wait):
    records = ros2.record(simulate(ROVER, 6.0, commands=varied))
    detector, _ = play(robot_config(ROVER), [r for r in records if not 2.0 < r[1] - EPOCH < 4.49], wait)
    assert detector.alarms == ()


def test_a_burst_of_commands_after_a_wait_does_not_cause_another_wait():
    schedule, t = CommandSchedule(robot_config(UAV).commands), 0.0
    for index, gap in enumerate([0.01] * 30 + [0.06] + [0.001] * 5 + [0.01] * 30):
        t += gap
        schedule.note_command(t, (0.0,) * 6)
        assert schedule.complete(t + 0.009)
        assert index == 0 or not schedule.complete(t + 0.015)


@pytest.mark.parametrize(("issued", "lost"), [([8, 9, 10], False), ([8, 9, 9.5, 10], True)])
def test_a_gap_is_no_loss_if_the_controller_issued_nothing_in_it(issued, lost):
    schedule = CommandSchedule(robot_config(UAV).commands)
    for k in range(10):
        schedule.note_command(0.05 * k, (k,))
    for sequence, value in enumerate(issued):
        schedule.note_intent(0.0, IntentMessage(0.0, 0.0, (value,), sequence, 0.0, 0.0))
    assert (schedule.note_command(0.6, (10,)) < math.inf) == lost


def test_only_a_steady_source_shows_a_skipped_message():
    steady, uneven = Rhythm(), Rhythm()
    for k in range(40):
        steady.note(0.1 + 0.01 * math.sin(k))
        uneven.note(0.05 * (1, 2, 4)[k % 3])
    assert steady.missed_after(0.2) == pytest.approx(0.1 / 1.3, rel=0.05)
    assert steady.missed_after(0.15) == uneven.missed_after(0.4) == math.inf


@pytest.mark.parametrize("policy", ["stop", "either"])
def test_saying_a_command_anew_changes_no_plan(policy):
    robot = robot_config(ROVER, commands={"on_timeout": policy, "delay": [0.0, 0.2]})
    plain, repeated = (Timeline(build_model(robot.model), robot.commands) for _ in range(2))
    for k in range(60):
        t = 0.07 * k
        if k in (0, 3, 8, 30):  # the gaps are safe, stretchable past the timeout, and past it
            issued, command = t, (0.1 + 0.01 * k, 0.5)
            for timeline in (plain, repeated):
                timeline.add(t, command, None, False)
        else:
            repeated.add(t, command, None, False, issued)
        one, other = (timeline.plan(t, t + 0.07) for timeline in (plain, repeated))
        assert one[:, 0] @ one[:, 1:] == pytest.approx(other[:, 0] @ other[:, 1:])
