"""When a message's stamp is believed, and how its arrival is put on the sensors' clock."""

import pytest
from plants import UAV, robot_config

from smf_detector.intake.clocks import ClockMap, FeedClock
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.messages import SensorMessage

WALL = 1.8e9


def clock_after(*samples, latency=0.0):
    robot = robot_config(UAV, sensors={"gps": {"position": 1.0, "latency": latency}})
    clock = FeedClock(Decoder(robot, {"odom": types.ODOMETRY}, types.TWIST), ClockMap())
    for stamp, arrived in samples:
        clock.take(SensorMessage(arrived, stamp, "odom", {"gps": (0.0, 0.0, 0.0)}, 0.0))
    return clock


def test_receipt_times_follow_a_slow_simulator_and_pass_unchanged_on_one_clock():
    clock = ClockMap()
    clock.observe(10.0, WALL)
    clock.observe(10.1, WALL + 0.4)
    assert clock.to_stamp(WALL + 0.2) == pytest.approx(10.05)
    clock.observe(WALL + 1, WALL + 1.02)
    assert clock.to_stamp(WALL + 1.01) == WALL + 1.01


def test_nothing_is_timed_before_the_first_sample():
    assert clock_after().time_of(WALL, WALL) is None


@pytest.mark.parametrize(
    ("stamp", "time"), [(WALL - 0.3, WALL - 0.3), (None, WALL + 0.1), (0.0, WALL + 0.1), (WALL + 0.5, None)]
)
def test_on_one_clock_only_a_doubtful_stamp_waits_for_the_next_sample(stamp, time):
    assert clock_after((WALL, WALL)).time_of(stamp, WALL + 0.1) == time


@pytest.mark.parametrize("stamp", [WALL + 0.5, WALL - 5.0, 12.0])
def test_a_stamp_in_the_future_or_long_past_gives_way_to_the_arrival(stamp):
    assert clock_after((WALL, WALL), (WALL + 0.2, WALL + 0.2)).time_of(stamp, WALL + 0.1) == WALL + 0.1


def test_a_stamp_that_is_ahead_with_the_sensors_is_believed():
    clock = clock_after((WALL + 0.3, WALL), (WALL + 0.5, WALL + 0.2))
    assert clock.time_of(WALL + 0.4, WALL + 0.1) == WALL + 0.4


def test_a_paused_simulator_does_not_make_a_future_stamp_plausible():
    assert clock_after((10.0, WALL)).time_of(60.0, WALL + 100.0) is None
    clock = clock_after((10.0, WALL), (10.1, WALL + 200.0))
    assert clock.time_of(60.0, WALL + 100.0) == pytest.approx(10.05)


def test_a_sensors_latency_is_not_taken_for_another_clock():
    assert clock_after((WALL, WALL + 2.0), latency=2.0).time_of(None, WALL + 2.1) == WALL + 2.1
    assert clock_after((10.0, WALL), latency=0.3).time_of(10.3, WALL + 0.01) == 10.3


@pytest.mark.parametrize("stamp", [0.0, 10.0, 9.9, 1e6, float("nan")])
def test_a_sample_that_the_detector_drops_does_not_move_the_clock(stamp):
    clock = clock_after((10.0, WALL), (stamp, WALL + 0.1))
    assert (clock.reached, clock.map.to_stamp(WALL)) == (10.0, 10.0)
