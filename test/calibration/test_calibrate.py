"""Calibration on simulated robots, whose true parameters and bounds are known."""

from unittest.mock import ANY

import numpy as np
import pytest
from log_files import Messages, simulate, varied, write
from plants import ROVER, UAV, robot_config

from smf_detector.calibration.series import Series, Source
from smf_detector.calibration.signals import Timing, build_drive
from smf_detector.calibration.spikes import without_spikes
from smf_detector.config.loading import load_robot
from smf_detector.detection.timeline import Timeline
from smf_detector.logs.audit import audit
from smf_detector.logs.opening import LogSource
from smf_detector.vehicles.factory import build_model

DURATION = 36.0


def calibrated(smf, log, model, *options):
    """Return the robot file that the command writes, and what it prints."""
    result = smf("calibrate", log, "--model", model, "-o", smf.folder / "fitted.yaml", *options)
    assert result.status == 0, result.err
    return load_robot(smf.folder / "fitted.yaml"), result.out + result.err


def escapes_and_alarms(robot, run, folder):
    model, steps = build_model(robot.model), []
    with LogSource(run.save(folder / "other.csv")).open(robot) as log:
        summary = audit(log, lambda step, readings: steps.append(step)).summary
    outside = [not model.contains(step.estimate, state) for step, state in zip(steps, run.truth, strict=True)]
    return sum(outside), len(summary.alarms)


