"""The repeated-samples check on public logs, none of which holds a replay."""

import numpy as np
import pytest
from log_files import public_logs
from plants import ROVER, UAV, robot_config

from smf_detector.detection.checks.repeats import RepeatCheck
from smf_detector.intake.events import Readings
from smf_detector.logs.opening import LogSource


def from_reader(path, robot):
    with LogSource(path).open(robot) as log:
        return [event.values for event in log.events() if isinstance(event, Readings)]


def vicon_of_rover(path):
    return [{"position": (x, y), "heading": (yaw,)} for _, x, y, yaw in np.loadtxt(path).tolist()]


def vicon_of_crazyflie(path):
    header = path.read_text().partition("\n")[0].split(",")
    columns = [header.index(name) for name in ("px", "py", "pz", "vx", "vy", "vz")]
    rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=columns).tolist()
    return [{"position": tuple(row[:3]), "velocity": tuple(row[3:])} for row in rows]


def logs(family):
    data = public_logs()
    if family == "bags":
        paths = [path for path in (data / "bags").iterdir() if path.is_dir() or path.suffix == ".bag"]
        return [from_reader(path, robot_config(ROVER)) for path in paths]
    if family == "px4":
        robots = [
            robot_config(UAV, model={"command": "acceleration"}, log={"px4_source": s})
            for s in ("gps", "local")
        ]
        paths = [data / "px4" / "benign", *(data / "px4").glob("*/*.ulg")]
        return [from_reader(path, robot) for path in paths for robot in robots]
    if family == "mrclam":
        return map(vicon_of_rover, (data / "mrclam").glob("*/Robot*Groundtruth.dat"))
    return map(vicon_of_crazyflie, (data / "crazyflie").glob("*.csv"))


@pytest.mark.parametrize(("family", "count"), [("bags", 9), ("px4", 4), ("mrclam", 7), ("crazyflie", 5)])
def test_every_log_is_quiet(family, count):
    lengths = []
    for samples in logs(family):
        check = RepeatCheck()
        assert [k for k, readings in enumerate(samples) if check.check(k, readings)] == []
        lengths.append(len(samples))
    assert len(lengths) >= count
    assert min(lengths) > 20
