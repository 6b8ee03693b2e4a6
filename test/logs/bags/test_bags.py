"""Bags of every storage kind, with their clocks, their losses and several robots."""

import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pytest
from log_files import EPOCH, Messages, simulate
from plants import ROVER, UAV

from smf_detector.logs.bags.typestore import DEFINITIONS

CLEAN = {"samples": 200, "alarms": [], "input_faults": [], "checked": ANY, "sdps_solved": 0}
ros2 = Messages()


def renamed(records, names):
    return [(names.get(topic, topic), received, message) for topic, received, message in records]


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_every_storage_as_a_folder_or_a_file_with_or_without_metadata(
    smf, tmp_path, rover, storage, compression
):
    bag = ros2.save(tmp_path / "bag", ros2.record(rover), storage, compression)
    bag = bag.rename(tmp_path / "odd #1?")
    before = sorted(bag.iterdir())
    assert smf.audit(bag, ROVER).json == CLEAN
    assert sorted(bag.iterdir()) == before
    (bag / "metadata.yaml").unlink()
    assert smf.audit(bag, ROVER).json == smf.audit(next(bag.iterdir()), ROVER).json == CLEAN


def test_a_ros1_bag(smf, tmp_path, rover):
    ros1 = Messages(ros1=True)
    result = smf.audit(ros1.save(tmp_path / "log.bag", ros1.record(rover.jumped("x", 5.0, 0.5))), ROVER)
    assert result.alarms == [("robot", "sensor", "position")]
    assert result.json["alarms"][0]["start"] == EPOCH + 5.0


def test_a_split_bag_is_read_in_the_order_of_its_numbers(smf, tmp_path, rover):
    records, bag = ros2.record(rover), tmp_path / "bag"
    bag.mkdir()
    for part in range(20):
        piece = ros2.save(tmp_path / f"part{part}", records[20 * part : 20 * part + 20], "MCAP")
        next(piece.glob("*.mcap")).rename(bag / f"bag_{part}.mcap")
    assert smf.audit(bag, ROVER).json == CLEAN


def edited(bag, statement):
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        database.execute(statement)
    return bag


def test_fewer_messages_than_declared_is_never_silent(smf, tmp_path, rover):
    bag = ros2.save(tmp_path / "bag", ros2.record(rover))
    result = smf.audit(edited(bag, "DELETE FROM messages WHERE id > 300"), ROVER)
    assert (result.json["samples"], set(result.faults)) == (150, {"missing_messages"})
    assert "declares 200 messages on /odom, but the files hold 150" in result.err


def test_a_cut_off_mcap_is_read_up_to_the_cut(smf, tmp_path):
    bag = ros2.save(tmp_path / "bag", ros2.record(simulate(ROVER, 100.0)), "MCAP")
    file = next(bag.glob("*.mcap"))
    file.write_bytes(file.read_bytes()[:-300_000])
    result = smf.audit(file, ROVER)
    assert result.status == 0
    assert 500 < result.json["samples"] < 2000
    assert "cut off" in result.err


@pytest.mark.parametrize(
    ("storage", "compression", "cause"),
    [("SQLITE3", "FILE", "(it is cut off)"), ("MCAP", None, "the bag is incomplete")],
)
def test_a_bag_cut_before_its_first_message_says_so(smf, tmp_path, rover, storage, compression, cause):
    bag = ros2.save(tmp_path / "bag", ros2.record(rover), storage, compression)
    file = next(bag.glob("bag.*"))
    file.write_bytes(file.read_bytes()[:300])
    assert cause in smf.refusal(file, ROVER)


