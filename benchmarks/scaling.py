"""Measure how the simulator's cost grows with the fleet. Run `python -m benchmarks.scaling`."""

import statistics
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from plants import UAV

from benchmarks.formation import FAST_CIRCLE
from benchmarks.tables import print_table
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.sim.runner import Simulation

DEGREE = 4
TURN = 4  # cycles of one fleet before the next fleet's
WARM_UP = 110  # cycles; the look-back is then full, and the leader's reports have reached every robot


class Scaling(NamedTuple):
    """The cost of one fleet, in seconds of processor time."""

    robots: int
    set_up: float
    """Checking the scenario and building every robot, with the gains already designed."""
    robot_step: float
    """The median cycle divided by the robots: plant, detector, controller, links and scoring."""
    real_time_factor: float
    """Simulated time over processor time, over all measured cycles."""


def fleet(robots: int) -> ScenarioConfig:
    """Return UAVs on a grid at 20 Hz. Each hears its nearest four, and every fifth hears the leader."""
    graph = {"type": "k_nearest", "k": DEGREE, "pin_every": 5}
    return ScenarioConfig.model_validate(
        {"robot": UAV, "robots": robots, "graph": graph, "formation": {"type": "grid"}, "leader": FAST_CIRCLE}
    )


def measure_scaling(sizes: Sequence[int] = (10, 100, 1000), cycles: int = 40) -> list[Scaling]:
    """Return the figures of each fleet size. After a warm-up they take turns, to meet the same machine."""
    Simulation(fleet(sizes[0])).advance()  # designs the gains and loads the kernels
    simulations, set_ups = {}, {}
    for robots in sizes:
        begin = time.process_time()
        simulations[robots] = Simulation(fleet(robots))
        set_ups[robots] = time.process_time() - begin
        _time_cycles(simulations[robots], WARM_UP)
    times: dict[int, list[float]] = {robots: [] for robots in sizes}
    for _ in range(cycles // TURN):
        for robots, simulation in simulations.items():
            times[robots] += _time_cycles(simulation, TURN)
    results = []
    for robots, simulation in simulations.items():
        summary = simulation.summary()
        if summary.alarms or summary.input_faults or summary.figures["max_formation_error"] > 0.3:
            raise RuntimeError(f"the fleet of {robots} did not hold its formation: {summary.figures}")
        factor = simulation.scenario.period / statistics.mean(times[robots])
        results.append(Scaling(robots, set_ups[robots], statistics.median(times[robots]) / robots, factor))
    return results


def _time_cycles(simulation: Simulation, cycles: int) -> list[float]:
    times = []
    for _ in range(cycles):
        begin = time.process_time()
        simulation.advance()
        times.append(time.process_time() - begin)
    return times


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


if __name__ == "__main__":
    measured = measure_scaling()
    rows = [
        [r.robots, f"{1e6 * r.robot_step:.0f}", f"{r.real_time_factor:.2f}", f"{r.set_up:.2f}"]
        for r in measured
    ]
    print_table("smf simulate", ["Robots", "µs per robot-step", "Times real time", "Set-up, s"], rows)
    draw(measured, Path("out/scaling.png"))
