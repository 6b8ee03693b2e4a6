"""Every kind of ground robot, a user's own among them, is audited from standard odometry and twists."""

import math

import pytest
from log_files import EPOCH, Messages, simulate, varied
from plants import GROUND_TWISTS, KINDS

from smf_detector import load_robot

bag = Messages()


def recorded(path, name, run):
    records = []
    for t, x, y, yaw, *command in zip(*run.columns.values(), strict=True):
        forward, left, turn_rate = GROUND_TWISTS[name](*command)
        records.append(("/odom", EPOCH + t, bag.odometry(EPOCH + t, (x, y, 0.0), yaw, (0.0, 0.0, 0.0))))
        records.append(("/cmd_vel", EPOCH + t + 1e-6, bag.twist((forward, left, 0.0), turn_rate)))
    return bag.save(path, records)


@pytest.mark.parametrize("name", [name for name, kind in KINDS.items() if "heading" in kind.parts])
def test_a_clean_bag_passes_and_a_jump_is_named(smf, tmp_path, name):
    run, robot = simulate(KINDS[name].robot, 8.0), KINDS[name].robot
    _, first, *_ = run.columns
    assert run.truth[0, 2] < math.pi < run.truth[-1, 2]
    clean = smf.audit(recorded(tmp_path / "clean", name, run), robot)
    assert (clean.json["samples"], clean.alarms, clean.faults) == (160, [], {})
    spoofed = recorded(tmp_path / "spoofed", name, run.jumped(first, 5.0, 0.5))
    assert smf.audit(spoofed, robot).alarms == [("robot", "sensor", "position")]


def test_a_car_is_calibrated_from_twists_although_they_hide_its_wheelbase(smf, tmp_path):
    first, second = (simulate(KINDS["ackermann"].robot, 20.0, seed, varied) for seed in (1, 2))
    fitted = tmp_path / "fitted.yaml"
    result = smf(
        "calibrate", recorded(tmp_path / "first", "ackermann", first), "--model", "ackermann", "-o", fitted
    )
    assert "do not show the wheelbase" in result.out
    assert load_robot(fitted).model.turn_gain == pytest.approx(1.0, abs=0.05)
    assert smf("audit", recorded(tmp_path / "second", "ackermann", second), "--config", fitted).status == 0
