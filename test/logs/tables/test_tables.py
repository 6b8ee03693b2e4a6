"""Tables as people save them give the clean result, or a message that names the cause."""

import math
from datetime import datetime, timedelta
from unittest.mock import ANY

import numpy as np
import pytest
from log_files import Run, replaced, simulate, varied, write
from plants import ROVER, UAV, robot_config

from smf_detector.config.loading import load_robot
from smf_detector.intake.events import Readings
from smf_detector.logs.opening import LogSource
from smf_detector.logs.tables.columns import TableColumns


def events(path, base=ROVER, **changes):
    with LogSource(path).open(robot_config(base, **changes)) as log:
        return list(log.events())


def numbers(path, base=ROVER, **changes):
    found = events(path, base, **changes)
    return np.concatenate(
        [[e.t, *(sum(e.values.values(), ()) if isinstance(e, Readings) else e.value)] for e in found]
    )


SPELLINGS = {
    "semicolons and decimal commas": lambda lines: [x.replace(",", ";").replace(".", ",") for x in lines],
    "quoted decimal commas": lambda lines: [
        '"' + x.replace(",", '","').replace(".", ",") + '"' for x in lines
    ],
    "tabs": lambda lines: [x.replace(",", "\t") for x in lines],
    "aligned with spaces": lambda lines: ["".join(f"{cell:>12}" for cell in x.split(",")) for x in lines],
    "header case, spaces and units": lambda lines: [" Time (s), X [m],Y [m] ,Yaw,CMD V,Cmd-W", *lines[1:]],
    "title and blank rows": lambda lines: [
        "Run 7, lab",
        "rate,20",
        "",
        lines[0],
        ",,,,,",
        *lines[1:],
        "",
        "",
    ],
    "commented header": lambda lines: ["# " + lines[0].replace(",", " "), *lines[1:]],
    "a row of units": lambda lines: [lines[0], "s,m,m,rad,m/s,rad/s", *lines[1:]],
    "repeated header and comments": lambda lines: [*lines[:50], "# resumed", lines[0], *lines[50:]],
    "trailing delimiter": lambda lines: [lines[0], *(x + "," for x in lines[1:])],
    "index and text columns": lambda lines: [f",note,{lines[0]}", *(f'7,"a, b",{x}' for x in lines[1:])],
    "exponents": lambda lines: [
        lines[0],
        *(",".join(f"{float(c):.9e}" for c in x.split(",")) for x in lines[1:]),
    ],
    "real minus signs": lambda lines: [x.replace("-", "−") for x in lines],
    "Windows line ends": lambda lines: [x + "\r" for x in lines],
    "two rows swapped": lambda lines: [*lines[:50], lines[51], lines[50], *lines[52:]],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_reads_the_same(tmp_path, rover, spelling):
    other = write(tmp_path / "other.csv", SPELLINGS[spelling](rover.lines()))
    assert events(other) == events(rover.save(tmp_path / "plain.csv"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_each_encoding_reads_the_same(tmp_path, rover, encoding):
    other = write(tmp_path / "other.csv", ["Essai numéro 2", *rover.lines()], encoding)
    assert events(other) == events(rover.save(tmp_path / "plain.csv"))


def test_units_come_from_the_header_or_the_robot_file(tmp_path, rover):
    c = rover.columns
    scaled = {
        "t_ms": 1e3 * c["t"],
        "x [mm]": 1e3 * c["x"],
        "y": 100 * c["y"],
        "yaw (°)": np.degrees(c["yaw"]),
    }
    other = Run(scaled | {"cmd_v": c["cmd_v"], "cmd_w": c["cmd_w"]}, None).save(tmp_path / "other.csv")
    expected = numbers(rover.save(tmp_path / "plain.csv"))
    assert numbers(other, log={"units": {"y": "cm"}}) == pytest.approx(expected, abs=1e-6)


def test_dates_and_quaternions(tmp_path, rover):
    yaw, start = rover.columns["yaw"], datetime(1970, 1, 1, 1)
    lines = rover.changed(
        yaw=None, qx=0 * yaw, qy=0 * yaw, qz=-3 * np.sin(yaw / 2), qw=-3 * np.cos(yaw / 2)
    ).lines()
    for row, t in enumerate(rover.columns["t"], 1):
        lines = replaced(lines, row, 0, (start + timedelta(seconds=t)).isoformat() + "+01:00")
    expected = numbers(rover.save(tmp_path / "plain.csv"))
    assert numbers(write(tmp_path / "other.csv", lines)) == pytest.approx(expected, abs=2e-6)


REFUSED = {
    "line 31, column 'y': 'abc' is not a number": lambda lines: replaced(lines, 30, 2, "abc"),
    "line 31, column 'y': '1,234' has a ','": lambda lines: replaced(lines, 30, 2, '"1,234"'),
    "line 31 has 7 cells": lambda lines: replaced(lines, 30, 2, "1,5"),
    "line 31 has 2 cells": lambda lines: [*lines[:30], "1.45,0.3", *lines[31:]],
    "line 31: a quote is never closed": lambda lines: replaced(lines, 30, 2, '"1.5'),
    "no column for cmd_v. The header has: t, x, y, yaw, v": lambda lines: replaced(lines, 0, 4, "v"),
    "could each be 'x'": lambda lines: [f"{lines[0]},x", *(f"{x},1" for x in lines[1:])],
    "unknown unit 'furlong'": lambda lines: replaced(lines, 0, 1, "x [furlong]"),
    "'ms', not one of speed": lambda lines: replaced(lines, 0, 4, "cmd_v [ms]"),
    "'deg/s', not one of angle": lambda lines: replaced(lines, 0, 3, "yaw_deg_s"),
    "'m', not one of time": lambda lines: replaced(lines, 0, 0, "t (m)"),
    "The file has no header": lambda lines: lines[1:],
    "holds no table": lambda lines: [],
    "only 0 of 0 samples": lambda lines: lines[:1],
    "found no header": lambda lines: ["Dear diary", "nothing happened"],
    "is it a table?": lambda lines: ["x" * 1_000_001],
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_refused_with_the_cause(smf, tmp_path, rover, message):
    error = smf.refusal(write(tmp_path / "log.csv", REFUSED[message](rover.lines())), ROVER)
    assert "log.csv" in error
    assert message in error


def test_files_that_are_not_tables(smf, tmp_path):
    assert "no such file" in smf.refusal(tmp_path / "absent.csv", ROVER)
    (tmp_path / "empty").mkdir()
    assert "holds no bag" in smf.refusal(tmp_path / "empty", ROVER)
    (tmp_path / "log.xlsx").write_bytes(b"PK\x03\x04" + bytes(100))
    assert "save the sheet as CSV" in smf.refusal(tmp_path / "log.xlsx", ROVER)


def test_columns_can_be_named_or_numbered(smf, tmp_path, rover):
    named = write(tmp_path / "named.csv", replaced(rover.lines(), 0, 4, "Speed Demand"))
    assert smf.audit(named, ROVER, "--column", "cmd_v=speed demand").json["samples"] == 200
    assert "did you mean 'cmd_v'" in smf.refusal(named, ROVER, "--column", "cmdv=speed demand")
    columns = {name: index for index, name in enumerate(rover.columns, 1)}
    bare = write(tmp_path / "bare.txt", rover.lines(" ")[1:])
    assert events(bare, log={"columns": columns}) == events(rover.save(tmp_path / "plain.csv"))


def save_apart(run, folder, name):
    folder.mkdir(exist_ok=True)
    run.changed(x=None, y=None, yaw=None).save(folder / f"{name}_cmd.csv")
    return run.changed(cmd_v=None, cmd_w=None).save(folder / f"{name}_pose.csv")


def test_poses_find_their_own_command_file(smf, tmp_path, rover):
    poses = save_apart(rover, tmp_path / "run", "r1")
    save_apart(simulate(ROVER).jumped("x", 4.0, 0.5), tmp_path / "run", "r2")
    assert smf.audit(poses, ROVER).json == {
        "samples": 200,
        "alarms": [],
        "input_faults": [],
        "checked": ANY,
        "sdps_solved": 0,
    }
    assert smf.audit(tmp_path / "run", ROVER).alarms == [("r2", "sensor", "position")]
    moved = (tmp_path / "run/r1_cmd.csv").rename(tmp_path / "orders.csv")
    assert "--commands FILE" in smf.refusal(poses, ROVER)
    assert smf.audit(poses, ROVER, "--commands", moved).status == 0


def test_a_twist_is_offered_as_the_command_and_an_unrelated_file_is_not_blamed(smf, tmp_path, rover):
    log = write(tmp_path / "run_lab.csv", ["t,x,y,yaw,linear_x,angular_z", *rover.lines()[1:]])
    write(tmp_path / "run_bare.csv", rover.lines()[1:])
    error, options = smf.refusal(log, ROVER), "--column cmd_v=linear_x --column cmd_w=angular_z"
    assert (
        "run_lab.csv: no column for cmd_v, cmd_w. The header has: t, x, y, yaw, linear_x, angular_z" in error
    )
    assert options in error
    assert "run_bare" not in error
    assert smf.audit(log, ROVER, *options.split()).status == 0


def test_a_likely_command_file_is_described_after_the_log_itself(smf, tmp_path, rover):
    poses = save_apart(rover, tmp_path, "r1")
    write(tmp_path / "r1_cmd.csv", ["t,v,w", *rover.changed(x=None, y=None, yaw=None).lines()[1:]])
    own, other = smf.refusal(poses, ROVER).splitlines()
    assert "r1_pose.csv: no column for cmd_v, cmd_w" in own
    assert "r1_cmd.csv: no column for cmd_v, cmd_w. The header has: t, v, w" in other
    assert smf.audit(poses, ROVER, "--column", "cmd_v=v", "--column", "cmd_w=w").status == 0


def test_a_command_file_says_nothing_about_the_time_after_its_end(smf, tmp_path, rover):
    poses = save_apart(rover, tmp_path, "r1")
    write(tmp_path / "r1_cmd.csv", rover.changed(x=None, y=None, yaw=None).lines()[:58])
    result = smf.audit(poses, ROVER)
    assert result.status == 0
    assert result.faults["no_command"] > 100


def test_a_robot_column_separates_robots(smf, tmp_path, rover):
    other = simulate(ROVER, seed=1).jumped("y", 6.0, 0.5)
    rows = [
        x for a, b in zip(rover.lines()[1:], other.lines()[1:], strict=True) for x in (f"a,{a}", f"b,{b}")
    ]
    result = smf.audit(write(tmp_path / "log.csv", [f"robot,{rover.lines()[0]}", *rows]), ROVER)
    assert (result.json["samples"], result.alarms) == (400, [("b", "sensor", "position")])


def test_gps_at_one_hertz_beside_faster_velocity(smf, tmp_path):
    def save(run):
        c = run.columns  # 111,132 m and 78,847 m are a degree of latitude and of longitude at 45° north
        fixes = zip(45 + c["y"] / 111_132, 179.99999 + c["x"] / 78_847, c["z"], strict=True)
        cells = [
            f"{a:.9f},{math.remainder(b, 360):.9f},{h}" if k % 20 == 0 else ",,"
            for k, (a, b, h) in enumerate(fixes)
        ]
        lines = run.changed(x=None, y=None, z=None).lines()
        return write(tmp_path / "gps.csv", map(",".join, zip(lines, ["lat,lon,alt", *cells], strict=True)))

    run = simulate(UAV, commands=varied)
    assert smf.audit(save(run), UAV).json == {
        "samples": 200,
        "alarms": [],
        "input_faults": [],
        "checked": ANY,
        "sdps_solved": 0,
    }
    assert smf.audit(save(run.jumped("y", 5.0, 2.0)), UAV).alarms == [("robot", "sensor", "position")]


def test_a_fuzzy_model_needs_no_column_map(smf, tmp_path):
    robot = load_robot("paper_agent1")
    columns = TableColumns(robot)
    names = ["t", *columns.groups[0][0].names, *columns.inputs]
    model = robot.model
    at_rest = [",".join([str(k * model.period)] + ["0"] * (len(names) - 1)) for k in range(30)]
    assert (
        smf.audit(write(tmp_path / "log.csv", [",".join(names), *at_rest]), "paper_agent1").json["samples"]
        == 30
    )
    forged = write(tmp_path / "log.csv", [",".join(names), *replaced(at_rest, 20, 1, "500")])
    assert [alarm["start"] for alarm in smf.audit(forged, "paper_agent1").json["alarms"]] == [
        20 * model.period
    ]


OVEN = {
    "model": {
        "type": "fuzzy",
        "period": 2.0,
        "states": ["T"],
        "inputs": ["heat"],
        "max_input": [10.0],
        "premises": {},
        "rules": [{"A": [[0.98]], "B": [[0.1]], "M": [[0.05]], "when": {}}],
        "disturbance": {"radius": 1.0},
        "state_groups": {"temp": ["T"]},
    },
    "sensors": {"temp": 0.1},
}


@pytest.mark.parametrize("header", ["t,T,heat", "Time,T,Heat", "t [s],T [K],heat", "t_s,T,heat"])
def test_a_state_that_differs_from_the_time_only_in_case(smf, tmp_path, header):
    log = write(tmp_path / "log.csv", [header, *(f"{2 * k},50,10" for k in range(20))])
    assert smf.audit(log, OVEN).json == {
        "samples": 20,
        "alarms": [],
        "input_faults": [],
        "checked": ANY,
        "sdps_solved": 0,
    }


def test_the_time_does_not_stand_in_for_a_missing_state(smf, tmp_path):
    log = write(tmp_path / "log.csv", ["t,temperature,heat", *(f"{2 * k},50,10" for k in range(20))])
    assert "no column for T." in smf.refusal(log, OVEN)
    assert smf.audit(log, OVEN, "--column", "T=temperature").status == 0


def test_a_header_in_the_exact_case_wins(tmp_path, rover):
    other = rover.changed(X=rover.columns["y"]).save(tmp_path / "other.csv")
    assert events(other) == events(rover.save(tmp_path / "plain.csv"))


def test_robot_names_in_a_code_page_are_refused_rather_than_merged(smf, tmp_path, rover):
    header, *lines = rover.lines()
    rows = [f"{name},{line}" for line in lines for name in ("один", "пять")]
    assert "UTF-8" in smf.refusal(write(tmp_path / "log.csv", [f"robot,{header}", *rows], "cp1251"), ROVER)
