"""The descriptions that `smf fleet` and the launch files start. These need no ROS."""

from pathlib import Path

import pytest
from plants import UAV
from ros.fleets import write_scenario

from smf_detector.config.driver import DriverConfig
from smf_detector.config.loading import bundled_names
from smf_detector.config.scenario import load_scenario
from smf_detector.config.validation import validate
from smf_detector.errors import InputError
from smf_detector.ros.launching.description import experiment, monitor, real_robots, simulated_fleet
from smf_detector.ros.launching.environment import own_domain

EXAMPLE = Path(__file__).parents[3] / "config" / "turtlebot3_pair.yaml"


def nodes(processes):
    return {node.full_name: node for process in processes for node in process}


def test_a_small_fleet_has_a_process_for_each_node_and_the_simulator_waits_for_all():
    processes = simulated_fleet("uav_spoof")
    *others, simulator = nodes(processes).values()
    assert [len(process) for process in processes] == [1] * 10
    assert simulator.parameters["wait_for"] == [node.full_name for node in others]
    assert all(node.parameters["use_sim_time"] for node in others)


def test_a_large_fleet_shares_processes(tmp_path):
    path = write_scenario(tmp_path, [f"uav{index}" for index in range(20)])
    assert len(simulated_fleet(path)) <= 14
    assert [len(process) for process in simulated_fleet(path, 3)] == [14, 14, 12, 1, 1]
    first = simulated_fleet(path, 3)[0]
    assert [node.namespace for node in first[::2]] == list(load_scenario(path).members)[:7]


@pytest.mark.parametrize("name", [name for name in bundled_names("scenarios") if name.startswith("uav")])
def test_nothing_attacks_from_the_files_for_real_robots(name):
    started = nodes(real_robots(name, [])).values()
    assert {node.kind for node in started} == {"detector", "controller", "leader"}
    assert not any(node.remappings for node in started)


def test_one_robot_runs_alone():
    assert list(nodes(real_robots(EXAMPLE, ["tb2"]))) == ["/tb2/detector", "/tb2/controller", "/tb2/watchdog"]
    assert list(nodes(real_robots(EXAMPLE, ["leader"]))) == ["/leader/leader"]
    with pytest.raises(InputError, match="did you mean 'tb2'"):
        real_robots(EXAMPLE, ["tb22"])


def test_a_monitor_is_a_lone_detector():
    ((node,),) = monitor("paper_agent1", "/lab/rover/")
    assert (node.full_name, node.parameters["monitor_only"]) == ("/lab/rover/detector", True)


def test_only_the_attacked_links_pass_through_the_attack_node():
    started = nodes(simulated_fleet("uav_link"))
    assert started["/uav1/detector"].remappings == {"/uav2/estimate": "/uav1/tap/uav2/estimate"}
    assert started["/uav1/controller"].remappings == {
        "/uav2/leader_report": "/uav1/tap/uav2/leader_report",
        "/uav2/estimate": "/uav1/tap/uav2/estimate",
    }
    assert not started["/uav2/detector"].remappings


def test_a_hidden_attack_on_a_gated_robot_is_behind_the_gate(tmp_path):
    attack = {"type": "command", "robot": "uav1", "start": 1, "offset": [1, 0, 0], "hidden": True}
    path = write_scenario(tmp_path, attacks=[attack], robot=UAV | {"detector": {"gate": True}})
    started = nodes(experiment(path, ["uav1"]))
    assert started["/uav1/detector"].remappings == {"cmd_vel_safe": "tap/vehicle"}
    assert not started["/uav1/controller"].remappings


def test_robots_that_would_share_a_topic_are_refused(tmp_path):
    path = write_scenario(tmp_path, robot=UAV | {"driver": {"command_topic": "/cmd_vel"}})
    with pytest.raises(InputError, match="both use /cmd_vel"):
        simulated_fleet(path)


def test_a_key_beside_a_preset_wins_and_a_bad_topic_is_refused():
    driver = DriverConfig(preset="mavros", command_type="twist")
    assert (driver.odometry_topic, driver.command_type) == ("mavros/local_position/odom", "twist")
    with pytest.raises(InputError, match="not a topic name"):
        validate(DriverConfig, {"odometry_topic": "my odom"}, "robot.yaml")


def test_two_fleets_never_get_one_domain():
    with own_domain() as first, own_domain() as second:
        assert first != second
        with pytest.raises(InputError, match="another simulated fleet"), own_domain(first):
            pass
