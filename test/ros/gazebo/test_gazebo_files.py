"""The files generated for Gazebo. Nothing here runs Gazebo itself."""

import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from plants import UAV, robot_config

from smf_detector.config.loading import load_robot
from smf_detector.config.scenario import load_scenario
from smf_detector.errors import InputError
from smf_detector.ros.gazebo.files import ROBOT_FILE, with_robot, write_files
from smf_detector.ros.gazebo.release import FORTRESS
from smf_detector.ros.gazebo.world import world_sdf
from smf_detector.sim.factory import start_state

# The library and the keys that each system reads, in gz-sim 8.14 under src/systems. Gazebo ignores other keys
# without a word, and the SDF validator does not look inside a plugin.
SYSTEMS = {
    "Physics": ("physics", ""),
    "SceneBroadcaster": ("scene-broadcaster", ""),
    "UserCommands": ("user-commands", ""),
    "MulticopterMotorModel": (
        "multicopter-motor-model",
        "robotNamespace jointName linkName actuator_number turningDirection motorType commandSubTopic "
        "rotorDragCoefficient rollingMomentCoefficient maxRotVelocity motorConstant momentConstant "
        "timeConstantUp timeConstantDown rotorVelocitySlowdownSim",
    ),
    "MulticopterVelocityControl": (
        "multicopter-control",
        "robotNamespace comLinkName velocityGain attitudeGain angularRateGain maximumLinearAcceleration "
        "maximumLinearVelocity commandSubTopic enableSubTopic "
        "rotorConfiguration rotor jointName forceConstant momentConstant direction",
    ),
    "OdometryPublisher": (
        "odometry-publisher",
        "dimensions odom_topic odom_frame robot_base_frame odom_publish_frequency",
    ),
}


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("uav_spoof")


@pytest.fixture(scope="module")
def files(scenario, tmp_path_factory):
    return write_files(scenario, tmp_path_factory.mktemp("gazebo"))


@pytest.mark.skipif(not shutil.which("ign"), reason="needs ignition-tools, libsdformat-dev and sdformat-sdf")
def test_sdformat_accepts_the_world_and_refuses_a_broken_one(files, tmp_path):
    def check(path):
        result = subprocess.run(["ign", "sdf", "-k", path], capture_output=True, text=True, check=False)
        return result.stdout + result.stderr

    verdict = check(files.world)
    assert "Valid." in verdict
    assert "Warning" not in verdict
    broken = tmp_path / "broken.sdf"
    broken.write_text(files.world.read_text().replace("<child>rotor_0<", "<child>nothing<"))
    assert "Valid." not in check(broken)


def test_plugins_have_the_names_and_keys_that_gazebo_reads(files):
    plugins = {plugin.get("name"): plugin for plugin in ElementTree.parse(files.world).iter("plugin")}
    assert len(plugins) == len(SYSTEMS)
    for name, (library, keys) in SYSTEMS.items():
        plugin = plugins[f"gz::sim::systems::{name}"]
        assert plugin.get("filename") == f"gz-sim-{library}-system"
        assert {element.tag for element in plugin.iter()} - {"plugin"} == set(keys.split())


def test_fortress_gets_its_own_names(scenario, tmp_path):
    files = write_files(scenario, tmp_path, release=FORTRESS, speed=0.5)
    world = ElementTree.parse(files.world)
    plugins = {plugin.get("name"): plugin for plugin in world.iter("plugin")}
    for name, (library, keys) in SYSTEMS.items():
        plugin = plugins[f"ignition::gazebo::systems::{name}"]
        assert plugin.get("filename") == f"ignition-gazebo-{library}-system"
        keys = keys.replace("actuator_number", "motorNumber")
        assert {element.tag for element in plugin.iter()} - {"plugin"} == set(keys.split())
    assert world.findtext("world/physics/real_time_factor") == "0.5"
    kinds = {entry["gz_type_name"] for entry in yaml.safe_load(files.bridge.read_text())}
    assert kinds == {"ignition.msgs.Clock", "ignition.msgs.Odometry", "ignition.msgs.Twist"}


