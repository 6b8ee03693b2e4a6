"""A fleet on several hosts: a network namespace for each robot, with packet loss and a partition."""

import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest
from ros.fleets import SEPARATION, Follower, write_scenario

from smf_detector.ros.launching.description import simulated_fleet
from smf_detector.ros.launching.environment import loopback_variables
from smf_detector.ros.launching.fleet import Fleet

ROBOTS = ("uav1", "uav2", "uav3")
HOSTS = (*ROBOTS, "leader", "world")  # the last runs the simulator

pytestmark = pytest.mark.skipif(
    os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("nft")),
    reason="network namespaces need root, iproute2 and nftables",
)


class Network(ExitStack):
    """Hosts on a bridge, which is in a namespace too. Nothing connects them to this computer's network."""

    def __enter__(self):
        with ExitStack() as stack:
            for host in ("switch", *HOSTS):
                subprocess.run(["ip", "netns", "add", self.namespace(host)], check=True)
                stack.callback(subprocess.run, ["ip", "netns", "delete", self.namespace(host)], check=True)
            self.run("switch", "ip link add bridge0 up type bridge mcast_snooping 0")
            for host in HOSTS:
                self.run(
                    "switch",
                    f"ip link add {host} up master bridge0 type veth peer eth0 netns {self.namespace(host)}",
                )
                self.run(host, f"ip address add {self.address(host)}/24 dev eth0")
                self.run(host, "ip link set eth0 up")
                self.run(host, "ip link set lo up")
                self.run(host, "ip route add 224.0.0.0/4 dev eth0")
            self.enter_context(stack.pop_all())
        return self

    def namespace(self, host):
        return f"smf{os.getpid()}-{host}"

    def address(self, host):
        return f"10.77.0.{HOSTS.index(host) + 1}"

    def prefix(self, host):
        return ["ip", "netns", "exec", self.namespace(host)]

    def run(self, host, command, rules=None):
        result = subprocess.run(
            [*self.prefix(host), *command.split()], input=rules, text=True, capture_output=True
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    def impair(self, percent_lost):
        """Drop that share, by (receiver, sender), of the packets between hosts."""
        for host in HOSTS:
            rules = [
                f"ip saddr {self.address(sender)} numgen random mod 100 lt {share} counter drop"
                if share < 100
                else f"ip saddr {self.address(sender)} counter drop"
                for sender in HOSTS
                if sender != host and (share := percent_lost(host, sender))
            ]
            chain = "\n".join(["type filter hook input priority 0;", *rules])
            self.run(host, "nft -f -", f"flush ruleset\ntable ip loss {{\nchain input {{\n{chain}\n}}\n}}\n")


def cut_off_uav2(receiver, sender):
    """Its radio fails. Its sensors and motors, which the simulator stands for, go on working."""
    return 100 if "uav2" in (receiver, sender) and "world" not in (receiver, sender) else 0


def test_loss_and_a_partition_give_input_faults_and_recovery(tmp_path, environment):
    path = write_scenario(tmp_path, ROBOTS, duration=1e6)
    processes = simulated_fleet(path, len(ROBOTS), speed=2.0, patience=0.05)
    environment = {key: value for key, value in environment.items() if key not in loopback_variables()}
    # Shared memory would go round the network.
    environment |= {"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    with Network() as network:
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
