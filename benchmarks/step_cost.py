"""What one sample costs, beside a Kalman filter, the SDP path and a zonotope filter."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import zonoopt
from scipy.sparse import csc_matrix

from benchmarks.baselines import kalman_filter
from benchmarks.reference import PERIOD, ROBOT, Run, discretize, plans_of, record
from benchmarks.tables import print_table
from benchmarks.timing import time_together
from smf_detector.arrays import Array
from smf_detector.config.scenario import load_scenario
from smf_detector.detection.detector import Detector
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.sdp import SdpSolver
from smf_detector.filtering.setup import Sample, Setup
from smf_detector.filtering.solver import Solver
from smf_detector.sim.runner import Simulation
from smf_detector.vehicles.factory import build_model

SAMPLES = 10_000
RANGING_SAMPLES = 2000
RANGING_BLOCK = 10  # cycles; ranges come in every second one, and other work in every fifth
GENERATORS = 60
KALMAN = "filterpy: predict and update"
Call = Callable[[int], object]


def kalman_step(run: Run) -> Call:
    kf, commands = kalman_filter(), run.commands[:, :, None]

    def step(k: int) -> None:
        kf.predict(commands[k])
        kf.update(run.readings[k + 1])

    return step


class PlainFilter:
    """Predict, then test and update with each sensor group: the counterpart of a Kalman step."""

    def __init__(self, run: Run, solver: Solver) -> None:
        self.setup, self.solver = Setup(build_model(ROBOT.model), ROBOT), solver
        plans = plans_of(run.commands)
        self.samples = [Sample(k * PERIOD, plans[k - 1], row, {}) for k, row in enumerate(run.readings)]
        _, self.center, self.shape, *_ = self.setup.first(self.samples[0])
        self.weights = np.ones(6)

    def __call__(self, k: int) -> None:
        setup, sample, scores = self.setup, self.samples[k + 1], np.zeros(2)
        transition = setup.model.transition(self.center, self.shape, sample.t, sample.plan)
        prediction = self.solver.predict(transition, self.shape, self.weights)
        reading = setup.reading(sample)
        self.center, self.shape = self.solver.update_blocks(
            *prediction, setup.layout, reading, self.weights, scores
        )


class ClockedSdp(SdpSolver):
    """Adds up Clarabel's own solve times."""

    total = 0.0

    def predict(self, *problem):
        result = super().predict(*problem)
        self.total += self.solve_time
        return result

    def update(self, *problem):
        result = super().update(*problem)
        self.total += self.solve_time
        return result


