"""The files of --out."""

import csv
import gc
import tracemalloc

import numpy as np
import pytest
from report.runs import ROVER_MODEL, UAV_MODEL, made_up_step, record, record_mixed_fleet

from smf_detector.detection.results import Alarm, InputFault, Summary
from smf_detector.errors import InputError
from smf_detector.report.recorder import Recorder
from smf_detector.report.verdict import judge


def read(path, **options):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, **options))


def test_one_model_gives_exactly_the_documented_columns(tmp_path):
    Recorder(tmp_path, "run", {"rover": ROVER_MODEL}).finish(Summary(0, (), ()))
    header = "t,robot,x,y,yaw,P_0_0,P_0_1,P_0_2,P_1_1,P_1_2,P_2_2"
    assert read(tmp_path / "estimates.csv") == [header.split(",")]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["alarms.csv", "estimates.csv", "report.html"]


def test_a_mixed_fleet_reads_back_bit_for_bit(tmp_path):
    steps, summary = record_mixed_fleet(tmp_path)
    header, *rows = read(tmp_path / "estimates.csv")
    for step, row in zip(steps, rows, strict=True):
        names = {"rover": ROVER_MODEL, "uav": UAV_MODEL}[step.robot].state_names
        expected = {"t": step.t, **dict(zip(names, step.estimate.center, strict=True))}
        expected |= {f"P_{i}_{j}": value for (i, j), value in np.ndenumerate(step.estimate.shape) if i <= j}
        cells = dict(zip(header, row, strict=True))
        assert cells.pop("robot") == step.robot
        assert {column: float(cell) for column, cell in cells.items() if cell} == expected

    (alarm,) = summary.alarms
    header, row = read(tmp_path / "alarms.csv")
    assert header[:5] == ["robot", "kind", "source", "start", "end"]
    assert row[:5] == ["uav", "sensor", "position", repr(alarm.start), repr(alarm.end)]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_name_becomes_a_formula_under_any_separator(tmp_path, separator):
    names = ["=1+1", "+1+1", "-1+1", "@SUM(1)", " =1", "\t=1", "a;=1+1", "a\n=1", 'a;"=1', "a\0b", "\udcff"]
    alarms = [Alarm(name, 0, "link", name, 1.0, detail=name) for name in names]
    record(tmp_path, [made_up_step(name, 1.0, (1, 1, 1)) for name in names], names, alarms)
    for file in ("estimates.csv", "alarms.csv"):
        assert len(read(tmp_path / file)) == len(names) + 1
        cells = [cell for row in read(tmp_path / file, delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.strip().startswith(("=", "+", "-", "@"))]


def test_ordinary_names_are_unchanged(tmp_path):
    names = ["uav-1", "/fleet/r2", 'the "red", one', "ロボット"]
    record(tmp_path, [made_up_step(name, 0.0) for name in names], names)
    assert [row[1] for row in read(tmp_path / "estimates.csv")[1:]] == names


@pytest.mark.parametrize(
    ("folder", "cause"), [("file", "is a file"), ("file/below", "Not a dir"), ("taken", "replaced")]
)
def test_an_unusable_folder_is_refused_before_the_run(tmp_path, folder, cause):
    (tmp_path / "file").write_text("precious")
    (tmp_path / "taken" / "report.html").mkdir(parents=True)
    with pytest.raises(InputError, match=f"{cause}.*--out"):
        Recorder(tmp_path / folder, "run", {"uav": UAV_MODEL})
    assert (tmp_path / "file").read_text() == "precious"


def test_a_failed_run_keeps_the_last_results_and_its_own_rows(tmp_path):
    record(tmp_path, [made_up_step("uav", 0.0)], ["uav"])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with Recorder(tmp_path, "never started", {"uav": UAV_MODEL}):
        pass
    assert set(tmp_path.iterdir()) == set(before)
    with Recorder(tmp_path, "failing", {"uav": UAV_MODEL}) as recorder:
        recorder.add(made_up_step("uav", 7.0))
        with pytest.raises(InputError, match="did you mean 'uav'"):
            recorder.add(made_up_step("uav2", 8.0))
    assert {path: path.read_bytes() for path in before} == before
    assert read(tmp_path / "estimates.csv.partial")[1][0] == "7.0"


def test_memory_does_not_grow_with_the_run(tmp_path):
    held = []
    with Recorder(tmp_path, "long", {f"uav{k}": UAV_MODEL for k in range(300)}) as recorder:
        tracemalloc.start()
        try:
            for k in range(1, 8001):
                recorder.add(made_up_step("uav0", 0.05 * k, faults=("outlier",)))
                if k in (1000, 8000):
                    gc.collect()  # when garbage is freed depends on the tests that ran before
                    held.append(tracemalloc.get_traced_memory()[0])
        finally:
            tracemalloc.stop()
    assert held[1] < 1.5 * held[0]


def test_an_empty_run_is_not_called_clean():
    verdict = judge(Summary(0, (), (InputFault("uav", "zero_stamp", 40),)), 1, 0.0)
    assert (verdict.tone, verdict.headline) == ("empty", "Nothing was checked")
    assert "40 faults" in verdict.paragraphs[-1]


def test_a_clean_verdict_mentions_the_blind_spot():
    verdict = judge(Summary(1200, (), ()), 5, 0.0)
    assert verdict.tone == "clear"
    assert "can pass" in verdict.paragraphs[0]


def test_the_verdict_names_the_first_alarm_and_marks_heuristics():
    alarms = (
        Alarm("b", 0, "sensor", "odometry", 1009.0, proof=False),
        Alarm("a", 0, "link", "c", 1004.0, 1005.0),
    )
    verdict = judge(Summary(1200, alarms, ()), 5, 1000.0)
    assert verdict.headline == "2 alarms on 2 of 5 robots"
    assert "on a at 1004.00 s (4.00 s into the run): what it hears from c" in verdict.paragraphs[0]
    assert "1 of these came from a check that is not a proof" in verdict.paragraphs[1]
