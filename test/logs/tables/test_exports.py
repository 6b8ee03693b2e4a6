"""Tables that ROS tools wrote are read with no flags. Each writer here follows its tool's own layout."""

import dataclasses

import numpy as np
import pytest
from log_files import EPOCH, Messages, replaced, simulate, varied, write
from plants import CAR, ROVER, UAV

from smf_detector.logs.tables.cells import ClockTimes

LATENCY = 0.004


def leaves(message, path=()):
    """Yield the path and the value of each field, in the order of the message's definition."""
    for field in dataclasses.fields(message):
        value, name = getattr(message, field.name), (*path, field.name)
        if dataclasses.is_dataclass(value):
            yield from leaves(value, name)
        elif isinstance(value, np.ndarray):
            yield from (((*name, index), item) for index, item in enumerate(value))
        elif not field.name.startswith("__"):
            yield name, value


def by_topic(records):
    topics = {}
    for topic, received, message in records:
        topics.setdefault(topic, []).append((received + LATENCY * (topic == "/odom"), dict(leaves(message))))
    return topics


def rostopic(folder, records):
    for topic, rows in by_topic(records).items():
        lines = []
        for received, fields in rows:
            cells = {"%time": round(received * 1e9)}
            for path, value in fields.items():
                if path[-1] == "nanosec":
                    cells["field.header.stamp"] = fields[(*path[:-1], "sec")] * 10**9 + value
                elif path[-1] != "sec":
                    cells["field" + "".join(f".{p}" if isinstance(p, str) else str(p) for p in path)] = value
            lines.append(",".join(map(str, cells.values())))
        write(folder / f"{topic[1:]}.txt", [",".join(cells), *lines])
    return folder / "odom.txt"


def bagpy(folder, records):
    for topic, rows in by_topic(records).items():
        titles = [
            "".join(f".{p}" if isinstance(p, str) else f"_{p}" for p in path)[1:] for path in rows[0][1]
        ]
        header = ",".join(["Time", *titles]).replace(".nanosec", ".nsecs").replace(".sec,", ".secs,")
        write(folder / f"{topic[1:]}.csv", [header, *(",".join(map(str, [t, *f.values()])) for t, f in rows)])
    write(folder / "imu.csv", ["Time,orientation.x,orientation.y,orientation.z,orientation.w", "0.5,0,0,0,1"])
    return folder


def plotjuggler(folder, records):
    rows = [
        (received, {"/".join([topic, *map(str, p)]): v for p, v in leaves(m) if not isinstance(v, str)})
        for topic, received, m in records
    ]
    titles = sorted({title for _, cells in rows for title in cells})
    lines = [",".join([f"{t:.6f}", *(str(cells.get(title, "")) for title in titles)]) for t, cells in rows]
    return write(folder / "run.csv", [",".join(["__time", *titles]), *lines])


def ros2_echo(folder, records, stamped=True):
    for topic, rows in by_topic(records).items():
        lines = [",".join(map(str, fields.values())) for _, fields in rows]
        if topic != "/odom" and stamped:
            stamps = (divmod(round(t * 1e9), 10**9) for t, _ in rows)
            lines = [f"{sec},{nanosec},,{line}" for (sec, nanosec), line in zip(stamps, lines, strict=True)]
        write(folder / f"{topic[1:]}.csv", lines)
    return folder / "odom.csv"


TOOLS = [rostopic, bagpy, plotjuggler, ros2_echo]


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize(("name", "base"), [("rover", ROVER), ("uav", UAV)])
def test_an_export_is_quiet_until_its_jump(smf, tmp_path, request, tool, name, base):
    records = Messages().record(request.getfixturevalue(name).jumped("x", 8.0, 0.5))
    (tmp_path / "out").mkdir()
    result = smf.audit(tool(tmp_path / "out", records), base)
    assert (result.json["samples"], result.faults) == (200, {})
    assert [(a["source"], a["start"]) for a in result.json["alarms"]] == [
        ("position", pytest.approx(EPOCH + 8.0, abs=1e-5))
    ]
    assert result.json["checked"]["command"] > 0.98


@pytest.mark.parametrize("tool", [rostopic, bagpy])
def test_stamps_on_another_clock_give_way_to_the_times_of_receipt(smf, tmp_path, rover, tool):
    result = smf.audit(tool(tmp_path, Messages().record(rover, stamp=lambda t: 30.0 + t)), ROVER)
    assert (result.status, result.json["checked"]["command"]) == (0, pytest.approx(1.0, abs=0.02))