class ZonotopeFilter:
    """The same step in ZonoOpt. A zonotope cannot be a ball, so each bound is the box around its ball.

    The test is on the exact intersection. The update uses the gain that minimises the generators' norm.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        transition, self.push = discretize(PERIOD)
        self.transition = csc_matrix(transition)
        self.gust = zonoopt.Zono(
            csc_matrix(np.diag(ROBOT.model.disturbance * self.push.sum(axis=1))), np.zeros(6)
        )
        self.noise = csc_matrix(np.diag(np.repeat(list(ROBOT.sensors.values()), 3)))
        self.set = zonoopt.Zono(self.noise, run.readings[0])

    def __call__(self, k: int) -> None:
        drive = self.push @ self.run.commands[k] / ROBOT.model.time_constant
        reach = zonoopt.minkowski_sum(zonoopt.affine_map(self.set, self.transition, drive), self.gust)
        shared = zonoopt.intersection(reach, zonoopt.Zono(self.noise, self.run.readings[k + 1]))
        if shared.is_empty():
            raise RuntimeError("the zonotope filter raised a false alarm")
        generators = reach.get_G().toarray()
        spread = generators @ generators.T
        gain = spread @ np.linalg.inv(spread + self.noise.toarray() ** 2)
        kept = zonoopt.affine_map(reach, csc_matrix(np.eye(6) - gain), gain @ self.run.readings[k + 1])
        added = zonoopt.Zono(csc_matrix(gain @ self.noise), np.zeros(6))
        self.set = zonoopt.minkowski_sum(kept, added).reduce_order(GENERATORS)

    def half_width(self) -> float:
        return float(np.abs(self.set.get_G().toarray()[0]).sum())


def detector_step(run: Run, neighbours: int, lie: float = 0.0) -> Call:
    """The whole step. The neighbours broadcast real estimates. With `lie`, the position is under alarm."""
    names = [f"uav{i}" for i in range(neighbours)]
    source, detector = Detector(ROBOT), Detector(ROBOT, neighbours=dict.fromkeys(names, ROBOT))
    inputs = []
    for k, (row, command) in enumerate(zip(run.readings, run.commands, strict=True)):
        claim = source.step(k * PERIOD, {"position": row[:3], "velocity": row[3:]}).estimate
        source.deliver(k * PERIOD, command)
        inputs.append(
            (k * PERIOD, {"position": row[:3] + lie * (k > 200), "velocity": row[3:]}, command, claim)
        )

    def step(k: int) -> None:
        t, readings, command, claim = inputs[k]
        for name in names:
            detector.receive(name, t, claim.center, claim.shape, t)
        detector.step(t, readings)
        detector.intend(t, command)
        detector.deliver(t, command)

    return step


def ranging_step(samples: int) -> Call:
    """The whole step with four neighbours, four ranges at 10 Hz, and testimony both ways.

    It repeats the calls that one robot's detector got in a simulated flight.
    """
    scenario = load_scenario("uav_gnss")
    scenario = scenario.replace(simulation={}, duration=1e9, graph={"type": "complete", "pinned": ["uav1"]})
    simulation, cycles = Simulation(scenario), []
    live = simulation._robots["uav2"].detector
    detector = Detector(live.robot, live.name, scenario.neighbours_of(live.name))

    def recording(name: str) -> Callable[..., object]:
        def call(*arguments: object, **options: object) -> object:
            cycles[-1].append(partial(getattr(detector, name), *arguments, **options))
            return getattr(Detector, name)(live, *arguments, **options)

        return call

    for name in ("sight", "hear", "receive", "step", "intend", "deliver", "testimony"):
        setattr(live, name, recording(name))
    for _ in range(samples):
        cycles.append([])
        simulation.advance()

    def step(k: int) -> None:
        for call in cycles[k]:
            call()

    return step


def without_numba() -> Array:
    """Return the median and 99th percentile of a detector step in a process that cannot import Numba."""
    program = (
        "import sys; sys.modules['numba'] = None; from benchmarks.step_cost import *; "
        "print(*time_together({0: detector_step(record(0, 'white', 301), 0)}, 300)[0])"
    )
    output = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    return np.array(output.split(), dtype=float)


def report() -> None:
    run = record(0, "white", SAMPLES + 1)
    calls = {
        KALMAN: kalman_step(run),
        "Predict, test and update": PlainFilter(run, FastSolver()),
        "Detector step, no neighbours": detector_step(run, 0),
        "Detector step, four neighbours": detector_step(run, 4),
        "The same during an alarm": detector_step(run, 4, lie=1.0),
    }
    found = {name: tuple(timing) for name, timing in time_together(calls, SAMPLES).items()}
    # Recording a flight is slow, so this row has fewer samples, and its own turns with filterpy.
    calls = {KALMAN: kalman_step(run), "": ranging_step(RANGING_SAMPLES)}
    pair = time_together(calls, RANGING_SAMPLES, block=RANGING_BLOCK)
    found["Detector step, four neighbours and four ranges"] = (
        np.array(pair[""]) * found[KALMAN][0] / pair[KALMAN].median
    )
    found["Detector step without Numba, no neighbours"] = without_numba()

    sdp, zonotope, plain = PlainFilter(run, ClockedSdp()), ZonotopeFilter(run), PlainFilter(run, FastSolver())
    solve_times, widths = [], []
    for k in range(200):
        sdp.solver.total = 0.0
        for step in (sdp, zonotope, plain):
            step(k)
        solve_times.append(1e6 * sdp.solver.total)
        widths.append((np.sqrt(plain.shape[0, 0]), np.sqrt(sdp.shape[0, 0]), zonotope.half_width()))
    found["Predict and update in Clarabel, solve time only"] = np.percentile(solve_times, [50, 99])
    found["ZonoOpt: predict, test and update"] = time_together({"": ZonotopeFilter(run)}, 500)[""]

    rows = [
        [name, f"{mid:,.0f}", f"{top:,.0f}", f"{mid / found[KALMAN][0]:,.1f}"]
        for name, (mid, top) in found.items()
    ]
    print_table(
        "Six states, one thread", ["Per sample", "Median, µs", "99th percentile, µs", "× filterpy"], rows
    )
    print(
        "\nMedian half-width in x: fast {:.3f} m, sdp {:.3f} m, ZonoOpt {:.3f} m".format(
            *np.median(widths, axis=0)
        )
    )


if __name__ == "__main__":
    report()
