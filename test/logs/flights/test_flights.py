"""Flight logs with an accelerometer: what is quiet, what is caught, and what is refused."""

import numpy as np
import pytest
import yaml
from flights import BOOT, fly, px4_topics, write_ulog

from smf_detector.calibration.calibrate import calibrate
from smf_detector.config.settings import merge
from smf_detector.logs.flights.streams import Stream
from smf_detector.logs.opening import LogSource


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    log = write_ulog(tmp_path_factory.mktemp("flight") / "clean.ulg", px4_topics(fly()))
    return merge({}, calibrate([LogSource(log)], "multirotor").settings)


@pytest.fixture
def audit(smf, tmp_path, fitted):
    return lambda topics, *options: smf.audit(write_ulog(tmp_path / "a.ulg", topics), fitted, *options)


def test_calibration_finds_the_sensors_the_lag_and_the_drag(fitted):
    assert list(fitted["sensors"]) == ["gps", "imu", "baro"]
    assert fitted["log"] == {"flight_command": "thrust", "gps_lag": pytest.approx(0.2, abs=0.02)}
    assert fitted["model"]["time_constant"] == pytest.approx(1.0 / 0.3, rel=0.15)
    assert "trust_actuator" not in yaml.safe_dump(fitted)


@pytest.mark.parametrize("newest", [False, True])
def test_a_livelier_flight_with_another_load_is_quiet(audit, newest):
    result = audit(px4_topics(fly(hover=0.8, sway=9.0, seed=1), newest))
    assert result.status == 0
    assert min(result.json["checked"].values()) > 0.6
    assert "hovers at a thrust of 0.8" in result.err


@pytest.mark.parametrize("start", [0.5, 12.0])
def test_a_walk_off_is_caught_within_8_m_on_the_ground_and_in_the_air(audit, start):
    alarm = audit(px4_topics(fly(seed=2).walked_off(start))).json["alarms"][0]
    assert 0.0 < alarm["start"] - BOOT - start < np.sqrt(2.0 * 8.0)
    assert alarm["source"] in ("gps", None)


def test_the_barometer_shows_a_steady_false_climb_that_the_accelerometer_cannot(audit):
    flight = fly(seed=2)
    climb = np.interp(flight.t, (BOOT + 2.0, BOOT + 12.0), (0.0, 2.0))
    flight.velocity[:, 2] -= climb
    flight.position[:, 2] -= np.cumsum(climb) / 100.0
    assert "baro reading" in audit(px4_topics(flight)).json["alarms"][0]["detail"]


def test_a_loss_of_thrust_is_flagged_within_the_fall_and_no_sensor_is_blamed(audit):
    (alarm,) = audit(px4_topics(fly(fails=15.0))).json["alarms"]
    assert alarm["start"] > BOOT + 15.0
    assert alarm["kind"] in ("actuator", "unknown")


def test_an_impact_and_a_clipped_reading_are_input_faults(audit):
    topics = px4_topics(fly())
    imu = topics["sensor_combined"] = {
        name: column.copy() for name, column in topics["sensor_combined"].items()
    }
    imu["accelerometer_m_s2[0]"][2700:2706] = 90.0
    imu["accelerometer_m_s2[1]"][1000:1004], imu["accelerometer_clipping"][1000:1004] = -45.0, 1
    result = audit(topics)
    assert (result.status, result.faults["impact"]) == (0, 1)
    assert result.faults["poor_inertia"] > 20


def test_a_hole_in_every_topic_is_no_attack(audit):
    topics = px4_topics(fly(sway=9.0))
    for name, columns in topics.items():
        kept = np.abs(1e-6 * columns["timestamp"] - BOOT - 15.0) > 1.0
        topics[name] = {field: column[kept] for field, column in columns.items()}
    assert audit(topics).status == 0


def test_one_wild_stamp_costs_one_row():
    times = np.array([1.0, 2.0, 9e8, 3.0, 3.0, np.nan, 0.0, 4.0, 5.0])
    stream = Stream.of("topic", times, [times])
    assert stream.times.tolist() == [1.0, 2.0, 3.0, 4.0, 5.0]
    assert stream.dropped == {"invalid_stamp": 1, "duplicate_stamp": 1, "out_of_order": 2}


@pytest.mark.parametrize(
    "topic", ["sensor_combined", "vehicle_attitude", "vehicle_air_data", "vehicle_gps_position"]
)
def test_a_missing_topic_is_named(audit, topic):
    result = audit({name: columns for name, columns in px4_topics(fly(8.0)).items() if name != topic})
    assert (result.status, topic in result.err) == (2, True)


def test_a_whole_log_of_a_bench_test_is_not_called_damaged(smf, tmp_path, fitted):
    bench = write_ulog(
        tmp_path / "bench.ulg", {"vehicle_air_data": px4_topics(fly(8.0))["vehicle_air_data"]}, True
    )
    by_setpoint = {"model": fitted["model"], "sensors": {"position": 1.0}}
    for config in (fitted, by_setpoint):
        error = smf.refusal(bench, config)
        assert "holds no position-controlled flight" in error
        assert "damaged" not in error


def test_a_flight_by_hand_is_checked_by_its_sensors_when_the_file_wants_set_points(audit):
    by_setpoint = ("--set", "log.flight_command=setpoint")
    clean = audit(px4_topics(fly(14.0, sway=2.0)), *by_setpoint)
    assert (clean.status, clean.json["checked"]["command"]) == (0, 0.0)
    assert audit(px4_topics(fly(14.0, sway=2.0).walked_off(5.0)), *by_setpoint).status == 1
