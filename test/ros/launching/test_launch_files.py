"""What the rviz and Gazebo launch files would start, wherever launch_ros is installed. Nothing is started."""

import runpy
from pathlib import Path

import pytest

pytest.importorskip("launch_ros")
from launch.actions import ExecuteProcess, SetEnvironmentVariable
from launch_ros.actions import Node

from launch import LaunchContext


def actions_of(name, **arguments):
    path = Path(__file__).parents[3] / "launch" / f"{name}.launch.py"
    *declarations, build = runpy.run_path(str(path))["generate_launch_description"]().entities
    context = LaunchContext()
    context.launch_configurations.update(arguments)
    for declaration in declarations:
        declaration.execute(context)
    return build.execute(context)


def packages(actions):
    return [action.node_package for action in actions if isinstance(action, Node)]


def test_rviz_leaves_the_network_alone_for_real_robots():
    actions = actions_of("rviz", scenario="ground_clean", loopback="false")
    assert packages(actions) == ["tf2_ros", "rviz2"]
    assert not any(isinstance(action, SetEnvironmentVariable) for action in actions)


def test_gazebo_starts_no_detector_before_the_take_off(tmp_path):
    actions = actions_of("gazebo", folder=str(tmp_path))
    assert packages(actions) == ["ros_gz_bridge"]
    tools = [action.cmd[2][0].text for action in actions if type(action) is ExecuteProcess]
    assert tools == ["smf_detector.ros.gazebo.relay", "smf_detector.ros.gazebo.takeoff"]
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".sdf", ".yaml", ".yaml"]
