"""The fast solver against Clarabel, on the same problems."""

from collections.abc import Iterator

import numpy as np
from plants import ROVER, Plant, fly, robot_config

from benchmarks.tables import print_table
from benchmarks.timing import time_together
from smf_detector.arrays import Array
from smf_detector.config.scenario import load_scenario
from smf_detector.detection.detector import Detector
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.sdp import SdpSolver
from smf_detector.sets.sum_kernels import enclose, image_terms
from smf_detector.sim.runner import simulate
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.model import Transition

Problem = tuple[Transition, Array, Array]  # with the current shape, and the weights


def paper_problems() -> Iterator[Problem]:
    """The predictions from each estimate of `paper_clean`."""
    scenario, steps = load_scenario("paper_clean"), []
    simulate(scenario, observer=lambda frame: steps.append(frame.step))
    for step in steps:
        model, estimate = build_model(scenario.members[step.robot].robot.model), step.estimate
        plan = np.array([[1.0, 0.1, 0.1, 0.0, 0.0]])
        yield model.transition(estimate.center, estimate.shape, step.t, plan), estimate.shape, np.ones(2)


def unicycle_problems() -> Iterator[Problem]:
    """The predictions along a clean drive."""
    robot = robot_config(ROVER)
    detector = Detector(robot)
    for step, _ in fly(detector, Plant(robot, np.random.default_rng(0), "white"), 3.0):
        center, shape = step.estimate.center, step.estimate.shape
        plan = np.array([[0.05, 0.4, 0.3, 0.0, 0.0]])
        yield detector.model.transition(center, shape, step.t, plan), shape, 1.0 / shape.diagonal()


def random_problems(size: int, rules: int, spread: float, count: int) -> Iterator[Problem]:
    """Rules that differ by `spread` of their size, each with a disturbance, an error term and an offset."""
    rng = np.random.default_rng([size, rules])

    def gaussian(*shape: int) -> Array:
        return rng.normal(size=shape) / np.sqrt(size)

    for _ in range(count):
        matrices = np.eye(size) + 0.3 * gaussian(size, size) + spread * gaussian(rules, size, size)
        push = 0.3 * (gaussian(size, size // 2) + spread * gaussian(rules, size, size // 2))
        error, root = np.broadcast_to(0.1 * gaussian(size, 1), (rules, size, 1)), gaussian(size, size)
        noise = np.stack([push @ push.swapaxes(1, 2), error @ error.swapaxes(1, 2)], axis=1)
        transition = Transition(matrices, 0.3 * spread * gaussian(rules, size), noise)
        yield transition, root @ root.T + 0.1 * np.eye(size), np.ones(size)


def compare(problems: list[Problem]) -> list[str]:
    """Return one row of the table. Clarabel's time is its own, without CVXPY's."""
    fast, reference = FastSolver(), SdpSolver()
    rows = []
    for problem in problems:
        transition, shape, weights = problem
        optimum = reference.predict(*problem)[1].diagonal() @ weights
        trace = fast.predict(*problem)[1].diagonal() @ weights
        bound = enclose(image_terms(*transition, shape, weights)[1])[1]
        ours = time_together({"fast": lambda _, problem=problem: fast.predict(*problem)}, 20)["fast"].median
        rows.append(
            (ours, 1e6 * reference.solve_time, 100 * (trace / optimum - 1), 100 * (trace / bound - 1))
        )
    if reference.failures:
        raise RuntimeError(f"Clarabel failed on {reference.failures} problems")
    ours, theirs, excess, certified = np.array(rows).T
    times = [f"{np.median(spent):,.1f} / {np.percentile(spent, 99):,.0f}" for spent in (ours, theirs)]
    gaps = [f"{max(np.median(gap), 0):.1f} / {max(gap.max(), 0):.1f}" for gap in (excess, certified)]
    return [*times, f"{np.median(theirs / ours):,.0f}", *gaps]


def report() -> None:
    families = {
        "6 states, 4 close rules": random_problems(6, 4, 0.1, 40),
        "6 states, 4 far-apart rules": random_problems(6, 4, 0.6, 40),
        "12 states, 8 rules": random_problems(12, 8, 0.3, 10),
        "The unicycle": unicycle_problems(),
        "The paper's agents": paper_problems(),
    }
    header = [
        "Prediction",
        "`fast`, µs",
        "Clarabel, µs",
        "Times faster",
        "Over the optimum, %",
        "Over the dual bound, %",
    ]
    rows = ([name, *compare(list(problems))] for name, problems in families.items())
    print_table("Times are median / 99th percentile; traces are median / worst", header, rows)


if __name__ == "__main__":
    report()
