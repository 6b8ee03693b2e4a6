"""Sightings in bags, in each type of message and on each clock."""

import math

import numpy as np
import pytest
from log_files import EPOCH, Messages
from plants import ROVER
from sighting_logs import STARTS, drifted, rovers, sightings

ros = Messages()
TAGS = {name: k for k, name in enumerate(STARTS)}
END = 9.0  # s of the runs that are recorded
CAMERA = {"range": 0.15, "bearing": 0.05}


def ranged(t, name, target, distance, _):
    fields = ros.store.types["sensor_msgs/msg/Range"].__dataclass_fields__
    extra = [0.0] * ("variance" in fields)
    message = ros.make("sensor_msgs/Range", ros.header(t), 0, 0.0, 0.0, 0.0, distance + 0.4, *extra)
    return f"/uwb/n{TAGS[name]}/n{TAGS[target]}", message


def optical(t, name, target, distance, bearing):
    header = ros.make("std_msgs/Header", ros.time(t), "camera_optical_frame")
    pose = ros.pose((-distance * math.sin(bearing), 0.0, distance * math.cos(bearing)), 0.0)
    return f"/{name}/tags/{target}", ros.make("geometry_msgs/PoseStamped", header, pose)


def named(t, name, target, distance, bearing):
    unset = ros.make("geometry_msgs/Vector3", 0.0, 0.0, 0.0)
    return f"/{name}/eye/sightings", ros.make(
        "smf_detector/Sighting", ros.header(t), target, distance, bearing, unset
    )


def record(path, runs, form, odometry_clock=EPOCH, sighting_clock=EPOCH):
    records = [
        entry
        for name, run in runs.items()
        for entry in ros.record(run, f"/{name}", stamp=lambda t: odometry_clock + t)
        if entry[0].endswith("odom")
    ]
    for t, *row in sightings():
        topic, message = form(sighting_clock + t, *row)
        records.append((topic, EPOCH + t + 0.04, message))
    return ros.save(path, [entry for entry in records if entry[1] < EPOCH + END])


def robot_with(sensor):
    return ROVER | {"sensors": ROVER["sensors"] | {"eye": sensor}}


@pytest.mark.parametrize(
    ("form", "sensor", "odometry_clock"),
    [
        (
            ranged,
            {"range": 0.15, "range_offset": 0.4, "ids": TAGS, "topic": "/uwb/n{observer}/n{target}"},
            EPOCH,
        ),
        (optical, CAMERA | {"topic": "tags/{target}"}, EPOCH),
        (named, CAMERA, 100.0),  # the odometry is in simulation time, and the sightings are not
    ],
)
def test_each_type_is_quiet_until_a_robot_drifts(smf, tmp_path, form, sensor, odometry_clock):
    result = smf.audit(record(tmp_path / "bag", drifted(), form, odometry_clock), robot_with(sensor))
    assert ("bob", "sensor", "position") in result.alarms
    assert {source for _, _, source in result.alarms} <= {"position", "bob", None}
    assert 6.0 < result.json["alarms"][0]["start"] - odometry_clock < 8.0
    assert result.json["checked"]["eye"] > 0.9


def test_stamps_on_an_unknown_clock_are_an_input_fault(smf, tmp_path):
    bag = record(tmp_path / "bag", rovers(), named, sighting_clock=EPOCH - 5.0)
    message = smf.refusal(bag, robot_with(CAMERA))
    assert "sighting_clock" in message
    assert "synchronise the clocks" in message


def test_a_relative_position_in_the_robots_own_axes_is_not_misread(smf, tmp_path):
    sensor = {"relative_position": 0.2, "topic": "tags/{target}"}
    assert "in the world's axes" in smf.refusal(
        record(tmp_path / "bag", rovers(), optical), robot_with(sensor)
    )


def test_the_bag_of_one_robot_is_checked_against_what_its_neighbour_was_heard_to_say(smf, tmp_path):
    records, bob = ros.record(rovers()["ann"], "/ann"), drifted()["bob"].columns
    for t, x, y, yaw in zip(bob["t"], bob["x"], bob["y"], bob["yaw"], strict=True):
        header = ros.make("std_msgs/Header", ros.time(EPOCH + t), "odom")
        claim = ros.make("smf_detector/Ellipsoid", np.array([x, y, yaw]), 0.01 * np.eye(3).ravel())
        fix = (True, EPOCH + t, np.array([x, y, 0.0]), 0.01)
        records += [
            ("/bob/estimate", EPOCH + t + 0.01, ros.make("smf_detector/Estimate", header, "bob", claim)),
            (
                "/bob/testimony",
                EPOCH + t + 0.01,
                ros.make("smf_detector/Testimony", header, *fix, [], [], [], False, False),
            ),
        ]
    for t, *row in sightings():
        if row[:2] == ["ann", "bob"]:
            topic, message = named(EPOCH + t, *row)
            records.append((topic, EPOCH + t + 0.04, message))
    result = smf.audit(ros.save(tmp_path / "bag", records), robot_with({"range": 0.1}))
    assert result.alarms[0] == ("ann", "unknown", None)
    assert 6.0 < result.json["alarms"][0]["start"] - EPOCH < 7.5
