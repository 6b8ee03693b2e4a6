"""Write simulated runs as the tables and bags that users have, and run the command line on them."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import yaml
from plants import KINDS, Plant, cruise, robot_config
from rosbags import rosbag1, rosbag2

from smf_detector.cli.main import main
from smf_detector.logs.bags.typestore import typestore
from smf_detector.vehicles.factory import build_model

DATA = Path(__file__).parents[2] / "shared" / "data"
EPOCH = 1_700_000_000.0


def public_logs():
    """Return the folder of public logs. Without it a test skips, but in CI it fails."""
    if not DATA.is_dir():
        absent = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        absent("the public logs are not in ../shared/data")
    return DATA


def varied(config, t):
    """Commands with steps, stops and several frequencies, from which a response can be identified."""
    return (t % 9.0 < 7.0) * np.array(KINDS[config.model.type].varied(t))


@dataclass
class Run:
    """Columns by name, and the true states."""

    columns: dict
    truth: np.ndarray

    def changed(self, **columns):
        """Return the run with columns replaced, added, or removed by None."""
        merged = self.columns | columns
        return Run({name: values for name, values in merged.items() if values is not None}, self.truth)

    def jumped(self, name, start, size):
        return self.changed(**{name: self.columns[name] + size * (self.columns["t"] >= start - 1e-9)})

    def lines(self, delimiter=","):
        rows = np.column_stack(list(self.columns.values()))
        return [delimiter.join(self.columns)] + [delimiter.join(f"{x:.6f}" for x in row) for row in rows]

    def save(self, path):
        return write(path, self.lines())


def replaced(lines, row, column, text):
    cells = lines[row].split(",")
    cells[column] = text
    return [*lines[:row], ",".join(cells), *lines[row + 1 :]]


def write(path, lines, encoding="utf-8"):
    path.write_text("\n".join(lines) + "\n", encoding=encoding)
    return path


def simulate(base, duration=10.0, seed=0, commands=cruise, late=0, noise="white", period=0.05, **changes):
    """Run a plant open loop. Each command acts `late` samples after it is logged."""
    config = robot_config(base, **changes)
    plant, model = Plant(config, np.random.default_rng(seed), noise), build_model(config.model)
    rows, truth = [], []
    for k in range(round(duration / period)):
        readings = np.concatenate(list(plant.read().values()))
        rows.append([k * period, *readings, *commands(config, k * period)])
        truth.append(plant.state)
        plant.run(commands(config, max(k - late, 0) * period), period)
    names = ("t", *model.state_names[: len(readings)], *model.input_names)
    return Run(dict(zip(names, np.array(rows).T, strict=True)), np.array(truth))


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def alarms(self):
        return [(alarm["robot"], alarm["kind"], alarm["source"]) for alarm in self.json["alarms"]]

    @property
    def faults(self):
        return {fault["kind"]: fault["count"] for fault in self.json["input_faults"]}


class Smf:
    """The command line, in this process."""

    def __init__(self, folder, capsys):
        self.folder, self._capsys = folder, capsys

    def __call__(self, *words):
        status = main([str(word) for word in words])
        return Result(status, *self._capsys.readouterr())

    def audit(self, log, config, *options):
        if isinstance(config, dict):
            config = write(self.folder / "robot.yaml", [yaml.safe_dump(config)])
        return self("audit", log, "--config", config, "--json", *options)

    def refusal(self, log, config, *options):
        """Return the message of an audit that must give no verdict."""
        result = self.audit(log, config, *options)
        assert (result.status, result.out) == (2, "")
        return result.err


class Messages:
    """Builds messages for a bag."""

    def __init__(self, ros1=False):
        self.ros1, self.store = ros1, typestore(ros1)

    def make(self, name, *fields):
        return self.store.types[name.replace("/", "/msg/")](*fields)

    def time(self, t):
        return self.make("builtin_interfaces/Time", *divmod(round(t * 1e9), 10**9))

    def header(self, t):
        return self.make("std_msgs/Header", *[0] * self.ros1, self.time(t), "odom")

    def twist(self, linear, turn=0.0):
        parts = (self.make("geometry_msgs/Vector3", *part) for part in (linear, (0.0, 0.0, turn)))
        return self.make("geometry_msgs/Twist", *parts)

    def pose(self, position, yaw):
        turn = self.make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        return self.make("geometry_msgs/Pose", self.make("geometry_msgs/Point", *position), turn)

    def odometry(self, t, position, yaw, linear):
        pose = self.make("geometry_msgs/PoseWithCovariance", self.pose(position, yaw), np.zeros(36))
        twist = self.make("geometry_msgs/TwistWithCovariance", self.twist(linear), np.zeros(36))
        return self.make("nav_msgs/Odometry", self.header(t), "base_link", pose, twist)

    def record(self, run, prefix="", stamp=lambda t: EPOCH + t, twist="body", command="world", yaw_rate=0.0):
        """Return (topic, time of receipt, message) for a run. A multirotor faces 1 rad from east at first."""
        records = []
        for values in zip(*run.columns.values(), strict=True):
            row = dict(zip(run.columns, values, strict=True))
            t, yaw = row["t"], row.get("yaw", 1.0 + yaw_rate * row["t"])
            cos, sin = math.cos(yaw), math.sin(yaw)
            body = np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])
            frames = {"world": np.eye(3), "body": body}
            velocity = frames[twist] @ [row.get(name, 0.0) for name in ("vx", "vy", "vz")]
            odometry = self.odometry(stamp(t), (row["x"], row["y"], row.get("z", 0.0)), yaw, velocity)
            if "cmd_v" in row:
                order = self.twist((row["cmd_v"], 0.0, 0.0), row["cmd_w"])
            else:
                order = self.twist(frames[command] @ [row["cmd_vx"], row["cmd_vy"], row["cmd_vz"]], yaw_rate)
            records += [
                (f"{prefix}/odom", EPOCH + t, odometry),
                (f"{prefix}/cmd_vel", EPOCH + t + 1e-6, order),
            ]
        return records

    def save(self, path, records, storage="SQLITE3", compression=None):
        if self.ros1:
            writer, encode = rosbag1.Writer(path), self.store.serialize_ros1
        else:
            writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
            encode = self.store.serialize_cdr
            if compression:
                writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        with writer:
            connections = {}
            for topic, received, message in sorted(records, key=lambda record: record[1]):
                if topic not in connections:
                    connections[topic] = writer.add_connection(
                        topic, message.__msgtype__, typestore=self.store
                    )
                payload = message if isinstance(message, bytes) else encode(message, message.__msgtype__)
                writer.write(connections[topic], round(received * 1e9), payload)
        return path
