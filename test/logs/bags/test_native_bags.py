"""Bags of the drivers' own messages."""

import sqlite3
from contextlib import closing
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from log_files import EPOCH, Messages, simulate
from plants import ROVER, UAV
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from smf_detector.logs.bags.typestore import DEFINITIONS

INTERFACES = Path(__file__).parents[2] / "ros" / "interfaces"
PX4 = UAV | {"driver": {"preset": "px4", "origin": "autopilot", "geodetic": [47.0, 8.0, 400.0]}}
NAN = np.full(3, np.nan, np.float32)


class Native(Messages):
    def __init__(self):
        super().__init__()
        self.store = get_typestore(Stores.ROS2_JAZZY)
        texts = {f"{path.parts[-3]}/msg/{path.stem}": path.read_text() for path in INTERFACES.glob("*/msg/*")}
        parsed = [get_types_from_msg(text, name) for name, text in (DEFINITIONS | texts).items()]
        self.store.register({name: kind for types in parsed for name, kind in types.items()})

    def px4(self, name, t, **given):
        kind = self.store.types[f"px4_msgs/msg/{name}"]
        arrays = {
            field: isinstance(shape[1][1], int) and shape[1][1]
            for field, shape in self.store.fielddefs[kind.__msgtype__][1]
        }
        blank = {
            f.name: np.zeros(n, np.float32) if (n := arrays[f.name]) else 0
            for f in fields(kind)
            if f.name in arrays
        }
        stamps = {key: round(1e6 * (EPOCH + t)) for key in blank if key.startswith("timestamp")}
        return kind(**blank | stamps | given)


@pytest.fixture(scope="module")
def native():
    return Native()


def ned(row, *names):
    return np.array([row[names[1]], row[names[0]], -row[names[2]]], np.float32)


def rows(run):
    return [dict(zip(run.columns, values, strict=True)) for values in zip(*run.columns.values(), strict=True)]


def px4_records(native, run, name, north=0.0, injected=None):
    """A pilot has the vehicle from 3 s to 5 s, while the set-points say to hover."""
    records = []
    for index, row in enumerate(rows(run)):
        t, piloted = row["t"], 3.0 <= row["t"] < 5.0
        velocity = ned(row, "cmd_vx", "cmd_vy", "cmd_vz") * (not piloted)
        state = {"position": ned(row, "x", "y", "z"), "velocity": ned(row, "vx", "vy", "vz")}
        state |= {"pose_frame": 1, "velocity_frame": 1}
        record = native.make(
            "smf_detector/Command", native.header(EPOCH + t), index, np.zeros(3),
            native.twist(velocity.tolist()), native.time(0.0), native.time(0.0),
        )  # fmt: skip
        messages = {
            "fmu/out/vehicle_local_position_v1": native.px4(
                "VehicleLocalPosition", t, xy_global=True, z_global=True,
                ref_lat=47.0 + north / 111171.0, ref_lon=8.0, ref_alt=400.0,
            ),
            "fmu/out/vehicle_status_v4": native.px4(
                "VehicleStatus", t, takeoff_time=1, arming_state=2, nav_state=2 if 3.2 <= t < 5.2 else 14
            ),
            "fmu/out/vehicle_odometry": native.px4("VehicleOdometry", t, **state),
            "cmd_intended": record,
            "fmu/in/trajectory_setpoint": native.px4(
                "TrajectorySetpoint", t, velocity=velocity, acceleration=NAN,
                position=np.zeros(3, np.float32) if index == injected else NAN,
            ),
        }  # fmt: skip
        records += [
            (f"/{name}/{topic}", EPOCH + t + 1e-5 * k, m) for k, (topic, m) in enumerate(messages.items())
        ]
    return records


