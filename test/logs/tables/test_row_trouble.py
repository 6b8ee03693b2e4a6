"""Late, lost and damaged rows of a table are input faults, and hide no attack."""

import numpy as np
import pytest
from log_files import replaced, simulate, varied, write
from plants import ROVER, UAV

TROUBLE = {
    "duplicate_stamp": lambda lines: [*lines[:50], *lines[49:]],
    "invalid_stamp": lambda lines: replaced(lines, 59, 0, ""),  # the turn rate flips in this row
    "zero_stamp": lambda lines: replaced(lines, 59, 0, "0"),
    "out_of_order": lambda lines: replaced(lines, 59, 0, "0.01"),
    "nonfinite_reading": lambda lines: replaced(lines, 50, 1, "NaN"),
    "incomplete_reading": lambda lines: replaced(lines, 50, 1, ""),
    "nonfinite_command": lambda lines: replaced(lines, 59, 5, "N/A"),
    "long_pause": lambda lines: [*lines[:40], *lines[90:]],
    "clock_jump": lambda lines: [*lines, *lines[1:]],
    "cut_off_row": lambda lines: [*lines[:-1], lines[-1][:20]],
}


@pytest.mark.parametrize("fault", TROUBLE)
def test_ordinary_trouble_is_a_named_fault_and_no_alarm(smf, tmp_path, rover, fault):
    result = smf.audit(write(tmp_path / "log.csv", TROUBLE[fault](rover.lines())), ROVER)
    assert (result.status, result.faults[fault]) == (0, 1)


@pytest.mark.parametrize("row", [1, 59])
def test_a_spreadsheet_error_in_the_first_cell_is_a_fault_and_no_comment(smf, tmp_path, rover, row):
    result = smf.audit(write(tmp_path / "log.csv", replaced(rover.lines(), row, 0, "#DIV/0!")), ROVER)
    assert (result.status, result.faults["invalid_stamp"]) == (0, 1)


@pytest.mark.parametrize(
    "stamps",
    [{59: "2.41"}, {59: "3.21"}, {59: "2.95", 60: "2.9"}, {59: "3.2", 65: "2.9"}, {59: "2.85"}],
    ids=["behind", "ahead", "neighbours swapped", "swapped", "repeated as the command changes"],
)
def test_a_wrong_stamp_on_an_honest_row_is_no_alarm(smf, tmp_path, stamps):
    lines = simulate(UAV, commands=lambda config, t: np.array([2.0, 3.0 * (t > 2.89), 0.0])).lines()
    for row, stamp in stamps.items():
        lines = replaced(lines, row, 0, stamp)
    result = smf.audit(write(tmp_path / "log.csv", lines), UAV)
    assert result.status == 0
    assert result.faults.keys() & {"out_of_order", "duplicate_stamp"}
    assert result.json["samples"] >= 197


def test_a_steady_command_holds_across_a_pause(smf, tmp_path):
    lines = simulate(ROVER, commands=lambda config, t: np.array([0.4, 0.0])).jumped("y", 4.0, 1.0).lines()
    log = write(tmp_path / "log.csv", [*lines[:60], *lines[100:]])
    assert smf.audit(log, ROVER).status == 1
    assert smf.audit(log, ROVER, "--set", "log.pause_commands=unknown").status == 0


def test_a_command_that_differs_after_a_pause_holds_on_request(smf, tmp_path):
    run = simulate(ROVER, commands=lambda config, t: np.array([0.4, 0.5 * (t > 4.94)]))
    clean, spoofed = (
        write(tmp_path / f"{size}.csv", [*lines[:60], *lines[100:]])
        for size in (0, 1)
        for lines in [run.jumped("y", 4.0, size).lines()]
    )
    assert "log.pause_commands=hold" in smf.audit(spoofed, ROVER).err
    assert smf.audit(clean, ROVER, "--set", "log.pause_commands=hold").status == 0
    assert smf.audit(spoofed, ROVER, "--set", "log.pause_commands=hold").status == 1


