"""`make bench`: every speed figure in one run, on one thread. It needs a computer with nothing else to do."""

import argparse
import os
import platform
import re
import statistics
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

from benchmarks.tables import print_table
from smf_detector.errors import InputError, MissingDependencyError
from smf_detector.ros.launching.environment import ros_environment

LIVE = ("node", "fleet", "discovery")
PARTS = ("step_cost", "solvers", "audit_cost", "scaling", "live", "discovery", "cold_demo")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def hardware() -> str:
    """Return the processor and the versions that the figures depend on."""
    listing = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "filterpy", "clarabel", "zonoopt")
    )
    processor = model[1] if model else platform.processor()
    return f"{processor}, {os.cpu_count()} threads; Python {platform.python_version()}, {packages}"


def help_time() -> float:
    """Return the median seconds that `smf --help` takes."""
    times = []
    for _ in range(9):
        start = time.perf_counter()
        subprocess.run([Path(sys.executable).with_name("smf"), "--help"], capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=sorted({*PARTS, *LIVE}), action="extend", nargs="+")
    only = parser.parse_args().only or PARTS
    sys.stdout.reconfigure(line_buffering=True)  # or a file would get these lines after those of the parts
    print(hardware())
    print_table("Start-up", ["Command", "Seconds"], [["`smf --help`", f"{help_time():.2f}"]])
    failed = []
    for part in only:
        words = ["benchmarks.live", part] if part in LIVE else [f"benchmarks.{part}"]
        try:
            environment = ros_environment() if words[0] == "benchmarks.live" else dict(os.environ)
        except (InputError, MissingDependencyError) as error:
            print(f"\nThe live nodes were not measured: {error}")
            continue
        if subprocess.run(
            [sys.executable, "-m", *words], env=environment | ONE_THREAD, check=False
        ).returncode:
            failed.append(part)  # the parts after it are still worth having
    if failed:
        sys.exit(f"These parts failed, for the reasons above: {', '.join(failed)}")


if __name__ == "__main__":
    main()
