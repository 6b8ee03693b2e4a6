"""When a watchdog sends a stop, and what the detector and the launch make of it. These need no ROS."""

import pytest
from plants import UAV
from ros.fleets import write_scenario

from smf_detector.errors import InputError
from smf_detector.intake.messages import CommandMessage, CommandTopic
from smf_detector.intake.watchdog_stops import WatchdogStops
from smf_detector.ros.launching.description import real_robots, simulated_fleet
from smf_detector.ros.watchdog.countdown import Countdown

MOVE, STOP = (0.1, 0.0), (0.0, 0.0)


def stops(commands, until, listeners=lambda tick: 1):
    """Return the ticks, of 0.1 s, at which a stop goes out. Each comes back on the next tick."""
    countdown, sent = Countdown(0.45, 0.0), []
    for tick in range(until):
        if tick - 1 in sent:
            countdown.hear(tick / 10, False)
        if tick in commands:
            countdown.hear(tick / 10, commands[tick])
        if countdown.stop_is_due(tick / 10, listeners(tick)):
            sent.append(tick)
    return sent


def test_each_silence_gets_one_stop_and_a_steady_stream_gets_none():
    assert stops(dict.fromkeys([*range(0, 21, 4), 27, 28], True), 60) == [25, 33]


def test_a_stop_follows_even_a_stop_because_the_last_command_may_have_been_missed():
    assert stops(dict.fromkeys(range(10), False), 40) == [14]


def test_a_base_that_was_left_driving_is_stopped_at_the_start_and_when_it_connects():
    assert stops({}, 40, listeners=lambda tick: 1 + (tick >= 20)) == [5, 20]


def test_a_clock_that_starts_again_does_not_put_off_the_stop():
    countdown = Countdown(0.5, 1000.0)
    assert [countdown.stop_is_due(now, 1) for now in (0.0, 0.4, 0.6)] == [False, False, True]


def checked(*commands):
    rule, bus = WatchdogStops(0.5), CommandTopic("cmd_vel")
    excused = [rule.excuse(CommandMessage(t, None, bus, sent)) for t, sent in commands]
    assert all(command.topic.acts for command in excused)
    return [command.topic.checked for command in excused]


def test_only_a_stop_around_the_end_of_a_silence_goes_unchecked():
    assert checked((0.0, MOVE), (0.5, STOP), (2.0, MOVE), (2.01, STOP)) == [True, False, True, False]
    assert all(checked(*((k / 20, STOP if k > 20 else MOVE) for k in range(60))))


def started(processes):
    return {node.full_name: node.parameters for process in processes for node in process}


def test_a_turtlebot_3_gets_a_watchdog_on_the_topic_that_it_obeys(tmp_path):
    driver = {"driver": {"command_topic": "base/cmd", "command_type": "twist"}}
    path = write_scenario(tmp_path, {"tb1": driver}, robot="turtlebot3")
    nodes = started(real_robots(path, ["tb1"]))
    assert nodes["/tb1/watchdog"] == {
        "command_topic": "base/cmd",
        "command_type": "twist",
        "timeout": 0.5,
        "use_sim_time": False,
    }
    assert nodes["/tb1/controller"]["watchdogs"]
    assert nodes["/tb1/detector"]["watchdog_timeout"] == 0.5
    assert "/tb1/watchdog" not in started(simulated_fleet(path))


def test_a_slow_controller_is_not_cut_short_and_a_pilot_gets_no_watchdog(tmp_path):
    keys = {"leader": {"robot": "tb1", "piloted": True}, "graph": {}, "period": 0.4}
    nodes = started(real_robots(write_scenario(tmp_path, ["tb1", "tb2"], robot="turtlebot3", **keys), []))
    assert "/tb1/watchdog" not in nodes
    assert nodes["/tb2/watchdog"]["timeout"] == 0.8


def test_a_watchdog_for_commands_that_have_no_stop_is_refused(tmp_path):
    path = write_scenario(tmp_path, robot=UAV | {"driver": {"watchdog": True, "command_type": "array"}})
    with pytest.raises(InputError, match="a watchdog cannot send 'array'"):
        real_robots(path, [])