def test_one_stamp_far_ahead_is_no_alarm(smf, tmp_path, rover):
    result = smf.audit(write(tmp_path / "log.csv", replaced(rover.lines(), 59, 0, "5000")), ROVER)
    assert result.status == 0
    assert result.json["samples"] > 190
    assert result.faults


def test_a_reading_cut_off_inside_its_digits_is_left_out(smf, tmp_path, rover):
    run = rover.changed(x=None).changed(x=rover.columns["x"] + 1234.0)
    path, text = tmp_path / "log.csv", "\n".join(run.lines())
    path.write_text(text)
    assert smf.audit(path, ROVER).json["samples"] == 200
    path.write_text(text[:-9])
    result = smf.audit(path, ROVER)
    assert (result.status, result.json["samples"], result.faults) == (0, 199, {"cut_off_row": 1})


def held_across_a_pause(base, rows):
    """Rows at uneven times, and a pause from 4 s to 6 s across which the command of its first row holds."""
    times = 0.05 * rows
    return simulate(base, commands=lambda config, t: varied(config, times[times <= t + 1e-9][-1]))


UNEVEN = np.cumsum([0, *np.random.default_rng(0).choice([1, 2, 4], 120)])
UNEVEN = np.array([*UNEVEN[UNEVEN < 80], 80, 120, *UNEVEN[(UNEVEN > 120) & (UNEVEN < 200)]])


def kept(run, rows, path):
    header, *lines = run.lines()
    return write(path, [header, *(lines[row] for row in rows)])


@pytest.mark.parametrize("base", [ROVER, UAV], ids=["unicycle", "multirotor"])
def test_among_uneven_rows_a_command_holds_across_a_pause(smf, tmp_path, base):
    run = held_across_a_pause(base, UNEVEN)
    clean = smf.audit(kept(run, UNEVEN, tmp_path / "log.csv"), base)
    assert (clean.status, clean.faults) == (0, {"long_pause": 1})
    spoofed = smf.audit(kept(run.jumped("x", 5.0, 1.5), UNEVEN, tmp_path / "log.csv"), base)
    assert [alarm["start"] for alarm in spoofed.json["alarms"]] == [6.0]
    assert "alarm at 6.00 s follows a gap" in spoofed.err


def test_a_long_gap_in_steady_rows_is_a_named_loss(smf, tmp_path, uav):
    result = smf.audit(kept(uav, [*range(40), *range(90, 200)], tmp_path / "log.csv"), UAV)
    assert (result.status, result.faults) == (0, {"command_lost": 1, "long_pause": 1})
    assert "first after 1.95 s" in result.err


def test_an_alarm_after_a_few_lost_rows_names_the_remedy(smf, tmp_path, uav):
    log = kept(uav, [*range(47), *range(54, 200)], tmp_path / "log.csv")  # cmd_vx flips in row 49
    assert "--set log.pause_commands=unknown" in smf.audit(log, UAV).err
    result = smf.audit(log, UAV, "--set", "log.pause_commands=unknown")
    assert (result.status, result.faults) == (0, {"command_lost": 1})


@pytest.mark.parametrize("whole", [0, 50])
def test_rows_that_lack_only_unused_cells_are_read_and_counted(smf, tmp_path, rover, whole):
    header, *rows = (f"a,{line}" for line in rover.jumped("x", 8.0, 0.5).lines())
    lines = [f"robot{header[1:]},volts,amps", *(f"{row},12,1" for row in rows[:whole]), *rows[whole:]]
    result = smf.audit(write(tmp_path / "log.csv", lines), ROVER)
    assert (result.json["samples"], result.faults) == (200, {"short_row": 200 - whole})
    assert [alarm["start"] for alarm in result.json["alarms"]] == [8.0]


def test_only_one_last_row_may_lack_a_cell_that_is_needed(smf, tmp_path, rover):
    lines = rover.lines()
    log = write(tmp_path / "log.csv", [*lines[:51], *(line.rpartition(",")[0] for line in lines[51:])])
    assert "line 52 has 5 cells, but the header has 6" in smf.refusal(log, ROVER)