def test_messages_still_in_the_write_ahead_log_are_read(smf, tmp_path, rover):
    bag = ros2.save(tmp_path / "bag", ros2.record(rover))
    with closing(sqlite3.connect(next(bag.glob("*.db3")), isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 300").fetchall()
        database.execute("DELETE FROM messages WHERE id > 300")
        database.execute("PRAGMA journal_mode=WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        killed = shutil.copytree(bag, tmp_path / "killed")
    assert smf.audit(killed, ROVER).json == CLEAN


def test_an_undecodable_message_is_counted(smf, tmp_path, rover):
    bag = ros2.save(tmp_path / "bag", ros2.record(rover))
    result = smf.audit(
        edited(bag, "UPDATE messages SET data = substr(data, 1, 11) WHERE id IN (117, 118)"), ROVER
    )
    assert (result.status, [fault["source"] for fault in result.json["input_faults"]]) == (
        0,
        ["/odom", "/cmd_vel"],
    )


@pytest.mark.parametrize("name", ["x.db3", "x.mcap", "x.bag", "x.db3.zstd", "x.ulg"])
@pytest.mark.parametrize(
    "start", [b"", b"SQLite format 3\0", b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n", b"\x28\xb5\x2f\xfd"]
)
def test_garbage_is_refused_by_name(smf, tmp_path, name, start):
    (tmp_path / name).write_bytes(start + np.random.default_rng(0).bytes(5000))
    assert name in smf.refusal(tmp_path / name, UAV)


def test_topics_are_found_when_there_is_one_choice_and_listed_when_not(smf, tmp_path, rover):
    records = renamed(ros2.record(rover), {"/odom": "/wheel/odometry", "/cmd_vel": "/drive"})
    assert smf.audit(ros2.save(tmp_path / "one", records), ROVER).json == CLEAN
    bag = ros2.save(tmp_path / "two", records + renamed(records[::2], {"/wheel/odometry": "/ekf"}))
    error = smf.refusal(bag, ROVER)
    assert "/ekf: nav_msgs/msg/Odometry, 200 messages" in error
    assert "/wheel/odometry" in error
    assert smf.audit(bag, ROVER, "--set", "driver.odometry_topic=/ekf").json == CLEAN
    assert "no odometry here" in smf.refusal(bag, ROVER, "--set", "driver.odometry_topic=/typo")
    assert "no commands here" in smf.refusal(ros2.save(tmp_path / "three", records[::2]), ROVER)


def test_simulation_time_at_another_speed(smf, tmp_path, rover):
    records = ros2.record(rover, stamp=lambda t: 3.0 + t)
    slow = [(topic, EPOCH + 2.5 * (received - EPOCH), message) for topic, received, message in records]
    assert smf.audit(ros2.save(tmp_path / "bag", slow), ROVER).json == CLEAN


def without(records, topics, start, stop):
    return [r for r in records if not (r[0] in topics and start <= r[1] - EPOCH < stop)]


@pytest.mark.parametrize(
    ("fault", "topics", "start", "stop"),
    [("command_lost", ["/cmd_vel"], 2.88, 3.12), ("long_pause", ["/cmd_vel", "/odom"], 2.0, 4.5)],
)
def test_lost_messages_are_no_attack(smf, tmp_path, rover, fault, topics, start, stop):
    result = smf.audit(ros2.save(tmp_path / "bag", without(ros2.record(rover), topics, start, stop)), ROVER)
    assert (result.status, result.faults) == (0, {fault: 1})


@pytest.mark.parametrize(("stamp", "fault"), [(0.0, "zero_stamp"), (EPOCH + 900.0, "future_stamp")])
def test_one_wild_stamp_does_not_blind_the_audit(smf, tmp_path, rover, stamp, fault):
    records = ros2.record(rover.jumped("cmd_v", 6.0, 0.5), stamp=lambda t: stamp if t == 2.0 else EPOCH + t)
    result = smf.audit(ros2.save(tmp_path / "bag", records), ROVER)
    assert result.faults == {fault: 1}
    assert [round(alarm["start"] - EPOCH) for alarm in result.json["alarms"]] == [6]


def test_body_frame_commands_while_yawing(smf, tmp_path, uav):
    config = UAV | {"driver": {"command_twist": "body"}}
    bag = ros2.save(tmp_path / "bag", ros2.record(uav, command="body", yaw_rate=0.5))
    assert smf.audit(bag, config).json == CLEAN
    forged = ros2.record(uav.jumped("cmd_vz", 5.0, 2.0), command="body", yaw_rate=0.5)
    assert smf.audit(ros2.save(tmp_path / "forged", forged), config).status == 1


def test_a_delay_that_stretches_a_gap_between_body_frame_commands_past_the_timeout(smf, tmp_path):
    def records(stops):
        run = simulate(UAV, commands=lambda _, t: (0.0 if stops and 4.49 < t < 4.69 else 2.0, 0.0, 0.0))
        rows = ros2.record(run, command="body")
        return rows[::2] + rows[1::16]  # a command every 0.4 s, and none while it is stopped

    def audit(name, stops, delay):
        config = UAV | {
            "driver": {"command_twist": "body"},
            "commands": {"on_timeout": "stop", "delay": delay},
        }
        return smf.audit(ros2.save(tmp_path / name, records(stops)), config)

    assert audit("late", True, [0.0, 0.3]).json == CLEAN
    assert audit("prompt", False, [0.0, 0.05]).json == CLEAN
    assert audit("unexplained", True, [0.0, 0.05]).status == 1


def as_type(kind, odometry):
    header, pose = odometry.header, odometry.pose.pose
    x, y, z = pose.position.x, pose.position.y, pose.position.z
    if kind == "geometry_msgs/TransformStamped":
        place = ros2.make("geometry_msgs/Vector3", x, y, z)
        return ros2.make(kind, header, "body", ros2.make("geometry_msgs/Transform", place, pose.orientation))
    if kind == "sensor_msgs/NavSatFix":
        status = ros2.make("sensor_msgs/NavSatStatus", 0, 1)
        return ros2.make(kind, header, status, 45 + y / 111_132, 7 + x / 78_847, z, np.zeros(9), 0)
    content = {"smf_detector/Values": np.array([x, y, z]), "geometry_msgs/PoseStamped": pose}
    return ros2.make(kind, header, content.get(kind, odometry.pose))


@pytest.mark.parametrize(
    "kind",
    [
        "geometry_msgs/PoseStamped",
        "geometry_msgs/PoseWithCovarianceStamped",
        "geometry_msgs/TransformStamped",
        "sensor_msgs/NavSatFix",
        "smf_detector/Values",
    ],
)
def test_positions_alone(smf, tmp_path, uav, kind):
    records = ros2.record(uav)
    records[::2] = [("/mocap", received, as_type(kind, odometry)) for _, received, odometry in records[::2]]
    bag = ros2.save(tmp_path / "bag", records)
    assert ("unreadable_message" if "Values" in kind else "remove 'velocity'") in smf.refusal(bag, UAV)
    assert smf.audit(bag, UAV | {"sensors": {"position": 0.05}}).json == CLEAN


def test_stamped_position_set_points(smf, tmp_path):
    config = UAV | {"model": UAV["model"] | {"command": "position"}}
    run = simulate(config)
    goals = np.column_stack([run.columns[f"cmd_{axis}"] for axis in "xyz"])
    records = ros2.record(run.changed(cmd_vx=goals[:, 0], cmd_vy=goals[:, 1], cmd_vz=goals[:, 2]))[::2]
    for t, goal in zip(EPOCH + run.columns["t"], goals, strict=True):
        message = ros2.make("geometry_msgs/PoseStamped", ros2.header(t), ros2.pose(goal, 0.0))
        records.append(("/setpoint_position/local", t + 0.2, message))
    assert smf.audit(ros2.save(tmp_path / "bag", records), config).json == CLEAN


def test_several_robots_and_a_leader_without_commands(smf, tmp_path, uav):
    records = ros2.record(uav, "/uav1") + ros2.record(uav.jumped("x", 5.0, 1.0), "/uav2")
    result = smf.audit(
        ros2.save(tmp_path / "bag", records + ros2.record(uav, "/leader")[::2]),
        UAV,
        "--out",
        tmp_path / "out",
    )
    assert (result.json["samples"], result.alarms) == (400, [("uav2", "sensor", "position")])
    assert "leader was not checked" in result.err
    assert "uav2" in (tmp_path / "out/alarms.csv").read_text()


@pytest.mark.parametrize(("lie", "alarms"), [(0.0, []), (5.0, [("uav1", "link", "uav2")])])
def test_recorded_estimates_replay_the_link_check(smf, tmp_path, uav, lie, alarms):
    records = ros2.record(uav, "/uav1") + ros2.record(uav, "/uav2")
    for t, state in zip(uav.columns["t"], uav.truth, strict=True):
        claim = ros2.make(
            "smf_detector/Ellipsoid", state + lie * (t >= 5.0) * np.eye(6)[0], 0.01 * np.eye(6).ravel()
        )
        estimate = ros2.make("smf_detector/Estimate", ros2.header(EPOCH + t), "uav2", claim)
        records.append(("/uav2/estimate", EPOCH + t + 0.01, estimate))
    result = smf.audit(ros2.save(tmp_path / "bag", records), UAV)
    assert (result.alarms, result.faults) == (alarms, {})


@pytest.mark.parametrize(("offset", "alarms"), [(0.0, []), (0.01, [("robot", "actuator", "command")])])
def test_recorded_intentions_replay_the_control_check(smf, tmp_path, rover, offset, alarms):
    records = ros2.record(rover.jumped("cmd_v", 5.0, offset))
    for sequence, (_, received, twist) in enumerate(ros2.record(rover)[1::2]):
        fields = (ros2.header(received - 1e-6), sequence, np.zeros(2), twist, ros2.time(0.0), ros2.time(0.0))
        records.append(("/cmd_intended", received + 0.01, ros2.make("smf_detector/Command", *fields)))
    assert smf.audit(ros2.save(tmp_path / "bag", records), ROVER).alarms == alarms


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_copied_definitions_match_the_message_files(name):
    text = (Path(__file__).parents[3] / "msg" / f"{name.rpartition('/')[2]}.msg").read_text()
    assert re.sub("#.*", "", text).split() == DEFINITIONS[name].split()
