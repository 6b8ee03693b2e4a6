"""The presets, and the names that they fill in for each robot."""

from pathlib import Path

import pytest
from plants import UAV

from smf_detector.cli.main import main
from smf_detector.config.presets import PRESETS
from smf_detector.config.scenario import load_scenario
from smf_detector.errors import InputError
from smf_detector.ros.launching.description import real_robots
from smf_detector.sim.runner import simulate

GAINS = {"gains": {"position": 1.0, "velocity": 2.0}}


def fleet(driver, robots=("a", "b")):
    robots = robots if isinstance(robots, dict) else list(robots)
    return {"robot": UAV | {"driver": driver}, "robots": robots, "control": GAINS, "duration": 0.2}


def test_a_prefix_moves_the_presets_topics_for_each_robot():
    robots = {"uas_1": {}, "b": {"driver": {"prefix": "/other"}}, "c": {"driver": {"odometry_topic": "vio"}}}
    members = load_scenario(fleet({"preset": "mavros", "prefix": "/mavros/{robot}"}, robots)).members
    drivers = [member.robot.driver for member in members.values()]
    assert [driver.odometry_topic for driver in drivers] == [
        "/mavros/uas_1/local_position/odom",
        "/other/local_position/odom",
        "vio",
    ]
    assert drivers[2].under("state") == "/mavros/c/state"


@pytest.mark.parametrize(
    ("driver", "advice"),
    [
        ({"preset": "mavros", "handshake": True}, "mavros_px4"),
        ({"preset": "px4", "origin": "autopilot"}, "driver.geodetic"),
        ({"preset": "crazyswarm2", "origin": "autopilot"}, r"give \[x, y, z, yaw\]"),
        ({"preset": "px4", "watchdog": True}, "a watchdog cannot send"),
        ({"preset": "ardupilot"}, r"both use /ap/pose/filtered.*\{robot\}"),
    ],
)
def test_keys_that_cannot_work_are_refused_with_the_fix(driver, advice, tmp_path):
    (tmp_path / "fleet.yaml").write_text(repr(fleet(driver)))
    with pytest.raises(InputError, match=advice):
        real_robots(tmp_path / "fleet.yaml", [])


@pytest.mark.parametrize("preset", PRESETS)
def test_any_preset_can_be_simulated(preset):
    summary = simulate(load_scenario(fleet({"preset": preset})))
    assert (summary.samples, summary.alarms) == (8, ())


@pytest.mark.parametrize("name", ["px4_fleet", "crazyflie_fleet"])
def test_the_examples_pass_their_check(name):
    assert main(["check", str(Path(__file__).parents[2] / "config" / f"{name}.yaml")]) == 0
