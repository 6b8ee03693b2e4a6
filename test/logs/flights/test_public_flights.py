"""Real flights. benchmarks/real_flights.py has the longer runs; docs/results.md credits the makers."""

import pytest
from log_files import public_logs, write

from benchmarks.real_flights import FAR, IMPACT, alarms_in, events_of, walk_offs
from smf_detector import blind_spots
from smf_detector.calibration.calibrate import calibrate
from smf_detector.config.settings import merge
from smf_detector.logs.opening import LogSource
from smf_detector.logs.window import Window


def find(pattern):
    return next(public_logs().glob(pattern))


def fitted(*patterns):
    return calibrate([LogSource(find(pattern)) for pattern in patterns], "multirotor")


@pytest.fixture(scope="module")
def robot():
    """These two are the calmest, so they give the tightest file."""
    return fitted("px4_flights/log_18*", "px4_flights/log_19*").robot


@pytest.mark.parametrize("name", ["1x", "log_66", "log_86"])
def test_the_other_px4_flights_are_quiet_until_they_walk_off(robot, name):
    events = events_of(find(f"px4_flights/{name}*"), robot)
    assert alarms_in(events, robot) == ()
    assert all(0.0 < distance < FAR for distance in walk_offs(events, robot, 2))


@pytest.mark.parametrize(
    ("pattern", "fault", "impact"),
    [("px4_flights/log_23*", 459.7, IMPACT), ("px4_motor_fault/*2_*", 35.2, 37.3)],
)
def test_a_fall_is_flagged_before_the_impact_and_no_sensor_is_blamed(robot, pattern, fault, impact):
    (alarm,) = alarms_in(events_of(find(pattern), robot), robot)
    assert fault < alarm.start < impact
    assert alarm.kind in ("actuator", "unknown")


def test_a_near_crash_in_a_calibration_flight_does_not_hide_a_real_fall():
    robot = fitted("px4_flights/log_19*", "px4_flights/log_66*").robot
    assert alarms_in(events_of(find("px4_flights/log_23*"), robot), robot)[0].start < IMPACT


def test_the_real_spoof_is_caught_from_the_gps_and_the_set_point_alone(smf):
    config = merge({}, fitted("px4/benign").settings)
    assert smf.audit(find("px4/benign"), config).status == 0
    binary, exported = (smf.audit(find(f"px4/spoofed/{end}"), config).json for end in ("*.ulg", "*gps*.csv"))
    assert binary["samples"] == exported["samples"] == 138
    for alarms in (binary["alarms"], exported["alarms"]):
        assert 375.7 < round(alarms[0]["start"], 1) <= 377.7
        assert "position reading" in alarms[0]["detail"]
        assert all(alarm["kind"] != "actuator" for alarm in alarms)


def test_the_real_spoof_is_caught_by_a_file_for_another_vehicle(robot):
    events = [
        event for event in events_of(find("px4/spoofed/*.ulg"), robot) if event.t > 350.0 or len(event) == 3
    ]
    assert 375.7 < alarms_in(events, robot)[0].start <= 377.7


def test_old_ardupilot_firmware_is_quiet_after_the_part_that_it_was_calibrated_on():
    path = find("ardupilot/*.bin")
    robot = calibrate([LogSource(path, part=Window(30.0, 95.0))], "multirotor").robot
    assert [alarm for alarm in alarms_in(events_of(path, robot), robot) if alarm.start < 235.0] == []


def test_a_crazyflie_calibrated_on_three_flights_passes_another_and_catches_a_jump(smf, tmp_path):
    result = fitted("crazyflie/B2*", "crazyflie/B3*", "crazyflie/B5*")
    assert [spot.size < 1.0 for spot in blind_spots(result.robot, 0.0125) if spot.attack == "offset"] == [
        True
    ]
    config, flight = merge({}, result.settings), find("crazyflie/B8*")
    assert [smf.audit(log, config).status for log in (flight, find("crazyflie/B9*"))] == [0, 0]
    header, *rows = (line.split(",") for line in flight.read_text().splitlines()[:1100])
    for row in rows[1000:]:
        row[1] = str(float(row[1]) + 0.2)
    alarms = smf.audit(write(tmp_path / "jump.csv", map(",".join, [header, *rows])), config).json["alarms"]
    assert [(a["source"], a["start"]) for a in alarms] == [("position", float(rows[1000][0]))]
