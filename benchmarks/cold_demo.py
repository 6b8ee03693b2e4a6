"""Time `make demo` in a fresh copy with empty caches, for the release and for this checkout.

It downloads every package twice, and needs a computer with nothing else to do.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.release import RELEASE, TOP, unpack
from benchmarks.tables import print_table

# What would let the copy find this environment, its caches, or the make that started the benchmark.
INHERITED = ("PYTHONPATH", "VIRTUAL_ENV", "LD_LIBRARY_PATH", "_ROS_WHEELS", "MAKE", "MFLAGS", "NUMBA_")


class Demo(NamedTuple):
    """Times in s."""

    set_up: float
    start: float
    whole: float
    longest_silence: float


def copy_checkout(folder: Path) -> None:
    """Copy the files that git tracks, as they are now."""
    listed = subprocess.run(["git", "ls-files", "-z"], cwd=TOP, capture_output=True, text=True, check=True)
    for name in filter(None, listed.stdout.split("\0")):
        if (TOP / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(TOP / name, folder / name)


def run_demo(folder: Path, caches: Path) -> Demo:
    """Run the demo, and print each of its lines with the time."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(INHERITED)}
    if not os.environ.get("_ROS_WHEELS_BOOTSTRAP_COMPLETE"):  # a sourced ROS needs its paths
        environment |= {
            key: os.environ[key] for key in ("PYTHONPATH", "LD_LIBRARY_PATH") if key in os.environ
        }
    if sys.prefix != sys.base_prefix:  # this environment's Python would bring its own ROS libraries along
        folders = environment["PATH"].split(os.pathsep)
        environment["PATH"] = os.pathsep.join(f for f in folders if Path(f) != Path(sys.prefix, "bin"))
    environment |= {f"{tool}_DIR": str(caches / tool) for tool in ("PIP_CACHE", "UV_CACHE", "CCACHE")}
    environment["XDG_CACHE_HOME"] = str(caches)
    lines, start = [(0.0, "")], time.monotonic()
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(["make", "demo"], cwd=folder, env=environment, **output) as make:
        for line in make.stdout:
            lines.append((time.monotonic() - start, line))
            print(f"    {lines[-1][0]:5.0f} s  {line}", end="", flush=True)
    whole = time.monotonic() - start
    if make.returncode:
        raise subprocess.CalledProcessError(make.returncode, "make demo")
    set_up, flying = (
        next(t for t, line in lines if text in line) for text in ("smf fleet", "clock is running")
    )
    times = [t for t, _ in lines]
    return Demo(
        set_up, flying - set_up, whole, max(b - a for a, b in zip(times, [*times[1:], whole], strict=True))
    )


def main() -> None:
    """Print both demos' times and their ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT", default=RELEASE, help="in place of the release")
    against = parser.parse_args().against
    demos = {}
    for name, fill in (
        ("The release", lambda folder: unpack(against, folder)),
        ("This version", copy_checkout),
    ):
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as caches:
            print(f"\n{name}:")
            fill(Path(folder))
            demos[name] = run_demo(Path(folder), Path(caches))
            print(demos[name], flush=True)
    rows = [[name, *(f"{value:.0f}" for value in demo)] for name, demo in demos.items()]
    rows.append(["Ratio", *(f"{ours / theirs:.2f}" for theirs, ours in zip(*demos.values(), strict=True))])
    header = ["Version", "Set-up, s", "Starting the nodes, s", "In all, s", "Longest silence, s"]
    print_table("A cold `make demo`, with its 30 s of flight", header, [*rows, ["Aim", "", "", 0.5, ""]])


if __name__ == "__main__":
    main()
