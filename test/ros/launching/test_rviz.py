"""The rviz configuration."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from smf_detector.config.scenario import load_scenario
from smf_detector.ros import topics
from smf_detector.ros.launching.rviz import MARKER_DISPLAY, rviz_config

TEMPLATE = Path(__file__).parents[3] / "config" / "fleet.rviz"


def shown(text):
    manager = yaml.safe_load(text)["Visualization Manager"]
    displays = [display for display in manager["Displays"] if display["Class"] == MARKER_DISPLAY]
    return manager["Global Options"]["Fixed Frame"], [display["Topic"]["Value"] for display in displays]


def published(scenario):
    (frame,) = {member.robot.driver.frame for member in scenario.members.values()}
    return frame, [topics.under(name, topics.MARKERS) for name in scenario.members]


def test_the_ready_file_shows_the_bundled_uav_fleet():
    assert shown(TEMPLATE.read_text()) == published(load_scenario("uav_spoof"))


@pytest.mark.parametrize("name", ["ground_spoof", "mujoco_spoof", "paper_clean"])
def test_each_robot_gets_a_display_in_the_frame_of_its_markers(name):
    scenario = load_scenario(name)
    assert shown(rviz_config(TEMPLATE, scenario)) == published(scenario)


def test_the_frame_and_the_camera_follow_the_scenario():
    scenario = load_scenario("uav_clean").replace(
        robots={"a": {"driver": {"frame": "odom"}, "slot": [0, 10, 0]}},
        graph={},
        leader={"path": {"type": "circle", "position": [1000, 0, 5], "radius": 4, "speed": 2}},
    )
    text = rviz_config(TEMPLATE, scenario)
    assert shown(text) == ("odom", ["/a/markers"])
    view = yaml.safe_load(text)["Visualization Manager"]["Views"]["Current"]
    assert list(view["Focal Point"].values()) == pytest.approx([1000, 14, 5], abs=0.05)
    assert view["Distance"] * np.tan(np.pi / 8) > 4
