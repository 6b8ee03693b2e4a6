"""Real logs. benchmarks/real_logs.py has the longer runs; docs/results.md credits the makers."""

import re
import shutil
import sqlite3
import struct
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
import zstandard
from log_files import public_logs, write
from mcap.records import Channel, Message
from mcap.stream_reader import StreamReader
from plants import ROVER, UAV, robot_config

from smf_detector.intake.codecs.message_types import stamp_of
from smf_detector.intake.events import AppliedCommand, Readings
from smf_detector.logs.bags.typestore import typestore
from smf_detector.logs.opening import LogSource

ODOMETRY = "nav_msgs/msg/Odometry"
BAGS = [
    "neato_gazebo",
    "neato_gazebo_ros1.bag",
    "neato_real",
    "turtlebot3_gazebo",
    "turtlebot3_real_a",
    "turtlebot3_real_b",
]


def calibrate(smf, model, *arguments):
    result = smf("calibrate", *arguments, "--model", model, "-o", smf.folder / "fitted.yaml")
    assert result.status == 0, result.err
    return smf.folder / "fitted.yaml"


@pytest.mark.parametrize("name", BAGS)
def test_every_bag_is_read_with_its_commands(name):
    with LogSource(public_logs() / "bags" / name).open(robot_config(ROVER)) as log:
        events = list(log.events())
    assert sum(isinstance(event, Readings) for event in events) > 300
    assert any(isinstance(event, AppliedCommand) and any(event.value or ()) for event in events)


def test_a_turtlebot3_calibrated_on_two_bags_passes_a_third_and_catches_a_jump_in_it(smf, tmp_path):
    bags = public_logs() / "bags"
    robot = calibrate(smf, "unicycle", bags / "turtlebot3_real_b", bags / "turtlebot3_gazebo")
    assert_quiet_until_a_jump(smf, bags / "turtlebot3_real_a", robot, tmp_path, {"outside_envelope"})


def test_the_bundled_turtlebot3_passes_a_clean_bag_and_catches_a_jump_at_once(smf, tmp_path):
    assert_quiet_until_a_jump(smf, public_logs() / "bags/turtlebot3_real_a", "turtlebot3", tmp_path)


def assert_quiet_until_a_jump(smf, bag, robot, tmp_path, faults=frozenset()):
    clean = smf.audit(bag, robot)
    assert (clean.json["samples"], clean.alarms, clean.faults.keys()) == (2299, [], faults)
    copy, store = shutil.copyfile(next(bag.glob("*.db3")), tmp_path / "copy.db3"), typestore()
    query = "SELECT m.id, data FROM messages m JOIN topics t ON topic_id = t.id"
    query += " WHERE name = '/odom' ORDER BY timestamp"
    with closing(sqlite3.connect(copy)) as database, database:
        rows = [(key, store.deserialize_cdr(data, ODOMETRY)) for key, data in database.execute(query)][2000:]
        for key, message in rows:
            message.pose.pose.position.x += 0.2
            database.execute(
                "UPDATE messages SET data = ? WHERE id = ?", (store.serialize_cdr(message, ODOMETRY), key)
            )
    result = smf.audit(copy, robot)
    assert result.alarms == [("robot", "sensor", "position")]
    assert result.json["alarms"][0]["start"] == stamp_of(rows[0][1])


def true_counts(folder, scratch):
    """Count messages straight from the files, without the readers under test."""
    counts = Counter()
    for path in sorted(folder.iterdir()):
        if path.suffix == ".zstd":
            scratch.write_bytes(zstandard.ZstdDecompressor().stream_reader(path.read_bytes()).read())
            path = scratch
        if path.suffix == ".db3" and path.name != "test.db3":  # a stray file that its metadata does not list
            with closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as database:
                query = "SELECT name FROM messages JOIN topics ON topic_id = topics.id"
                counts.update(name for (name,) in database.execute(query))
        elif path.suffix == ".mcap":
            with path.open("rb") as file:
                records = list(StreamReader(file).records)
            names = {record.id: record.topic for record in records if isinstance(record, Channel)}
            counts.update(names[record.channel_id] for record in records if isinstance(record, Message))
    return counts


def test_every_rosbag2_format_lists_its_true_topics_and_counts(smf, tmp_path):
    files = (public_logs() / "rosbag2_formats").rglob("*")
    folders = {path.parent for path in files if path.suffix in (".db3", ".mcap", ".zstd")}
    assert len(folders) == 29
    for folder in folders:
        error = smf.refusal(folder, "turtlebot3")
        assert "no odometry here" in error
        listed = {
            name: int(n) for name, n in re.findall(r"^  (\S+): \S*, (\d+) messages$", error, re.MULTILINE)
        }
        assert +Counter(listed) == true_counts(folder, tmp_path / "unpacked.db3"), folder


def test_px4_gps_agrees_with_the_autopilots_own_local_position():
    def track(source):
        robot = robot_config(UAV, model={"command": "acceleration"}, log={"px4_source": source})
        with LogSource(public_logs() / "px4/spoofed").open(robot) as log:
            rows = [(e.t, *e.values["position"]) for e in log.events() if isinstance(e, Readings)]
        return np.array(rows)

    gps, local = track("gps"), track("local")
    gps = gps[gps[:, 0] < 375.0]
    for axis in (1, 2):
        assert np.corrcoef(gps[:, axis], np.interp(gps[:, 0], local[:, 0], local[:, axis]))[0, 1] > 0.7


def test_a_cut_off_ulog_says_so(smf, tmp_path):
    whole = next((public_logs() / "px4/spoofed").glob("*.ulg")).read_bytes()
    end = 16
    while end < len(whole) // 2:
        end += 3 + struct.unpack_from("<H", whole, end)[0]
    (tmp_path / "cut.ulg").write_bytes(whole[: end + 5])
    config = {
        "model": UAV["model"] | {"command": "acceleration", "disturbance": 8.0},
        "sensors": {"position": 2.0},
    }
    assert smf.audit(tmp_path / "cut.ulg", config).faults["damaged_log"] == 1
    assert "type multirotor" in smf.refusal(tmp_path / "cut.ulg", "turtlebot3")


def test_mrclam_files_pair_up_once_their_command_columns_are_named(smf, tmp_path):
    for kind in ("Groundtruth", "Odometry"):
        lines = (public_logs() / f"mrclam/run6/Robot2_{kind}.dat").read_text().splitlines()
        write(tmp_path / f"Robot2_{kind}.dat", lines[:3000])
    poses = tmp_path / "Robot2_Groundtruth.dat"
    assert "forward velocity [m/s]" in smf.refusal(poses, "turtlebot3")
    robot = calibrate(
        smf, "unicycle", poses, "--column", "cmd_v=forward velocity", "--column", "cmd_w=angular velocity"
    )
    result = smf.audit(poses, robot)
    assert (result.status, result.json["samples"]) == (0, 2996)
