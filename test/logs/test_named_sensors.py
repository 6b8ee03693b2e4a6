"""Sensors with their own topics, types, frames and columns, in bags and in tables."""

import numpy as np
import pytest
from log_files import EPOCH, write
from plants import UAV
from sensor_records import MOVED, SENSORS, THREE_TOPICS, flight, robot_with, ros2, setpoints


def verdict(result):
    return result.alarms, result.faults


@pytest.mark.parametrize("kind", SENSORS)
def test_each_type_in_a_bag_is_quiet_until_it_lies(smf, tmp_path, kind):
    robot = robot_with(kind)
    result = smf.audit(ros2.save(tmp_path / "bag", flight(robot, liar="extra")), robot)
    assert verdict(result) == ([("robot", "sensor", "extra")], {})
    assert 2.0 <= result.json["alarms"][0]["start"] - EPOCH < 2.06


@pytest.mark.parametrize("kind", ["pose", "vector"])
def test_set_points_north_east_down(smf, tmp_path, kind):
    robot, records = setpoints(kind, start=2.0)
    (alarm,) = smf.audit(ros2.save(tmp_path / "bag", records), robot).json["alarms"]
    assert 2.0 < alarm["start"] - EPOCH < 2.3


@pytest.mark.parametrize("liar", [None, *THREE_TOPICS["sensors"]])
def test_two_drones_with_three_topics_each(smf, tmp_path, liar):
    records = [
        (f"/{name}{topic}", received, message)
        for name, lying in (("uav1", None), ("uav2", liar))
        for topic, received, message in flight(THREE_TOPICS, liar=lying)
    ]
    result = smf.audit(ros2.save(tmp_path / "bag", records), THREE_TOPICS, "--out", tmp_path / "out")
    assert verdict(result) == ([("uav2", "sensor", liar)] if liar else [], {})
    times = [line.split(",")[0] for line in (tmp_path / "out/estimates.csv").read_text().splitlines()[1:]]
    assert len(times) == 2 * len(set(times))


def test_a_sensor_that_was_not_recorded_is_named(smf, tmp_path):
    records = [(topic.replace("air", "static"), *rest) for topic, *rest in flight(THREE_TOPICS)]
    bag = ros2.save(tmp_path / "bag", records)
    assert "no readings of baro here: found no 'air'" in smf.refusal(bag, THREE_TOPICS)
    assert smf.audit(bag, THREE_TOPICS, "--set", "sensors.baro.topic=static").status == 0


def test_one_sensor_in_another_frame_gets_no_verdict(smf, tmp_path):
    bag = ros2.save(tmp_path / "bag", flight(THREE_TOPICS))
    error = smf.refusal(bag, THREE_TOPICS, "--set", "sensors.vio.frame.world=enu")
    assert "--set sensors.vio.frame.world=ned" in error


TABLE_ROBOT = UAV | {
    "sensors": {
        "gps": {"position": 0.1, "velocity": 0.1},
        "vio": {"position": 0.1, "frame": MOVED},
        "baro": {"altitude": 0.1},
        "imu": {"acceleration": 0.1},
    }
}


def table(run, path, lie=None):
    """The GPS fills every fourth row, and the barometer every second, in centimetres."""
    c, rows = run.columns, np.arange(len(run.truth))
    east, north, up = np.array([c["x"], c["y"], c["z"]]) - np.array(MOVED["origin"][:3])[:, None]
    local = (east + 1j * north) * np.exp(-1j * MOVED["origin"][3])
    acceleration = np.diff(run.truth[:, 3:], axis=0, prepend=0.0) / 0.05
    columns = {"t": c["t"], "vio.x": local.imag, "vio.y": local.real, "vio.z": -up}
    columns |= {
        f"gps.{name}": np.where(rows % 4, np.nan, c[name]) for name in ("x", "y", "z", "vx", "vy", "vz")
    }
    columns |= {"baro.z [cm]": np.where(rows % 2, np.nan, 100.0 * c["z"])}
    columns |= {f"imu.a{axis}": acceleration[:, index] for index, axis in enumerate("xyz")}
    columns |= {name: c[name] for name in c if name.startswith("cmd")}
    if lie:
        columns[lie] = columns[lie] + 300.0 * (c["t"] >= 5.0)
    lines = run.changed(**dict.fromkeys(c) | columns).lines()
    return write(path, [line.replace("nan", "") for line in lines])


@pytest.mark.parametrize("lie", [None, "gps.x", "gps.vy", "vio.z", "baro.z [cm]", "imu.ax"])
def test_a_table_with_empty_cells_names_the_lying_sensor(smf, tmp_path, uav, lie):
    result = smf.audit(table(uav, tmp_path / "log.csv", lie), TABLE_ROBOT)
    assert verdict(result) == ([("robot", "sensor", lie.partition(".")[0])] if lie else [], {})


def test_a_named_sensors_column_can_be_mapped(smf, tmp_path, uav):
    log = table(uav, tmp_path / "log.csv")
    log.write_text(log.read_text().replace("baro.z [cm]", "height").replace("gps.x", "GPS pos x"))
    assert "no column for baro.z." in smf.refusal(log, TABLE_ROBOT)
    options = ("--column", "baro.z=height", "--set", "log.units.baro.z=cm")
    assert verdict(smf.audit(log, TABLE_ROBOT, *options)) == ([], {})
