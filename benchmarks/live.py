"""Measure the nodes as real processes over DDS, on loopback or in network namespaces.

    python -m benchmarks.live             the next two, which need a quiet computer
    python -m benchmarks.live node        one detector's cost and latency, beside the release's
    python -m benchmarks.live fleet       the largest fleet that is on time, beside the release's
    python -m benchmarks.live discovery   start-up with and without a discovery server; needs root
    python -m benchmarks.live scenarios   each bundled vehicle scenario, live and in one process
    python -m benchmarks.live soak        the clean fleet for ten minutes with every core busy

Linux only: the cost of a process is read from /proc.
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from importlib import import_module
from typing import Any

import numpy as np

from benchmarks.processes import cost_of, isolated
from benchmarks.release import RELEASE, versions
from benchmarks.tables import print_table
from smf_detector.config.loading import bundled_names
from smf_detector.config.scenario import load_scenario
from smf_detector.detection.results import Summary
from smf_detector.ros.launching.description import Process, simulated_fleet
from smf_detector.ros.launching.fleet import Fleet
from smf_detector.sim.runner import simulate

COMPARED = ("node", "fleet")


def run_live(processes: list[Process]) -> Summary:
    """Run a simulated fleet to its end."""
    with isolated() as environment, Fleet(processes, environment) as fleet:
        return fleet.run()


def compare_scenarios() -> Iterator[tuple[str, str, str, object, bool]]:
    """Yield each bundled vehicle scenario's diagnoses live and in one process, and whether they agree."""
    for name in bundled_names("scenarios"):
        if name.startswith(("uav_", "ground_")):
            live, alone = run_live(simulated_fleet(name, 2, speed=0.0)), simulate(load_scenario(name))
            kinds = [sorted({f"{a.robot} {a.kind} {a.source}" for a in s.alarms}) for s in (live, alone)]
            yield (
                name,
                ", ".join(kinds[0]),
                ", ".join(kinds[1]),
                live.figures["escapes"],
                kinds[0] == kinds[1],
            )


def soak(duration: float = 600.0) -> dict[str, Any]:
    """Fly the clean fleet beside a busy loop on each core, and return its outcome and its memory's growth."""
    memory: list[list[float]] = []
    with ExitStack() as stack:
        for _ in range(os.cpu_count() or 1):
            stack.callback(
                stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill
            )
        environment = stack.enter_context(isolated())
        fleet = stack.enter_context(Fleet(simulated_fleet("uav_clean", duration=duration), environment))

        def note(event: dict[str, Any]) -> None:
            if 0.2 * duration <= event.get("time", -1.0) < duration - 2.0:
                memory.append([cost_of(child.pid)[1] for child in fleet.supervisor.running.values()])

        summary = fleet.run(note)
    return {
        "samples": summary.samples,
        "alarms": len(summary.alarms),
        "input faults": sorted({fault.kind for fault in summary.input_faults}),
        **summary.figures,
        "most growth of a process over the last four fifths (MB)": max(np.subtract(memory[-1], memory[0])),
    }


def main() -> None:
    """Print the chosen measurement."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "what", nargs="?", choices=["speed", *COMPARED, "discovery", "scenarios", "soak"], default="speed"
    )
    parser.add_argument(
        "--against", metavar="PATH_OR_COMMIT", default=RELEASE, help="in place of the release"
    )
    arguments = parser.parse_args()
    if arguments.what == "scenarios":
        header = ["Scenario", "smf fleet", "smf simulate", "Escapes, live", "Same"]
        print_table("Live against one process", header, compare_scenarios())
    elif arguments.what == "soak":
        rows = [(key, round(v, 2) if isinstance(v, float) else v) for key, v in soak().items()]
        print_table("Ten minutes under load", ["Measure", "Value"], rows)
    elif arguments.what == "discovery":
        import_module("benchmarks.discovery").compare()
    else:
        with versions(arguments.against) as compared:  # one copy of the release, which then compiles once
            for what in COMPARED if arguments.what == "speed" else [arguments.what]:
                import_module(f"benchmarks.live_{what}").compare(compared)


if __name__ == "__main__":
    main()