def test_the_world_needs_no_download_and_has_each_robot_below_its_start(scenario, files):
    world = ElementTree.parse(files.world).find("world")
    assert not [*world.iter("uri"), *world.iter("include")]
    poses = {model.get("name"): model.findtext("pose").split() for model in world.findall("model[plugin]")}
    assert list(poses) == list(scenario.members)
    for name, pose in poses.items():
        assert list(map(float, pose[:3])) == pytest.approx([*start_state(scenario, name)[:2], 0.03])


def test_the_model_takes_off_and_follows_a_command_in_the_stand_in(files):
    pytest.importorskip("mujoco")
    from ros.gazebo.gazebo_physics import Multicopter

    world = ElementTree.parse(files.world).find("world")
    robot = Multicopter(world, world.find("model[plugin]"))
    robot.run(0.2)
    assert robot.position[2] == pytest.approx(0.03, abs=1e-3)
    robot.command = np.array([0.0, 0.0, 1.5]), 0.0
    robot.run(1.5)
    robot.command = np.array([1.0, -0.5, 0.0]), 0.2
    robot.run(3.0)
    assert robot.twist == pytest.approx([1.0, -0.5, 0.0], abs=0.12)
    assert robot.data.qvel[5] == pytest.approx(0.2, abs=0.02)


def test_the_bridge_carries_the_clock_and_two_topics_a_robot_one_way(files):
    entries = yaml.safe_load(files.bridge.read_text())
    assert [
        (entry["ros_topic_name"], entry["gz_topic_name"], entry["direction"]) for entry in entries[:3]
    ] == [
        ("/clock", "/clock", "GZ_TO_ROS"),
        ("/uav1/odom", "/uav1/odom", "GZ_TO_ROS"),
        ("/uav1/gazebo/cmd_vel", "/uav1/cmd_vel", "ROS_TO_GZ"),
    ]
    assert len({entry["ros_topic_name"] for entry in entries}) == 9


@pytest.mark.parametrize("name", ["uav_clean", "uav_drift", "uav_replay", "uav_actuator", "uav_link"])
def test_the_nodes_get_the_same_scenario_with_the_gazebo_robot(name, tmp_path):
    original = load_scenario(name).with_detector(gate=True)
    written = load_scenario(write_files(original, tmp_path).scenario)
    for section in ("leader", "graph", "formation", "control", "simulation"):
        assert getattr(written, section) == getattr(original, section)
    robot = written.members["uav2"].robot
    assert robot.model == load_robot(ROBOT_FILE).model
    assert robot.detector.gate


@pytest.mark.parametrize(("section", "kept"), [({"sample_rate": 20}, True), ({"lookback": 3}, False)])
def test_a_calibrated_file_keeps_the_scenarios_detector_settings(section, kept):
    quadrotor = robot_config(UAV, detector=section)
    scenario = with_robot(load_scenario("uav_clean").with_detector(gate=True), quadrotor)
    assert scenario.members["uav2"].robot.detector.gate == kept


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"leader": {"path": {"type": "hover"}}}, "uav1: starts at a height of 0 m"),
        (
            {"robots": {"uav1": {"slot": [1, 0, 0]}, "uav2": {}, "uav4": {"slot": [1, 0, 2]}}},
            "on top of uav1",
        ),
    ],
)
def test_a_fleet_that_cannot_take_off_is_refused_with_nothing_written(scenario, changes, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        write_files(scenario.replace(**changes), tmp_path)
    assert not list(tmp_path.iterdir())


def test_ground_robots_and_other_drivers_are_refused(scenario, tmp_path):
    with pytest.raises(InputError, match="only multirotors"):
        write_files(load_scenario("ground_clean"), tmp_path)
    robot = load_robot(ROBOT_FILE)
    robot = robot.model_copy(update={"driver": robot.driver.model_copy(update={"command_twist": "body"})})
    with pytest.raises(InputError, match=r"driver\.command_twist must be 'world'"):
        world_sdf(with_robot(scenario, robot))
