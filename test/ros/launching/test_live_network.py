"""A fleet on several hosts: a network namespace for each robot, with packet loss and a partition."""

import subprocess
import sys
from pathlib import Path

import pytest
from ros.fleets import SEPARATION, Follower, write_scenario
from ros.network import NEEDS, POSSIBLE, Network, between_hosts

from smf_detector.ros.launching.description import simulated_fleet
from smf_detector.ros.launching.fleet import Fleet

ROBOTS = ("uav1", "uav2", "uav3")
HOSTS = (*ROBOTS, "leader", "world")  # the last runs the simulator
NO_MULTICAST = (
    "table ip radio { chain input { type filter hook input priority 0; ip daddr 224.0.0.0/4 drop; }; }\n"
)
LIST_TOPICS = """
import rclpy
rclpy.init()
node = rclpy.create_node("tool")
while "/uav1/markers" not in dict(node.get_topic_names_and_types()):
    rclpy.spin_once(node, timeout_sec=0.1)
"""

pytestmark = pytest.mark.skipif(not POSSIBLE, reason=NEEDS)


def cut_off_uav2(receiver, sender):
    """Its radio fails. Its sensors and motors, which the simulator stands for, go on working."""
    return 100 if "uav2" in (receiver, sender) and "world" not in (receiver, sender) else 0


def test_loss_and_a_partition_give_input_faults_and_recovery(tmp_path, environment):
    path = write_scenario(tmp_path, ROBOTS, duration=1e6)
    processes = simulated_fleet(path, len(ROBOTS), speed=2.0, patience=0.05)
    environment = between_hosts(environment)
    with Network(HOSTS) as network:
        prefixes = {nodes[0].full_name: network.prefix(nodes[0].namespace or "world") for nodes in processes}
        with Fleet(processes, environment, prefixes) as fleet:
            run = Follower(fleet)
            run.until_in_formation()
            network.impair(lambda receiver, sender: 20)
            run.skip(4.0)
            network.impair(cut_off_uav2)
            assert run.skip(5.0)["formation_error"] > 1.0
            network.impair(lambda receiver, sender: 0)
            run.until_in_formation()
            fleet.stop_early()
            summary = fleet.run()
    assert (summary.alarms, summary.figures["escapes"]) == ((), 0)
    assert summary.figures["min_separation"] > SEPARATION
    faults = {(fault.robot, fault.kind, fault.source) for fault in summary.input_faults}
    assert {("uav1", "link_lost", "uav2"), ("uav2", "link_lost", "leader")} <= faults
    assert "command_lost" in {kind for _, kind, _ in faults}


def test_a_fleet_with_no_multicast_flies_on_the_settings_that_the_discovery_server_prints(
    tmp_path, environment
):
    spoof = {"type": "sensor", "robot": "uav1", "start": 1, "offset": [0, 3, 0]}
    processes = simulated_fleet(write_scenario(tmp_path, ROBOTS[:2], [spoof]), 2, duration=1e6)
    environment = between_hosts(environment)
    with Network(HOSTS) as network:
        for host in HOSTS:
            network.run(host, "nft -f -", NO_MULTICAST)
        smf = [*network.prefix("world"), Path(sys.executable).with_name("smf")]
        command = [*smf, "discovery", network.address("world")]
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
            try:
                settings = next(line for line in server.stdout if "export" in line).split()[1:]
                environment |= dict(setting.split("=") for setting in settings)
                prefixes = {n[0].full_name: network.prefix(n[0].namespace or "world") for n in processes}
                with Fleet(processes, environment, prefixes) as fleet:
                    tool = [*network.prefix("uav3"), sys.executable, "-c", LIST_TOPICS]
                    subprocess.run(
                        tool, env=environment | {"ROS_SUPER_CLIENT": "true"}, check=True, timeout=120
                    )
                    next(
                        event
                        for event in fleet.events()
                        if "alarm" in event and event["alarm"]["source"] == "position"
                    )
                    fleet.stop_early()
                    summary = fleet.run()
            finally:
                server.terminate()
    assert [(alarm.robot, alarm.source) for alarm in summary.alarms] == [("uav1", "position")]


def test_the_server_refuses_an_address_that_it_cannot_have(environment):
    with Network(["base"]) as network:
        smf = [*network.prefix("base"), Path(sys.executable).with_name("smf"), "discovery"]
        for address, cause in (("10.77.0.9", "cannot listen"), ("0.0.0.0", "not one"), ("base", "not one")):
            done = subprocess.run([*smf, address], env=environment, capture_output=True, text=True)
            assert (done.returncode, cause in done.stderr) == (2, True)
