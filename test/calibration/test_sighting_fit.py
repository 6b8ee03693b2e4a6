"""Calibration adds a sensor for sightings, and fits its bounds and its outlier rule."""

import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from log_files import Run, write
from plants import ROVER
from sighting_logs import STARTS, drifted, rovers, save_fleet, save_sightings, sightings, uncommanded

from smf_detector.calibration.sighting_bounds import Errors, fit_sensor, most_failures
from smf_detector.config.loading import load_robot


def made_up(error_of, count=4000):
    rng = np.random.default_rng(3)
    distances = rng.uniform(1.0, 9.0, count)
    values = {"range": error_of(rng, distances)}
    return Errors(0.1 * np.arange(count), np.arange(count) % 4.0, distances, values, np.full(count, math.nan))


def test_a_blocked_radio_gets_a_rule_and_not_a_wide_bound():
    def blocked(rng, distances):
        bursts = (np.arange(len(distances)) % 400 < 32) * rng.uniform(0.8, 3.0, len(distances))
        return 0.3 + rng.normal(0.0, 0.03, len(distances)) + bursts

    errors = made_up(blocked)
    bounds, rule = fit_sensor(errors, 2.0, {})
    assert bounds.range_offset == pytest.approx(0.3, abs=0.01)
    assert (bounds.values["range"], bounds.relative_range) == (pytest.approx(0.16, abs=0.02), 0.0)
    assert most_failures(errors, bounds, rule.window) == 8
    assert rule == (17, 20)


def test_errors_that_last_are_no_outliers():
    errors = made_up(lambda rng, d: rng.normal(0.0, 0.01, len(d)) + 0.5 * (np.arange(len(d)) < 600))
    bounds, rule = fit_sensor(errors, 2.0, {})
    assert bounds.values["range"] > 0.5
    assert most_failures(errors, bounds, rule.window) < rule.alarm_after


def test_a_camera_gets_a_bound_that_grows_with_distance_and_may_read_depth():
    errors = made_up(lambda rng, d: 0.04 * d * rng.uniform(-1.0, 1.0, len(d)))
    bounds, _ = fit_sensor(errors, 2.0, {})
    assert bounds.relative_range == pytest.approx(0.07, abs=0.01)
    assert (bounds.depth, bounds.range_offset, bounds.ratios(errors).max() < 1.0) == (False, 0.0, True)
    slant = errors.values["range"] - 0.15 * errors.distances * (np.arange(4000) % 7 / 7.0)
    values = {"range": slant, "bearing": np.zeros(4000)}
    assert fit_sensor(replace(errors, values=values, depth_errors=errors.values["range"]), 2.0, {})[0].depth


def test_a_calibrated_fleet_is_quiet_with_blocked_ranges_and_shows_a_drift(smf, tmp_path):
    clean, out = save_fleet(tmp_path / "clean.csv", rovers()), tmp_path / "fitted.yaml"
    seen = save_sightings(tmp_path / "seen.csv", sightings(offset=0.4, blocked=0.04))
    result = smf("calibrate", clean, "--model", "unicycle", "--sightings", seen, "--to", 10, "-o", out)
    assert "Fitted uwb to" in result.out
    sensor = load_robot(out).sighting_sensors["uwb"]
    assert (sensor.range_offset, sensor.range) == (
        pytest.approx(0.4, abs=0.01),
        pytest.approx(0.12, abs=0.03),
    )
    quiet = smf.audit(clean, out, "--sightings", seen)
    assert (quiet.alarms, "sighting_outlier" in quiet.faults) == ([], True)
    slow = save_fleet(tmp_path / "drift.csv", uncommanded(drifted()))
    assert ("bob", "sensor", "position") in smf.audit(slow, out, "--sightings", seen).alarms


def test_robots_that_never_move_can_be_calibrated(smf, tmp_path):
    rng, t = np.random.default_rng(0), 0.1 * np.arange(100)
    runs = {}
    for name, (x, y) in STARTS.items():
        noise = rng.normal(0.0, 1e-4, (3, len(t)))
        columns = {
            "t": t,
            "x": x + noise[0],
            "y": y + noise[1],
            "yaw": noise[2],
            "cmd_v": 0 * t,
            "cmd_w": 0 * t,
        }
        runs[name] = Run(columns, None)
    rows = [
        (stamp, a, b, math.dist(STARTS[a], STARTS[b]) + rng.normal(0.0, 0.03))
        for stamp in t[::3]
        for a in STARTS
        for b in STARTS
        if a != b
    ]
    log, seen = save_fleet(tmp_path / "still.csv", runs), save_sightings(tmp_path / "seen.csv", rows)
    result = smf("calibrate", log, "--model", "unicycle", "--sightings", seen, "-o", tmp_path / "out.yaml")
    assert result.status == 0, result.err
    assert smf.audit(log, tmp_path / "out.yaml", "--sightings", seen).status == 0


def refit(smf, folder, rows, *options):
    base = write(folder / "base.yaml", [yaml.safe_dump(ROVER | {"detector": {"dwell": 2.0}})])
    seen = save_sightings(folder / "seen.csv", rows, "t,robot,target,range,bearing")
    log = save_fleet(folder / "clean.csv", uncommanded(rovers()))
    return smf("calibrate", log, "--config", base, "--sightings", seen, "-o", folder / "out.yaml", *options)


def test_a_robot_file_and_the_given_keys_are_kept(smf, tmp_path):
    keys = (
        "sensors.eye.range=0.5",
        "sensors.eye.bearing=fit",
        "sensors.eye.outliers.window=30",
        "anchors.7=[1,2,3]",
    )
    assert refit(smf, tmp_path, sightings(), *(word for key in keys for word in ("--set", key))).status == 0
    robot = load_robot(tmp_path / "out.yaml")
    eye = robot.sighting_sensors["eye"]
    assert (eye.range, eye.outliers.window, robot.detector.dwell, list(robot.anchors)) == (
        0.5,
        30,
        2.0,
        ["7"],
    )
    assert 0.04 <= eye.bearing < 0.1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t, a, b, r, angle: (t, a, b, 1000.0 * r, angle), "sightings.range=mm"),
        (lambda t, a, b, r, angle: (t, a, b, r, -angle), "clockwise"),
        (lambda t, *rest: (t + 1e6, *rest), "too few sightings"),
    ],
)
def test_sightings_in_another_convention_are_refused(smf, tmp_path, change, message):
    result = refit(smf, tmp_path, [change(*row) for row in sightings()])
    assert (result.status, message in result.err) == (2, True)
