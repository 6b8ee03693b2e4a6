"""Logs with a vehicle that does not always obey, an origin, or a clock that is off."""

import math

import numpy as np
import pytest
from log_files import EPOCH, Messages, simulate, varied, write
from plants import ROVER, UAV

from smf_detector import load_robot

ros2 = Messages()


def piloted(duration=12.0):
    """A run whose logged commands are reversed from 4 s to 7 s, when a pilot flew."""
    run = simulate(UAV, duration, commands=varied)
    manual = (run.columns["t"] >= 4.0) & (run.columns["t"] < 7.0)
    logged = {
        name: np.where(manual, -values, values) for name, values in run.columns.items() if "cmd" in name
    }
    return run.changed(**logged), ~manual


@pytest.mark.parametrize("words", [("1", "0"), ("True", "False")])
def test_the_obeying_column_excuses_a_pilot_but_no_spoof(smf, tmp_path, words):
    run, obeying = piloted()
    assert smf.audit(run.save(tmp_path / "plain.csv"), UAV).status == 1

    def audit(run):
        cells = ["obeying", *np.where(obeying, *words)]
        lines = [f"{line},{cell}" for line, cell in zip(run.lines(), cells, strict=True)]
        return smf.audit(write(tmp_path / "told.csv", lines), UAV)

    clean = audit(run)
    assert (clean.status, clean.faults["not_obeying"]) == (0, 1)
    assert clean.json["checked"] == pytest.approx({"position": 1, "velocity": 1, "command": 0.75}, abs=0.01)
    assert audit(run.jumped("x", 5.0, 1.0)).alarms == [("robot", "sensor", "position")]


def test_calibration_leaves_out_the_time_under_a_pilot(smf, tmp_path):
    run, obeying = piloted(30.0)
    log = run.changed(obeying=1.0 * obeying).save(tmp_path / "flight.csv")
    assert smf("calibrate", log, "--model", "multirotor", "-o", tmp_path / "fit.yaml").status == 0
    model = load_robot(tmp_path / "fit.yaml").model
    assert model.time_constant == pytest.approx(0.4, rel=0.1)
    assert model.disturbance < 1.5


@pytest.mark.parametrize("recorded", [True, False])
def test_a_bag_is_audited_with_its_topic_of_status(smf, tmp_path, recorded):
    run, obeying = piloted()
    statuses = [
        ("/flying", EPOCH + t + 0.1, ros2.make("std_msgs/Bool", bool(flag)))
        for t, flag in zip(run.columns["t"][::4], obeying[::4], strict=True)
    ]
    bag = ros2.save(tmp_path / "bag", ros2.record(run) + statuses * recorded)
    result = smf.audit(bag, UAV | {"driver": {"obeying_topic": "flying"}})
    assert (result.status, "flying was not recorded" in result.err) == (int(not recorded), not recorded)


def test_an_origin_moves_a_tables_readings_and_commands(smf, tmp_path):
    run = simulate(UAV, 5.0, commands=varied)
    robot = UAV | {"driver": {"origin": [10.0, 0.0, 0.0, math.pi / 2]}}
    assert smf.audit(run.save(tmp_path / "flight.csv"), robot, "--out", tmp_path / "out").status == 0
    last = np.genfromtxt(tmp_path / "out" / "estimates.csv", delimiter=",", names=True)[-1]
    assert (last["x"], last["y"]) == pytest.approx((10.0 - run.truth[-1, 1], run.truth[-1, 0]), abs=0.1)


def test_a_file_that_is_fitted_on_late_readings_holds_when_they_are_prompt(smf, tmp_path):
    records = ros2.record(simulate(ROVER, 30.0, commands=varied))
    late = [(topic, t + 0.15 * (topic == "/odom"), message) for topic, t, message in records]
    bags = [ros2.save(tmp_path / name, found) for name, found in (("late", late), ("prompt", records))]
    assert smf("calibrate", bags[0], "--model", "unicycle", "-o", tmp_path / "fit.yaml").status == 0
    first, second = (smf.audit(bag, tmp_path / "fit.yaml") for bag in bags)
    assert (first.status, second.status) == (0, 0)
    assert "0.15 s behind" in first.err


def test_a_list_of_landmarks_in_a_folder_is_no_robot(smf, tmp_path):
    (folder := tmp_path / "run").mkdir()
    simulate(ROVER, 3.0).save(folder / "rover.csv")
    write(folder / "landmarks.csv", ["id,x,y", "1,0.5,2.0", "2,1.5,3.0"])
    result = smf.audit(folder, ROVER)
    assert (result.status, result.json["samples"]) == (0, 60)
    assert "landmarks.csv: it has positions, but no times" in result.err