def test_a_px4_fleet_is_read_with_its_modes_and_origins_and_an_injected_set_point_is_named(
    smf, native, tmp_path
):
    run = simulate(UAV, 8.0)
    records = [
        *px4_records(native, run, "px4_1"),
        *px4_records(native, run.jumped("x", 7.0, 1.0), "px4_2", north=20.0),
        *px4_records(native, run, "px4_3", injected=140),
    ]
    result = smf.audit(native.save(tmp_path / "bag", records, "MCAP"), PX4, "--out", tmp_path / "out")
    assert sorted(result.alarms) == [("px4_2", "sensor", "position"), ("px4_3", "actuator", "command")]
    table = np.genfromtxt(
        tmp_path / "out" / "estimates.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    for name, north in (("px4_1", 0.0), ("px4_2", 20.0)):
        assert table[table["robot"] == name]["y"][40] == pytest.approx(run.truth[40, 1] + north, abs=0.1)


def test_a_bag_without_definitions_needs_the_drivers_package(smf, native, tmp_path, monkeypatch):
    bag = native.save(tmp_path / "bag", px4_records(native, simulate(UAV, 6.0), "px4_1"))
    with closing(sqlite3.connect(bag / "bag.db3")) as database, database:  # as Humble records it
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert "source a workspace with the px4_msgs" in smf.refusal(bag, PX4)
    (tmp_path / "share").symlink_to(INTERFACES)
    result = smf.audit(bag, PX4)
    assert (result.alarms, result.json["samples"]) == ([], 120)


@pytest.mark.parametrize("preset", ["crazyswarm2", "motion_capture_tracking", "mocap4r2", "vrpn_mocap"])
def test_each_robot_is_picked_from_a_trackers_topics(smf, native, tmp_path, preset):
    robot = UAV | {"sensors": {"position": 0.05}, "driver": {"preset": preset, "world": "y_up"}}
    runs = {"cf1": simulate(UAV, 4.0), "cf2": simulate(UAV, 4.0, seed=1).jumped("y", 2.0, 1.0)}
    records = []
    for index, moment in enumerate(zip(*map(rows, runs.values()), strict=True)):
        t, poses = EPOCH + moment[0]["t"], {}
        header = native.header(t)
        for name, row in zip(runs, moment, strict=True):
            twist = native.twist((row["cmd_vx"], row["cmd_vy"], row["cmd_vz"]))
            velocity = native.make("crazyflie_interfaces/VelocityWorld", header, twist.linear, 0.0)
            topic, command = (
                ("cmd_velocity_world", velocity) if preset == "crazyswarm2" else ("cmd_vel", twist)
            )
            records.append((f"/{name}/{topic}", t + 1e-6, command))
            if (name, index) != ("cf1", 20):  # the tracker loses it once
                poses[name] = native.pose((row["x"], row["z"], -row["y"]), 0.0)
        if preset == "vrpn_mocap":
            stamped = {name: native.make("geometry_msgs/PoseStamped", header, p) for name, p in poses.items()}
            records += [(f"/vrpn_mocap/{name}/pose", t, message) for name, message in stamped.items()]
        elif preset == "mocap4r2":
            bodies = [native.make("mocap4r2_msgs/RigidBody", *body) for body in poses.items()]
            records.append(
                ("/rigid_bodies", t, native.make("mocap4r2_msgs/RigidBodies", header, index, bodies))
            )
        else:
            kind = "motion_capture_tracking_interfaces/NamedPose"
            bodies = [native.make(kind, *body) for body in poses.items()]
            records.append(("/poses", t, native.make(f"{kind}Array", header, bodies)))
    assert smf.audit(native.save(tmp_path / "bag", records), robot).alarms == [("cf2", "sensor", "position")]


def test_a_recorded_transform_places_the_robot(smf, native, tmp_path):
    run, pose = simulate(ROVER, 2.0), native.pose((4.0, 0.0, 0.0), 0.0)
    header = native.make("std_msgs/Header", native.time(EPOCH), "map")
    shift = native.make("geometry_msgs/Transform", native.twist((4.0, 0.0, 0.0)).linear, pose.orientation)
    link = native.make("geometry_msgs/TransformStamped", header, "odom", shift)
    records = [("/r1/tf", EPOCH - 0.1, native.make("tf2_msgs/TFMessage", [link])), *native.record(run, "/r1")]
    bag, out = native.save(tmp_path / "bag", records), tmp_path / "out"
    assert smf.audit(bag, ROVER | {"driver": {"preset": "nav2"}}, "--out", out).alarms == []
    table = np.genfromtxt(out / "estimates.csv", delimiter=",", names=True)
    assert table["x"] == pytest.approx(run.truth[:, 0] + 4.0, abs=0.03)
