"""What an audit could not check, or was told to leave out, is counted and explained."""

import numpy as np
import pytest
from log_files import EPOCH, Messages, simulate, varied, write
from plants import ROVER


def without(run, columns, start, stop):
    """Return a table's lines with some cells empty from `start` to `stop`."""
    header, *lines = run.lines()
    rows = (dict(zip(run.columns, line.split(","), strict=True)) for line in lines)
    return [header] + [
        ",".join("" if name in columns and start <= float(row["t"]) < stop else row[name] for name in row)
        for row in rows
    ]


@pytest.mark.parametrize(
    ("start", "stop", "note"), [(3.0, 10.0, "the last 7.0 s had no"), (0.0, 7.0, "the first 7.0 s had no")]
)
def test_commands_with_no_readings_beside_them(smf, tmp_path, rover, start, stop, note):
    log = write(tmp_path / "log.csv", without(rover, ("x", "y", "yaw"), start, stop))
    result = smf.audit(log, ROVER, "--out", tmp_path / "out")
    assert (result.status, result.faults) == (0, {"no_readings": 1})
    assert list(result.json["checked"].values()) == pytest.approx([0.3] * 3, abs=0.01)
    assert note in result.err
    assert f"<li>robot: {note}" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("stamp", [lambda t: EPOCH + t, lambda t: 50.0 + t], ids=["wall", "simulated"])
def test_odometry_that_stops_in_a_bag(smf, tmp_path, rover, stamp):
    messages = Messages()
    records = [r for r in messages.record(rover, stamp=stamp) if r[0] != "/odom" or r[1] < EPOCH + 3.99]
    result = smf.audit(messages.save(tmp_path / "bag", records), ROVER)
    assert (result.status, result.faults) == (0, {"no_readings": 1})
    assert "the last 6.0 s had no readings" in result.err


def test_one_sensor_that_stops(smf, tmp_path, rover):
    result = smf.audit(write(tmp_path / "log.csv", without(rover, ("x", "y"), 5.0, 10.0)), ROVER)
    assert [(f["kind"], f["source"]) for f in result.json["input_faults"]] == [("no_readings", "position")]
    assert "position gave no usable reading for 50% of the time" in result.err


def test_a_short_stretch_with_no_command_in_a_long_log(smf, tmp_path):
    lines = without(simulate(ROVER, 30.0, commands=varied), ("cmd_v", "cmd_w"), 5.0, 7.0)
    assert smf.audit(write(tmp_path / "log.csv", lines), ROVER).faults == {"no_command": 40}


@pytest.mark.parametrize("form", ["table", "bag"])
def test_from_and_to_count_from_the_start_of_the_log(smf, tmp_path, rover, form):
    run, messages = rover.jumped("x", 6.0, 0.5), Messages()
    if form == "bag":
        log = messages.save(tmp_path / "bag", messages.record(run))
    else:
        log = run.changed(t=run.columns["t"] + 500.0).save(tmp_path / "log.csv")
    before, after, across = (
        smf.audit(log, ROVER, *options.split())
        for options in ("--to 5.99", "--from 6.01", "--from 4.99 --to 7.99")
    )
    assert [(r.status, r.json["samples"], r.faults) for r in (before, after, across)] == [
        (0, 120, {}),
        (0, 79, {}),
        (1, 60, {}),
    ]
    assert after.json["checked"]["command"] == 1.0
    assert "only the part from" in after.err
    assert "no reading lies between --from and --to" in smf.refusal(log, ROVER, "--from", 11)


def test_a_window_keeps_the_command_and_the_status_from_before_it(smf, tmp_path):
    run = simulate(ROVER, commands=lambda config, t: np.array([0.4, 0.2]))
    log = write(tmp_path / "log.csv", without(run, ("cmd_v", "cmd_w"), 0.01, 10.0))
    held = smf.audit(log, ROVER, "--from", 5, "--set", "log.blank_commands=hold")
    assert (held.faults, held.json["checked"]["command"]) == ({}, 1.0)
    log = run.changed(obeying=(run.columns["t"] < 2.0) | (run.columns["t"] > 7.5)).save(log)
    assert smf.audit(log, ROVER, "--from", 5).json["checked"]["command"] == pytest.approx(0.5, abs=0.03)


def test_calibration_leaves_out_what_is_outside_the_window(smf, tmp_path, rover):
    log, robot = rover.jumped("x", 8.0, 0.5).save(tmp_path / "log.csv"), tmp_path / "robot.yaml"
    result = smf("calibrate", log, "--model", "unicycle", "-o", robot, "--from", 0.99, "--to", 7.99)
    assert "Fitted to 140 samples" in result.out
    assert [alarm["start"] for alarm in smf.audit(log, robot).json["alarms"]] == [8.0]


@pytest.mark.parametrize("options", ["--from 5 --to 3", "--from -2", "--to 0", "--from nan", "--to nan"])
def test_a_window_that_holds_nothing_is_refused(smf, tmp_path, rover, options):
    assert "give 0 <= from < to" in smf.refusal(rover.save(tmp_path / "log.csv"), ROVER, *options.split())
