"""Logs of rovers that sight each other, with the habits of real radios and cameras."""

import math
from functools import cache

import numpy as np
from log_files import simulate, varied, write
from plants import ROVER

STARTS = {"ann": (0.0, 0.0), "bob": (5.0, 1.0), "cat": (1.0, 6.0), "dan": (-4.0, 3.0)}
DURATION, PERIOD = 16.0, 0.1
RANGING = ROVER | {"sensors": ROVER["sensors"] | {"uwb": {"range": 0.15}}}


@cache
def rovers():
    """Return each rover's run, which has the truth too."""
    runs = {}
    for seed, (name, (x, y)) in enumerate(STARTS.items()):
        run = simulate(ROVER, DURATION, seed, varied, period=PERIOD)
        runs[name] = run.changed(x=run.columns["x"] + x, y=run.columns["y"] + y)
        runs[name].truth = run.truth + np.array([x, y, 0.0])
    return runs


def drifted(name="bob", start=6.0, rate=0.15):
    """Return the runs with a drift on one."""
    run = rovers()[name]
    return rovers() | {
        name: run.changed(x=run.columns["x"] + rate * np.maximum(run.columns["t"] - start, 0.0))
    }


def uncommanded(runs):
    return {name: run.changed(cmd_v=None, cmd_w=None) for name, run in runs.items()}


def sightings(anchors=(), offset=0.0, blocked=0.0, observers=STARTS):
    """Return rows of t, robot, target, range and bearing. They fall between the poses, and some are lost."""
    rng, runs, rows = np.random.default_rng(7), rovers(), []

    def pose(name, t):
        run = runs[name]
        x, y, yaw = run.truth.T
        return [np.interp(t, run.columns["t"], values) for values in (x, y, np.unwrap(yaw))]

    for name in observers:
        for target in [*(other for other in observers if other != name), *anchors]:
            for t in np.cumsum(rng.uniform(0.1, 0.3, 100)):
                if t < DURATION - 2 * PERIOD:
                    x, y, yaw = pose(name, t)
                    u, v, w = anchors[target] if target in anchors else (*pose(target, t)[:2], 0.0)
                    error = offset + rng.uniform(-0.05, 0.05) + (rng.random() < blocked) * rng.uniform(1, 3)
                    bearing = math.atan2(v - y, u - x) - yaw + rng.uniform(-0.02, 0.02)
                    distance = math.hypot(u - x, v - y, w) + error
                    rows.append((float(t), name, target, distance, math.remainder(bearing, math.tau)))
    return sorted(rows)


def save_fleet(path, runs, by_time=True):
    rows = [(name, line) for name, run in runs.items() for line in run.lines()[1:]]
    if by_time:
        rows.sort(key=lambda row: float(row[1].partition(",")[0]))
    header = next(iter(runs.values())).lines()[0]
    return write(path, [f"robot,{header}", *(",".join(row) for row in rows)])


def save_sightings(path, rows, header="t,robot,target,range", delimiter=","):
    width = len(header.split(delimiter))
    return write(path, [header, *(delimiter.join(map(str, row[:width])) for row in rows)])
