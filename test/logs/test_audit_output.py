"""What `smf audit` prints and writes."""

import csv
import json
from unittest.mock import ANY

import numpy as np
import pytest
from log_files import simulate, write
from plants import ROVER, UAV


def test_a_clean_table_passes_and_its_estimates_hold_the_truth(smf, tmp_path, uav):
    result = smf.audit(uav.save(tmp_path / "log.csv"), UAV, "--out", tmp_path / "out")
    assert (result.status, result.json) == (
        0,
        {"samples": 200, "alarms": [], "input_faults": [], "checked": ANY, "sdps_solved": 0},
    )
    with (tmp_path / "out/estimates.csv").open(encoding="utf-8-sig") as file:
        for row, state in zip(csv.DictReader(file), uav.truth, strict=True):
            offset = state - [float(row[name]) for name in ("x", "y", "z", "vx", "vy", "vz")]
            shape = [[float(row[f"P_{min(i, j)}_{max(i, j)}"]) for i in range(6)] for j in range(6)]
            assert offset @ np.linalg.solve(shape, offset) <= 1.0


def test_a_jump_is_an_alarm_at_its_first_sample(smf, tmp_path, uav):
    result = smf.audit(uav.jumped("x", 5.0, 1.0).save(tmp_path / "log.csv"), UAV)
    assert (result.status, result.alarms) == (1, [("robot", "sensor", "position")])
    assert result.json["alarms"][0]["start"] == 5.0


def test_progress_shows_on_a_terminal_and_leaves_the_json_alone(smf, tmp_path, monkeypatch, rover):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    result = smf.audit(rover.save(tmp_path / "log.csv"), ROVER)
    assert "audit:" in result.err
    assert result.json["samples"] == 200


def test_results_never_overwrite_the_log(smf, tmp_path, rover):
    log = rover.save(tmp_path / "estimates.csv")
    assert "would overwrite the log" in smf.refusal(log, ROVER, "--out", tmp_path)
    assert log.read_text().splitlines() == rover.lines()


def test_a_file_name_that_is_not_text_can_be_printed(smf, tmp_path, rover):
    rover.jumped("x", 5.0, 0.5).save(tmp_path / "r\udcff\x1b.csv")
    result = smf("audit", tmp_path, "--config", write(tmp_path / "robot.yaml", [json.dumps(ROVER)]))
    assert result.status == 1
    assert r"ALARM r\udcff\x1b: sensor" in result.out


@pytest.mark.parametrize(
    ("base", "command", "key", "note"),
    [
        (ROVER, [0.8, 0.2], "max_speed", "0.5 m/s, first at 2.00 s, and reach 0.8 m/s"),
        (ROVER, [0.2, -1.5], "max_turn_rate", "0.5 rad/s, first at 2.00 s, and reach 1.5 rad/s"),
        (UAV, [3.0, 4.0, 0.0], "max_speed", "0.5 m/s, first at 2.00 s, and reach 5 m/s"),
    ],
)
def test_an_alarm_names_the_limit_that_the_commands_pass(smf, tmp_path, base, command, key, note):
    log = simulate(base, commands=lambda config, t: (t > 1.99) * np.array(command)).save(tmp_path / "log.csv")
    result = smf.audit(log, base, "--set", f"model.{key}=0.5")
    assert (result.status, result.err.count("commands pass")) == (1, 1)
    assert f"model.{key}, which is {note}" in result.err
    assert "raise that key" in result.err


def test_several_logs_get_a_verdict_each(smf, tmp_path, rover):
    (tmp_path / "other").mkdir()
    clean, absent = rover.save(tmp_path / "log.csv"), tmp_path / "absent.csv"
    spoofed = rover.jumped("x", 5.0, 0.5).save(tmp_path / "other/log.csv")
    robot = write(tmp_path / "robot.yaml", [json.dumps(ROVER)])
    result = smf("audit", clean, absent, spoofed, "--config", robot, "--json", "--out", tmp_path / "out")
    logs = result.json["logs"]
    assert (result.status, [log["status"] for log in logs]) == (1, [0, 2, 1])
    assert smf.audit(spoofed, robot).json.items() <= logs[2].items()
    assert "no such file" in logs[1]["error"]
    assert (result.json["samples"], [a["log"] for a in result.json["alarms"]]) == (400, [str(spoofed)])
    assert sorted(path.parent.name for path in tmp_path.glob("out/*/report.html")) == ["1_log", "3_log"]

    result = smf("audit", clean, absent, "--config", robot)
    assert result.status == 2
    assert [line.split()[1:] for line in result.out.splitlines()[1:3]] == [
        ["no", "alarm", "200", "0", "none", "position", "100%"],
        ["no", "verdict"],
    ]
    assert "absent.csv: no such file" in result.err


def test_the_summary_and_the_report_name_the_page_for_what_was_found(smf, tmp_path, rover):
    config, lines = write(tmp_path / "robot.yaml", [json.dumps(ROVER)]), rover.lines()
    logs = {
        "": lines,
        "docs/faults.md": [*lines[:50], *lines[49:]],
        "docs/alarms.md": rover.jumped("x", 5.0, 0.5).lines(),
    }
    for page, rows in logs.items():
        result = smf(
            "audit", write(tmp_path / "log.csv", rows), "--config", config, "--out", tmp_path / "out"
        )
        for text in (result.out, (tmp_path / "out/report.html").read_text(encoding="utf-8")):
            assert "".join(name for name in logs if name in text) == page
