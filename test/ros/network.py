"""Hosts in network namespaces of their own, for the tests and the benchmarks."""

import ctypes
import os
import shutil
import subprocess
from contextlib import ExitStack

from smf_detector.ros.launching.environment import loopback_variables

NEEDS = "network namespaces need root, iproute2 and nftables"
POSSIBLE = os.geteuid() == 0 and bool(shutil.which("ip") and shutil.which("nft"))
CLONE_NEWNET = 0x40000000


def between_hosts(environment):
    """Return an environment for DDS over the namespaces' network. Shared memory would go round it."""
    usual = {key: value for key, value in environment.items() if key not in loopback_variables()}
    return usual | {"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


class Network(ExitStack):
    """Hosts on a bridge, which is in a namespace too. Nothing connects them to this computer's network."""

    def __init__(self, hosts):
        super().__init__()
        self.hosts, self._owner = list(hosts), os.getpid()

    def __enter__(self):
        with ExitStack() as stack:
            for host in ("switch", *self.hosts):
                subprocess.run(["ip", "netns", "add", self.namespace(host)], check=True)
                stack.callback(subprocess.run, ["ip", "netns", "delete", self.namespace(host)], check=True)
            cables = [
                f"link add {host} up master bridge0 type veth peer eth0 address {self._hardware(host)} "
                f"netns {self.namespace(host)}"
                for host in self.hosts
            ]
            self._configure("switch", ["link add bridge0 up type bridge mcast_snooping 0", *cables])
            for host in self.hosts:
                lines = ["link set eth0 addrgenmode none", f"address add {self.address(host)}/24 dev eth0"]
                lines += ["link set eth0 up", "link set lo up", "route add 224.0.0.0/4 dev eth0"]
                # All namespaces share one table of learnt neighbours, which 33 hosts would overflow.
                lines += [
                    f"neighbour add {self.address(other)} lladdr {self._hardware(other)} dev eth0"
                    for other in self.hosts
                ]
                self._configure(host, lines)
            self.enter_context(stack.pop_all())
        return self

    def namespace(self, host):
        return f"smf{self._owner}-{host}"

    def address(self, host):
        return f"10.77.0.{self.hosts.index(host) + 1}"

    def prefix(self, host):
        return ["ip", "netns", "exec", self.namespace(host)]

    def enter(self, host):
        """Move the calling process, which must have one thread, to a host."""
        with open(f"/run/netns/{self.namespace(host)}") as namespace:
            if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET):
                raise OSError(ctypes.get_errno(), f"cannot enter {self.namespace(host)}")

    def run(self, host, command, rules=None):
        result = subprocess.run(
            [*self.prefix(host), *command.split()], input=rules, text=True, capture_output=True
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    def sent(self):
        """Return the bytes that all hosts have sent so far, with their headers. A multicast counts once."""
        ports = (line.partition(":") for line in self.run("switch", "cat /proc/net/dev").splitlines())
        return sum(int(counts.split()[0]) for name, _, counts in ports if name.strip() in self.hosts)

    def impair(self, percent_lost):
        """Drop that share, by (receiver, sender), of the packets between hosts."""
        for host in self.hosts:
            rules = [
                f"ip saddr {self.address(sender)} numgen random mod 100 lt {share} counter drop"
                if share < 100
                else f"ip saddr {self.address(sender)} counter drop"
                for sender in self.hosts
                if sender != host and (share := percent_lost(host, sender))
            ]
            chain = "\n".join(["type filter hook input priority 0;", *rules])
            self.run(host, "nft -f -", f"flush ruleset\ntable ip loss {{\nchain input {{\n{chain}\n}}\n}}\n")

    def _hardware(self, host):
        return f"02:00:00:00:00:{self.hosts.index(host) + 1:02x}"

    def _configure(self, host, lines):
        self.run(host, "ip -batch -", "\n".join(lines) + "\n")
