"""Measure how the simulator's cost grows with the fleet. Run `python -m benchmarks.scaling [SIZE...]`."""

import argparse
import math
import resource
import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from plants import UAV

from benchmarks.formation import FAST_CIRCLE
from benchmarks.reference import PERIOD, record
from benchmarks.step_cost import kalman_step
from benchmarks.tables import print_table
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.sim.runner import Simulation

DEGREE = 4
SIZES = (10, 100, 1000, 10_000)
MOST_RANGING = 1000  # robots in a fleet with ranges; a larger one would double the time that this takes
TURNS, TURN = 5, 2  # of each size, and the cycles in one
WARM_UP = 24  # cycles; the fleet is then near its speed, and has to mind robots that are not on the graph
FEWEST = 200  # robots that are timed; a smaller fleet is flown several times over
KALMAN_STEPS = 500  # before and after each turn


class Scaling(NamedTuple):
    """The cost of one fleet, in seconds of processor time."""

    robots: int
    set_up: float
    """Checking the scenario and building every robot, with the gains already designed."""
    robot_step: float
    """The median turn's time for one robot and cycle: plant, detector, controller, links and scoring."""
    kalman_steps: float
    """That as a multiple of filterpy's step, which is timed beside each turn."""
    memory: float
    """Bytes for each robot after the warm-up."""

    @property
    def real_time_factor(self) -> float:
        """Simulated time over processor time."""
        return PERIOD / (self.robots * self.robot_step)


def fleet(robots: int, ranges: bool = False) -> ScenarioConfig:
    """Return UAVs on a grid at 20 Hz. Each hears its nearest four, and every fifth hears the leader."""
    graph = {"type": "k_nearest", "k": DEGREE, "pin_every": 5}
    robot = UAV | {"sensors": UAV["sensors"] | {"uwb": {"range": 0.1, "rate": 10}}} if ranges else UAV
    leader = FAST_CIRCLE | {"wait": 0.0}
    return ScenarioConfig.model_validate(
        {"robot": robot, "robots": robots, "graph": graph, "formation": {"type": "grid"}, "leader": leader}
    )


def measure_scaling(sizes: Sequence[int] = SIZES, ranges: bool = False) -> list[Scaling]:
    """Return the figures of each fleet size. After a warm-up they take turns, to meet the same machine."""
    _repeat(Simulation(fleet(SIZES[0], ranges)).advance, WARM_UP)  # designs the gains and loads the kernels
    copies, set_ups, memories = {}, {}, {}
    for robots in sizes:
        begin, before, count = time.process_time(), _resident(), math.ceil(FEWEST / robots)
        copies[robots] = [Simulation(fleet(robots, ranges), seed) for seed in range(count)]
        set_ups[robots] = (time.process_time() - begin) / count
        _time_cycles(copies[robots], WARM_UP)
        memories[robots] = (_resident() - before) / (count * robots)
    kalman = partial(kalman_step(record(0, "white", 2)), 0)
    turns: dict[int, list[tuple[float, float]]] = {robots: [] for robots in sizes}
    for _ in range(TURNS):
        for robots, simulations in copies.items():
            unit, step = _repeat(kalman, KALMAN_STEPS), _time_cycles(simulations, TURN) / robots
            turns[robots].append((step, 2.0 * step / (unit + _repeat(kalman, KALMAN_STEPS))))
    for robots, (simulation, *_) in copies.items():
        errors: list[float] = []
        simulation.advance(lambda frame, errors=errors: errors.append(frame.formation_error))
        summary = simulation.summary()
        if summary.alarms or summary.input_faults or max(errors) > 0.3:
            raise RuntimeError(f"the fleet of {robots} did not hold its formation: {summary}")
    return [Scaling(n, set_ups[n], *np.median(turns[n], axis=0), memories[n]) for n in sizes]


def _time_cycles(simulations: Sequence[Simulation], cycles: int) -> float:
    """Return the mean processor time of a cycle, with any collection of garbage that it has put off."""
    return statistics.mean(_repeat(lambda s=s: {s.advance()}, cycles) for s in simulations)


def _repeat(call: Callable[[], object], count: int) -> float:
    """Return the mean processor time of a call."""
    begin = time.process_time()
    for _ in range(count):
        call()
    return (time.process_time() - begin) / count


def _resident() -> int:
    """Return the bytes that this process has in memory."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def draw(results: Sequence[Scaling], path: Path) -> None:
    """Plot the cost and the speed against the size of the fleet."""
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    cost, speed = figure.subplots(1, 2)
    robots = [row.robots for row in results]
    cost.semilogx(robots, [1e6 * row.robot_step for row in results], "o-")
    cost.set(
        xlabel="Robots", ylabel="µs per robot-step", ylim=(0, 1.3e6 * max(r.robot_step for r in results))
    )
    speed.loglog(robots, [row.real_time_factor for row in results], "o-")
    speed.axhline(1.0, color="grey", linestyle="--")
    speed.set(xlabel="Robots", ylabel="Times real time at 20 Hz")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def report(title: str, results: Sequence[Scaling]) -> None:
    """Print one table."""
    header = ["Robots", "µs per robot-step", "× filterpy", "Times real time", "Set-up, s", "kB per robot"]
    rows = [
        [
            f"{r.robots:,}",
            f"{1e6 * r.robot_step:.0f}",
            f"{r.kalman_steps:.1f}",
            f"{r.real_time_factor:.2g}",
            f"{r.set_up:.2f}",
            f"{r.memory / 1e3:.0f}",
        ]
        for r in results
    ]
    print_table(title, header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=SIZES, metavar="SIZE")
    sizes = parser.parse_args().sizes
    # Each table has a new process, or the second would reuse the memory of the first.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        ranging = pool.submit(
            measure_scaling, [n for n in sizes if n <= MOST_RANGING] or sizes, True
        ).result()
    report("smf simulate, with ranges to the four at 10 Hz", ranging)
    report("smf simulate", plain := measure_scaling(sizes))
    draw(plain, Path("out/scaling.png"))


if __name__ == "__main__":
    main()
