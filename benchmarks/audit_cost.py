"""What `smf audit` costs per sample, reading included, and how that grows with the length of the log."""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from log_files import Messages, simulate
from plants import UAV, robot_config

from benchmarks.baselines import kalman_filter
from benchmarks.tables import print_table
from smf_detector.logs.audit import audit as audit_log
from smf_detector.logs.opening import LogSource

SHORT = 5_000  # samples; the long log has ten times as many
BATCH = 200


def beside_kalman(log: Path) -> tuple[float, float]:
    """Return the median µs per sample, reading included, and per filterpy step, taking turns in batches."""
    kf, command, reading = kalman_filter(), np.ones((3, 1)), np.ones(6)
    marks: list[tuple[float, float]] = []
    count = itertools.count(1)

    def take_turn(*_: object) -> None:
        if next(count) % BATCH == 0:
            start = time.process_time()
            for _step in range(BATCH):
                kf.predict(command)
                kf.update(reading)
            marks.append((start, time.process_time()))

    with LogSource(log).open(robot_config(UAV)) as opened:
        audit_log(opened, take_turn)
    starts, ends = 1e6 / BATCH * np.array(marks).T
    return float(np.median(starts[1:] - ends[:-1])), float(np.median(ends - starts))


def audit(log: Path, config: Path, samples: int, *options: str) -> tuple[float, float]:
    """Return the processor time in seconds and the peak memory in MB of one audit, as its own process."""
    # A child inherits its parent's peak, so it reads its own from the kernel, which counts from the exec.
    program = (
        "import re, sys, time; from smf_detector.cli.main import main; main(sys.argv[1:]); "
        "peak = re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]; "
        "print([time.process_time(), int(peak)])"
    )
    words = [sys.executable, "-c", program, "audit", str(log), "--config", str(config), "--json", *options]
    done = subprocess.run(
        words, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, check=True
    )
    summary, (seconds, kilobytes) = map(json.loads, done.stdout.splitlines())
    if (summary["samples"], summary["alarms"]) != (samples, []):
        raise RuntimeError(f"the audit of {log} went wrong: {summary}")
    return seconds, kilobytes / 1024


def main() -> None:
    """Audit the reference flight at two lengths in each format."""
    with tempfile.TemporaryDirectory() as name:
        folder, messages = Path(name), Messages()
        config = folder / "robot.yaml"
        config.write_text(yaml.safe_dump(UAV))
        logs: dict[str, list[Path]] = {"table": [], "sqlite3": [], "mcap": []}
        for samples in (SHORT, 10 * SHORT):
            run = simulate(UAV, samples * 0.05)
            logs["table"].append(run.save(folder / f"{samples}.csv"))
            records = messages.record(run)
            for storage in ("sqlite3", "mcap"):
                logs[storage].append(messages.save(folder / f"{samples}{storage}", records, storage.upper()))
        audit(logs["table"][0], config, SHORT)  # compiles the kernels if need be
        rows = []
        for kind, (short, long) in logs.items():
            runs = (audit(short, config, SHORT), audit(long, config, 10 * SHORT))
            each, peer = beside_kalman(short)
            figures = [f"{seconds:.1f} s, {memory:.0f} MB" for seconds, memory in runs]
            rows.append((kind, *figures, f"{each:.0f} µs", f"{each / peer:.1f} × {peer:.0f} µs"))
        header = (
            "Format",
            f"{SHORT:,} samples",
            f"{10 * SHORT:,} samples",
            "Per sample",
            "Kalman steps",
        )
        print_table("smf audit --json, processor time and peak memory", header, rows)
        seconds, memory = audit(logs["table"][1], config, 10 * SHORT, "--out", str(folder / "out"))
        size = (folder / "out/report.html").stat().st_size / 1e6
        print(f"\nThe long table with --out: {seconds:.1f} s, {memory:.0f} MB, report.html {size:.1f} MB")


if __name__ == "__main__":
    main()