CASES = {
    "unicycle": (ROVER, {"model": {"speed_gain": 0.9, "turn_gain": 0.8}}),
    "velocity": (UAV, {"model": {"time_constant": 0.4, "gain": 0.9}}),
    "position": (UAV, {"model": {"command": "position", "time_constant": 0.5, "damping": 0.7}}),
    "acceleration": (UAV, {"model": {"command": "acceleration", "time_constant": 1.5, "gain": 1.1}}),
    "poses alone": (UAV, {"model": {"time_constant": 0.4}, "sensors": {"position": 0.005}}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_fit_finds_the_robot_and_holds_on_another_run(smf, tmp_path, case):
    base, changes = CASES[case]

    def commands(config, t):
        return varied(config, t) + (0.5 if case == "position" else 0.0)

    first, second = (simulate(base, DURATION, seed, commands, late=3, **changes) for seed in (1, 2))
    robot, printed = calibrated(smf, first.save(tmp_path / "log.csv"), base["model"]["type"])
    for key, value in changes["model"].items():
        assert getattr(robot.model, key) == (value if key == "command" else pytest.approx(value, rel=0.12))
    assert sum(robot.commands.delay) / 2 == pytest.approx(0.15, abs=0.03)
    true_bounds = robot_config(base, **changes).sensors
    assert set(robot.sensors) == set(true_bounds)
    assert all(bound <= robot.sensors[name] <= 3.0 * bound for name, bound in true_bounds.items())
    assert "Held-out check: no alarm" in printed
    assert "position step: over" in printed
    assert escapes_and_alarms(robot, second, tmp_path) == (0, 0)
    assert escapes_and_alarms(robot, second.jumped("x", 33.0, 0.5), tmp_path)[1] == 1


def test_bounds_cover_wind_that_is_held_at_its_bound(smf, tmp_path):
    first, second = (simulate(UAV, DURATION, seed, varied, noise="held") for seed in (1, 2))
    robot, _ = calibrated(smf, first.save(tmp_path / "log.csv"), "multirotor")
    assert 0.5 <= robot.model.disturbance <= 2.0
    assert escapes_and_alarms(robot, second, tmp_path) == (0, 0)


def test_error_that_scales_with_the_command_is_not_paid_for_at_rest(smf, tmp_path):
    def stop_and_go(config, t):
        return (t % 12.0 < 5.0) * np.array([0.8, 0.3])

    model = {"velocity_error": 0.002, "turn_rate_error": 0.002, "relative_speed_error": 0.2}
    run = simulate(ROVER, DURATION, 1, stop_and_go, noise="held", model=model)
    robot, _ = calibrated(smf, run.save(tmp_path / "log.csv"), "unicycle")
    assert robot.model.velocity_error < 0.3 * 0.8 * robot.model.relative_speed_error


def test_a_limit_that_the_commands_pass_is_found(smf, tmp_path):
    run = simulate(ROVER, DURATION, 1, varied, model={"max_speed": 0.25})
    robot, printed = calibrated(smf, run.save(tmp_path / "log.csv"), "unicycle")
    assert robot.model.max_speed * robot.model.speed_gain == pytest.approx(0.25, rel=0.05)
    assert (
        f"Guessed, since the logs show no limit: model.max_turn_rate {robot.model.max_turn_rate}." in printed
    )


def test_a_limit_that_was_given_is_not_called_a_guess(smf, tmp_path, uav):
    log = uav.save(tmp_path / "log.csv")
    assert "show no limit: model.max_speed" in calibrated(smf, log, "multirotor")[1]
    assert "Guessed" not in calibrated(smf, log, "multirotor", "--set", "model.max_speed=6")[1]


@pytest.mark.parametrize(("base", "inputs"), [(ROVER, 2), (UAV, 3)])
def test_a_robot_that_barely_moved_gets_a_warning(smf, tmp_path, base, inputs):
    run = simulate(base, commands=lambda config, t: np.zeros(inputs))
    assert (
        "Warning: the robot barely"
        in calibrated(smf, run.save(tmp_path / "log.csv"), base["model"]["type"])[1]
    )


@pytest.mark.parametrize(("name", "warning"), [("rover", "far from 1"), ("uav", "the model misses")])
def test_millimetres_get_a_warning(smf, tmp_path, request, name, warning):
    run = request.getfixturevalue(name)
    log = run.changed(x=1e3 * run.columns["x"], y=1e3 * run.columns["y"]).save(tmp_path / "log.csv")
    assert warning in calibrated(smf, log, "unicycle" if name == "rover" else "multirotor")[1]


def test_noisy_positions_alone_get_a_warning_only_for_a_wrong_sign(smf, tmp_path):
    run = simulate(UAV, 20.0, 1, varied, sensors={"position": 0.1})
    assert "model misses" not in calibrated(smf, run.save(tmp_path / "log.csv"), "multirotor")[1]
    flipped = run.changed(cmd_vz=-run.columns["cmd_vz"]).save(tmp_path / "log.csv")
    assert "model misses" in calibrated(smf, flipped, "multirotor")[1]


def test_rare_spikes_are_left_to_the_outlier_rule_and_a_small_jump_is_still_caught(smf, tmp_path):
    def spiked(seed):
        run = simulate(ROVER, DURATION, seed, varied)
        for t in np.arange(3.0 + seed, DURATION - 1.0, 7.0):
            run = run.jumped("y", t, 0.3).jumped("y", t + 0.05, -0.3)
        return run

    robot, printed = calibrated(smf, spiked(1).save(tmp_path / "log.csv"), "unicycle")
    assert robot.detector.outliers.rule == "drop"
    assert "Held-out check: no alarm" in printed
    assert smf.audit(spiked(2).save(tmp_path / "other.csv"), tmp_path / "fitted.yaml").status == 0
    jumped = spiked(2).jumped("x", 20.0, 0.1).save(tmp_path / "jumped.csv")
    assert smf.audit(jumped, tmp_path / "fitted.yaml").status == 1


def test_only_a_reading_that_goes_out_and_comes_back_is_a_spike():
    times = 0.05 * np.arange(2000)
    speeds = np.repeat(np.tile([0.0, 1.0], 10), 100)
    path = np.column_stack([0.05 * speeds.cumsum(), 0.2 * (times > 33.0)])
    path += np.random.default_rng(0).normal(0.0, 0.002, path.shape)
    sources, none = (Source(None, "position", slice(0, 2)),), np.empty(0)
    series = Series("log", {}, times, path, none, none, none, held=True, sources=sources)
    assert without_spikes(series) is series
    path[777, 1] += 0.05
    assert np.flatnonzero(np.isnan(without_spikes(series).values[:, 0])).tolist() == [777]


def test_an_outlier_that_sets_a_bound_is_named(smf, tmp_path):
    run = simulate(ROVER, DURATION, 1, varied)
    assert "outliers" not in calibrated(smf, run.save(tmp_path / "log.csv"), "unicycle")[1]
    spiked = run.jumped("x", 30.0, 0.3).jumped("x", 30.05, -0.3).save(tmp_path / "log.csv")
    _, printed = calibrated(smf, spiked, "unicycle", "--set", "detector.outliers.alarm_after=1")
    assert "a few outliers set the position bounds: log.csv at 30.0" in printed
    assert "Held-out check: ALARM" in printed
    assert smf.audit(spiked, tmp_path / "fitted.yaml").status == 0


def test_rows_that_come_in_bursts(smf, tmp_path):
    def per_burst(config, t):
        return varied(config, (t + 1e-9) // 0.3)

    header, *lines = simulate(ROVER, 18.0, 1, per_burst, period=0.01).lines()
    log = write(tmp_path / "log.csv", [header, *(line for k, line in enumerate(lines) if k % 30 < 4)])
    robot, printed = calibrated(smf, log, "unicycle")
    assert robot.model.speed_gain == pytest.approx(1.0, abs=0.1)
    assert robot.longest_gap() == pytest.approx(0.27, rel=0.01)  # the pause between two bursts
    assert "Blind spots at 4.6" in printed


def test_lost_rows_in_a_clean_table_do_not_widen_the_bounds(smf, tmp_path):
    header, *lines = simulate(UAV, DURATION, 1, lambda config, t: varied(config, t // 1.0)).lines()
    rows = [k for k in range(len(lines)) if k % 20 in (0, 1, 2, 3, 5, 8, 12, 16) and not 200 < k < 260]
    robot, _ = calibrated(smf, write(tmp_path / "log.csv", [header, *(lines[k] for k in rows)]), "multirotor")
    assert robot.log.pause_commands == "unknown"
    assert robot.sensors["position"] < 0.15
    assert smf.audit(tmp_path / "log.csv", tmp_path / "fitted.yaml").status == 0


def test_sparse_readings_get_a_warning(smf, tmp_path):
    log = simulate(UAV, 80.0, 1, varied, period=2.0).save(tmp_path / "log.csv")
    assert "do not tell sensor noise from model error" in calibrated(smf, log, "multirotor")[1]


def test_the_written_file_carries_columns_and_units(smf, tmp_path, rover):
    run = rover.changed(yaw=np.degrees(rover.columns["yaw"]), cmd_v=None, no=rover.columns["cmd_v"])
    log = run.save(tmp_path / "log.csv")
    robot, printed = calibrated(smf, log, "unicycle", "--column", "cmd_v=no")
    assert (robot.log.columns, robot.log.units) == ({"cmd_v": "no"}, {"yaw": "deg"})
    assert "yaw is in degrees" in printed
    assert smf.audit(log, tmp_path / "fitted.yaml").json == {
        "samples": 200,
        "alarms": [],
        "input_faults": [],
        "checked": ANY,
        "sdps_solved": 0,
    }


def test_the_written_file_carries_topics_and_frames(smf, tmp_path, uav):
    messages = Messages()
    records = [
        (topic + "_raw", *rest) for topic, *rest in messages.record(uav, twist="world", command="body")
    ]
    bag = messages.save(tmp_path / "bag", records)
    driver = calibrated(smf, bag, "multirotor")[0].driver
    assert (driver.odometry_topic, driver.command_topic) == ("odom_raw", "cmd_vel_raw")
    assert (driver.odometry_twist, driver.command_twist) == ("world", "body")
    assert smf.audit(bag, tmp_path / "fitted.yaml").status == 0


def test_an_output_without_an_extension_is_called_a_file(smf, tmp_path, monkeypatch, rover):
    monkeypatch.chdir(tmp_path)
    log = rover.save(tmp_path / "log.csv")
    last = smf("calibrate", log, "--model", "unicycle", "-o", "results").out.splitlines()[-1]
    assert last == "Wrote the robot file results (YAML). Use it with: smf audit LOG --config results"
    assert smf.audit(log, "results").status == 0


def test_the_margin_scales_the_bounds_and_an_earlier_file_is_kept(smf, tmp_path, rover):
    log = rover.save(tmp_path / "log.csv")
    tight, _ = calibrated(smf, log, "unicycle", "--margin", "1")
    assert smf.audit(log, tmp_path / "fitted.yaml").status == 0
    wide, _ = calibrated(smf, log, "unicycle", "--margin", "4", "--set", "model.max_speed=0.9")
    assert wide.sensors["position"] == pytest.approx(4 * tight.sensors["position"], rel=0.1)
    assert wide.model.max_speed == 0.9
    assert load_robot(tmp_path / "fitted.yaml.bak") == tight
    calibrated(smf, log, "unicycle")
    assert [load_robot(tmp_path / f"fitted.yaml.{end}") for end in ("bak", "bak1")] == [tight, wide]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (5, ["--model", "unicycle"], "too little to calibrate on"),
        (200, ["--model", "multirotor"], "no column for z"),
        (200, ["--model", "unicycle", "--margin", "nan"], "from 1 to 100"),
        (200, ["--model", "unicycle", "--set", "driver.wrld=ned"], "did you mean 'world'"),
        (200, ["--model", "unicycle", "--set", "sensors.position=0.0001"], "no bounds explain log.csv at"),
        (200, ["--model", "unicycle", "--set", 'sensors={"position": 0.1}'], "one key at a time"),
        (200, ["--model", "unicycle", "--set", "commands.delay=[0, 100]"], "correct commands.delay"),
        (200, ["--model", "unicycle", "--set", "log.units.t=ns"], "check the time's unit"),
        (200, ["--model", "unicycle", "-o", "log.csv"], "would overwrite a log"),
        (200, ["--model", "unicycle", "-o", "absent/robot.yaml"], "a folder that exists"),
        (200, ["--model", "unicycle", "-o", "."], "names a folder, but calibrate writes one robot file"),
        (200, ["--model", "unicycle", "-o", "results/"], "as in -o results/robot.yaml"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(
    smf, tmp_path, monkeypatch, rover, rows, options, message
):
    monkeypatch.chdir(tmp_path)
    log = write(tmp_path / "log.csv", rover.lines()[:rows])
    before = log.read_bytes()
    result = smf("calibrate", "log.csv", "-o", "robot.yaml", *options)
    assert (result.status, list(tmp_path.iterdir()), log.read_bytes()) == (2, [log], before)
    assert message in result.err


@pytest.mark.parametrize("rule", ["hold", "stop", "either"])
@pytest.mark.parametrize("repeats", [1, 3], ids=["new", "said anew"])
def test_calibration_sees_the_same_input_as_the_detector(rule, repeats):
    rng = np.random.default_rng(0)
    times, commands = np.cumsum(rng.exponential(0.3, 60)), rng.normal(size=(60, 2))
    robot = robot_config(ROVER, commands={"delay": [0.1, 0.35], "on_timeout": rule})
    timeline = Timeline(build_model(robot.model), robot.commands)
    issued = np.repeat(times[::repeats], repeats)
    for t, command, stamp in zip(times, commands, issued, strict=True):
        timeline.add(t, tuple(command), None, False, stamp if stamp < t else None)
    ends = np.array([times[0] + 0.35, times[-1] + 2.0])
    plan = timeline.plan(*ends)
    series = Series("", {}, ends, np.zeros((2, 3)), times, commands, np.zeros((60, 2)), False, issued)
    drive = build_drive(series, Timing((0.1, 0.35), 0.5, rule, (1.0, 2.0)), (slice(0, 1), slice(1, 2)))
    integrals = np.concatenate([np.diff(signal.integral(ends), axis=0)[0] for signal in drive[:2]])
    expected = plan[:, 0] @ plan[:, 1:]
    assert integrals[2:].min() > 1.0
    assert integrals == pytest.approx(expected)