def test_a_car_takes_its_steering_from_a_twist(smf, tmp_path):
    run = simulate(CAR, commands=varied)
    rate = run.columns["cmd_v"] * np.tan(run.columns["cmd_steer"]) / CAR["model"]["wheelbase"]
    result = smf.audit(bagpy(tmp_path, Messages().record(run.changed(cmd_w=rate))), CAR)
    assert (result.status, result.json["samples"]) == (0, 200)


def test_a_twist_with_no_time_is_refused_for_that(smf, tmp_path, rover):
    log = ros2_echo(tmp_path, Messages().record(rover), stamped=False)
    for options in ((), ("--commands", tmp_path / "cmd_vel.csv")):
        assert "a Twist, which has no time" in smf.refusal(log, ROVER, *options)


def test_the_twist_of_odometry_is_never_the_command(smf, tmp_path, rover):
    log = rostopic(tmp_path, [record for record in Messages().record(rover) if record[0] == "/odom"])
    assert "no column for cmd_v, cmd_w" in smf.refusal(log.rename(tmp_path / "cmd_test.csv"), ROVER)


def test_whole_seconds_that_are_named_by_hand_get_their_nanoseconds(smf, tmp_path, rover):
    log = ros2_echo(tmp_path, Messages().record(rover))
    numbers = {"t": 1, "x": 5, "y": 6, "qx": 8, "qy": 9, "qz": 10, "qw": 11, "cmd_v": 4, "cmd_w": 9}
    options = ("--commands", tmp_path / "cmd_vel.csv")
    result = smf.audit(log, ROVER | {"log": {"columns": numbers}}, *options)
    assert (result.status, result.json["samples"]) == (0, 200)


def test_one_of_several_robots_is_chosen_by_its_topic(smf, tmp_path, rover):
    messages = Messages()
    records = messages.record(rover, "/a") + messages.record(simulate(ROVER).jumped("x", 5.0, 0.5), "/b")
    log = plotjuggler(tmp_path, sorted(records, key=lambda record: record[1]))
    assert "several topics fit (/a/" in smf.refusal(log, ROVER)
    results = [smf.audit(log, ROVER, "--set", f"driver.odometry_topic=/{name}/odom") for name in "ab"]
    assert [result.status for result in results] == [0, 1]
    assert "readings from /b/odom, commands from /b/cmd_vel" in results[1].err


def test_files_that_are_named_after_topics_pair_up_by_robot(smf, tmp_path, rover):
    for name, run in {"a": rover, "b": simulate(ROVER).jumped("x", 5.0, 0.5)}.items():
        _, *rows = run.changed(cmd_v=None, cmd_w=None).lines()
        write(
            tmp_path / f"{name}_odom.csv", ["Timestamp,pose_pose_position_x,pose_pose_position_y,yaw", *rows]
        )
        _, *rows = run.changed(x=None, y=None, yaw=None).lines()
        write(tmp_path / f"{name}_cmd_vel.csv", ["Timestamp,twist_linear_x,twist_angular_z", *rows])
    assert smf.audit(tmp_path, ROVER).alarms == [("b", "sensor", "position")]


@pytest.mark.parametrize(
    ("cells", "steps"),
    [
        (["0:00:00", "0:00:01", "1:00:01.5"], [1.0, 3600.5]),
        (["23:59:59,5", "00:00:00,5", "23:59:59,9", "00:00:01"], [1.0, -0.6, 1.1]),
        (["11:59:59 AM", "12:00:00 PM", "1:00:00 PM"], [1.0, 3600.0]),
        (["59:59.5", "00:00.1", "00:01.1"], [0.6, 1.0]),
        (["0 days 23:59:59", "1 days 00:00:01.25"], [2.25]),
        (["31/01/2024 23:59:59", "01/02/2024 00:00:00", "01/02/2024 05:00:00"], [1.0, 18000.0]),
    ],
)
def test_clock_times_count_on_across_midnight(cells, steps):
    assert np.diff(list(map(ClockTimes().read, cells))) == pytest.approx(steps)


def test_a_table_of_clock_times(smf, tmp_path, rover):
    lines = replaced(rover.jumped("x", 8.0, 0.5).lines(), 0, 0, "Time [hh:mm:ss]")
    for row, t in enumerate(rover.columns["t"], 1):
        lines = replaced(lines, row, 0, f"0:01:{t:05.2f}")
    result = smf.audit(write(tmp_path / "log.csv", lines), ROVER)
    assert [alarm["start"] for alarm in result.json["alarms"]] == [68.0]
    for column, cause in ((0, "write it as h:mm:ss"), (1, "is not a number")):
        assert cause in smf.refusal(write(tmp_path / "log.csv", replaced(lines, 5, column, "1:02")), ROVER)
