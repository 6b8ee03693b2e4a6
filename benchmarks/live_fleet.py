"""The largest live fleet in which every robot answers every sample within its period."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import yaml

from benchmarks.processes import REFERENCE, cost_of, ring, running
from benchmarks.release import Version
from benchmarks.tables import print_table
from smf_detector.ros.launching.environment import ros_environment

SIZES = (4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 28, 32, 36, 40, 48)
FIRST_SIZE = 10
MOST_FLIGHTS = 5  # of each version
SMF = "import sys; from smf_detector.cli.main import main; sys.exit(main(sys.argv[1:]))"


class Flight(NamedTuple):
    """The outcome of one run of `smf fleet`."""

    late: int
    load: float
    """Of all its nodes in flight, in % of one thread."""
    memory: float
    trouble: int
    """Its alarms and escapes."""

    @property
    def good(self) -> bool:
        """Whether it was on time and clean."""
        return not (self.late or self.trouble)


def fly(version: Version, size: int, duration: float) -> Flight:
    """Fly a ring of drones at 20 Hz, with their nodes in one process for each thread of the computer."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fleet.yaml"
        path.write_text(yaml.safe_dump(ring(size) | {"duration": duration}))
        command = [sys.executable, "-c", SMF, "fleet", str(path), "--json", f"--processes={os.cpu_count()}"]
        environment, pipe = version.environment(ros_environment()), subprocess.PIPE
        with running(command, env=environment, cwd=version.folder, stdout=pipe, stderr=pipe) as child:
            said = b""
            while b"the clock is running" not in said:
                said += (line := child.stderr.readline())
                if not line:
                    raise RuntimeError(f"{version.name} did not start its fleet:\n{said.decode()}")
            nodes = Path(f"/proc/{child.pid}/task/{child.pid}/children").read_text().split()
            before, span = sum(cost_of(int(pid))[0] for pid in nodes), 0.8 * duration
            time.sleep(span)
            after, memory = map(sum, zip(*(cost_of(int(pid)) for pid in nodes), strict=True))
            summary = json.loads(child.communicate()[0])
    trouble = len(summary["alarms"]) + summary["escapes"]
    return Flight(summary["late_cycles"], 100.0 * (after - before) / span, memory, trouble)


def search(version: Version, first: int, duration: float) -> dict[int, Flight]:
    """Go up or down SIZES from `first`, until one size is on time and the next is not."""
    flights: dict[int, Flight] = {}
    index = next((index for index, size in enumerate(SIZES) if size >= first), len(SIZES) - 1)
    while 0 <= index < len(SIZES) and SIZES[index] not in flights and len(flights) < MOST_FLIGHTS:
        flights[SIZES[index]] = flight = fly(version, SIZES[index], duration)
        print(f"{version.name}, {SIZES[index]} robots: {flight.late} late cycles", flush=True)
        index += 1 if flight.good else -1
    return flights


def compare(compared: Sequence[Version], duration: float = 20.0) -> None:
    """Search each version's limit. The second starts at twice the limit of the first."""
    rows, largest, cycles = [], [], round(duration / REFERENCE.period)
    for version in compared:
        flights = search(version, 2 * max(largest, default=0) or FIRST_SIZE, duration)
        largest.append(max((size for size, flight in flights.items() if flight.good), default=0))
        for size, (late, load, memory, trouble) in sorted(flights.items()):
            rows.append([version.name, size, late, trouble, f"{load:.0f}", f"{memory:.0f}"])
    header = [
        "Version",
        "Robots",
        f"Late cycles of {cycles}",
        "Alarms and escapes",
        "% of a thread",
        "Memory, MB",
    ]
    print_table("Live fleets at 20 Hz", header, rows)
    ratio = f"{largest[1] / largest[0]:.2g}" if largest[0] else "none was on time"
    header = [*(version.name for version in compared), "Ratio", "Aim"]
    print_table("The largest of those with no late cycle", header, [[*largest, ratio, 2]])
