"""Start the processes of a live measurement, and read their cost from /proc."""

import os
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from smf_detector.config.scenario import load_scenario
from smf_detector.ros.launching.environment import loopback_variables, own_domain, ros_environment

REFERENCE = load_scenario("uav_clean")
GRACE = 10.0  # s that a process gets to stop


@contextmanager
def isolated() -> Iterator[dict[str, str]]:
    """Yield the environment of a ROS domain of our own on loopback."""
    with own_domain() as domain:
        yield ros_environment() | loopback_variables() | {"ROS_DOMAIN_ID": domain}


@contextmanager
def running(command: Sequence[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Run a command for the length of a `with` block."""
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, **options) as child:
        try:
            yield child
        finally:
            child.send_signal(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                child.wait(GRACE)
            child.kill()


def cost_of(pid: int) -> tuple[float, float]:
    """Return a process's processor time in s, over all threads, and its resident memory in MB."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
    return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def ring(size: int) -> dict[str, Any]:
    """Return the reference case as a ring of that many drones, in a form that the release reads too."""
    scenario = REFERENCE.model_dump(
        mode="json", exclude_unset=True, include={"leader": True, "robot": {"model", "sensors"}}
    )
    pinned = [f"robot{index + 1}" for index in range(0, size, 5)]
    graph, formation = {"type": "ring", "pinned": pinned}, {"type": "circle", "spacing": 2.5}
    return scenario | {"robots": size, "graph": graph, "formation": formation}
