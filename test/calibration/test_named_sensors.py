"""Calibration on logs with several sensors, whose true bounds are known."""

import numpy as np
from log_files import EPOCH, Messages, simulate, varied, write
from plants import ROVER, UAV
from rigs import play, record, rig

from smf_detector import build_detector, load_robot

DRONE = {
    "gps": {"position": 0.5, "velocity": 0.1, "rate": 5},
    "vio": {"position": 0.1, "rate": 10},
    "baro": {"altitude": 0.3, "rate": 4},
    "imu": {"acceleration": 0.3, "rate": 15},
}
COLUMNS = {"position": "x y z", "velocity": "vx vy vz", "altitude": "z", "acceleration": "ax ay az"}


def flight(base, sensors, seed, **options):
    return record(*rig(base, sensors, seed), 20.0, commands=varied, **options)


def table(path, events):
    """Write a row for each message, with the command in force repeated in it."""
    rows, command = [], {}
    for _, t, sensor, value in events:
        row = {"t": t}
        if sensor is None:
            command = dict(zip(("cmd_vx", "cmd_vy", "cmd_vz"), value, strict=True))
        for quantity, numbers in value.items() if sensor else ():
            row |= {f"{sensor}.{name}": x for name, x in zip(COLUMNS[quantity].split(), numbers, strict=True)}
        rows.append(row | command)
    titles = list(dict.fromkeys(title for row in rows for title in row))
    return write(
        path, [",".join(titles), *(",".join(str(row.get(key, "")) for key in titles) for row in rows)]
    )


def calibrated(smf, log, model, *options):
    result = smf("calibrate", log, "--model", model, "-o", smf.folder / "fitted.yaml", *options)
    assert result.status == 0, result.err
    return load_robot(smf.folder / "fitted.yaml"), result.err


def assert_holds(robot, events, truths):
    detector = build_detector(robot)
    assert all(detector.model.contains(step.estimate, truths[step.t]) for step in play(detector, events))
    assert (detector.alarms, detector.input_faults) == ((), ())


def test_each_sensor_in_a_table_gets_its_own_bounds_and_they_hold_on_another_flight(smf, tmp_path):
    robot, _ = calibrated(smf, table(tmp_path / "log.csv", flight(UAV, DRONE, 1)[0]), "multirotor")
    assert robot.channels.keys() == DRONE.keys()
    for name, sensor in robot.channels.items():
        assert abs(sensor.rate / DRONE[name]["rate"] - 1) < 0.05
        assert sensor.bounds.keys() == DRONE[name].keys() - {"rate"}
        assert all(1.0 <= bound / DRONE[name][key] <= 6.0 for key, bound in sensor.bounds.items()), sensor
    assert_holds(robot, *flight(UAV, DRONE, 2))


def test_a_bag_shows_the_latency_and_a_steady_offset_between_two_sensors(smf, tmp_path):
    sensors = {
        "mocap": {"position": 0.01, "heading": 0.02, "rate": 20},
        "tag": {"position": 0.05, "rate": 5, "latency": 0.3},
    }

    def drive(seed):
        return flight(ROVER, sensors, seed, lie=lambda name, quantity, t: 0.1 * (name == "tag"))

    bag, records = Messages(), []
    for arrival, t, sensor, value in drive(1)[0]:
        if sensor is None:
            records.append(("/cmd_vel", EPOCH + t, bag.twist((value[0], 0.0, 0.0), value[1])))
        else:
            pose = bag.odometry(
                EPOCH + t, (*value["position"], 0.0), value.get("heading", [0.0])[0], np.zeros(3)
            )
            records.append((f"/{sensor}", EPOCH + arrival, pose))
    keys = [
        "mocap.position=fit",
        "mocap.heading=fit",
        "mocap.topic=mocap",
        "tag.position=fit",
        "tag.topic=tag",
    ]
    options = [word for key in keys for word in ("--set", f"sensors.{key}")]
    robot, _ = calibrated(smf, bag.save(tmp_path / "bag", records), "unicycle", *options)
    assert robot.channels.keys() == sensors.keys()
    assert 0.3 <= robot.channels["tag"].latency <= 0.6
    assert robot.channels["tag"].bounds["position"] >= 0.19
    assert robot.channels["mocap"].bounds["position"] <= 0.03
    assert_holds(robot, *drive(2))


def test_dotted_columns_beside_the_plain_ones_are_sensors_only_when_asked_for(smf, tmp_path):
    run = simulate(ROVER, 10.0, 1, varied)
    log = run.changed(**{"tag.x": run.truth[:, 0] + 0.05, "tag.y": run.truth[:, 1]}).save(
        tmp_path / "log.csv"
    )
    robot, notes = calibrated(smf, log, "unicycle")
    assert list(robot.sensors) == ["position", "heading"]
    assert "--set sensors.tag.position=fit" in notes
    robot, notes = calibrated(smf, log, "unicycle", "--set", "sensors.tag.position=fit")
    assert set(robot.sensors) == {"position", "heading", "tag"}
    assert "not used" not in notes
