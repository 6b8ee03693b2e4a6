"""Theorems 1 and 2 against an independent plant, and Algorithm 1 step by step."""

import cvxpy as cp
import numpy as np
import pytest
from fuzzy_plants import FuzzyTruth, on_sphere, random_model
from plants import ROVER, UAV, Lie, Plant, fly, robot_config

from smf_detector.config.loading import load_robot
from smf_detector.factory import build_detector
from smf_detector.paper.theorems import PredictionTheorem, UpdateTheorem
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.fuzzy.config import FuzzyConfig
from smf_detector.vehicles.fuzzy.model import FuzzyModel


@pytest.mark.parametrize(
    ("seed", "kind"), list(enumerate(["partition", "overlapping", "gaussian", "linear"]))
)
def test_both_theorems_hold_the_truth_with_every_error_term(seed, kind):
    rng = np.random.default_rng(seed)
    data = random_model(rng, kind)
    model, truth = FuzzyModel(FuzzyConfig.model_validate(data)), FuzzyTruth(data, rng)
    first, second = PredictionTheorem(model), UpdateTheorem(model)
    for t in (0.0, 1.0, 2.5):
        center, root = rng.normal(size=2), 10 ** rng.uniform(-1.5, 0) * rng.normal(size=(2, 2))
        estimate, command = Ellipsoid(center, root @ root.T), 0.5 * on_sphere(rng, 2)
        leader_set, leader_next = (
            estimate.centered_on(center + 0.1 * rng.normal(size=2)),
            2 * rng.normal(size=2),
        )
        design = first.design(estimate, leader_set, leader_next, rng.normal(size=2), t)
        fixed = first.predict(estimate, command, t)
        spread = 0.3 * np.linalg.qr(rng.normal(size=(2, 2)))[0] * [1.0, t / 2.5]  # flat at first
        uncertain = first.predict(estimate, command, t, spread @ spread.T)
        assert np.array_equal(design.leader_set.center, leader_next)
        assert design.command == pytest.approx(model.saturate(tuple(design.command)), abs=1e-12)
        for index in range(150):
            state = center + (1 - 1e-9) * root @ on_sphere(rng, 2)
            moved = truth.next(state, design.command, t)
            assert design.prediction.contains(moved)
            assert design.leader_set.contains(moved)
            assert fixed.contains(truth.next(state, command, t))
            assert uncertain.contains(truth.next(state, command + spread @ on_sphere(rng, 2), t))
            if index < 4:
                updated = second.update(estimate, truth.output(state, t), t)
                assert updated.contains(state)
                assert updated.shape.trace() <= 1.001 * estimate.shape.trace()


def test_the_designed_command_does_not_depend_on_the_consensus_error():
    theorem = PredictionTheorem(FuzzyModel(load_robot("paper_agent1_printed").model))
    ball, errors = Ellipsoid.ball([1.0, 1.0], 1.0), np.array([[1.0, 2.0], [-7.0, 3.0], [0.01, 0.0]])
    commands = [theorem.design(ball, ball, np.array([0.7, 0.1]), error, 0.0).command for error in errors]
    assert np.ptp(commands, axis=0).max() < 1e-3
    assert np.linalg.norm(commands[0]) > 0.1


def test_an_impossible_reading_shrinks_the_update_to_a_point():
    theorem = UpdateTheorem(FuzzyModel(load_robot("paper_agent1").model))
    assert theorem.update(Ellipsoid.ball([0.0, 0.0], 1.0), np.array([10.0]), 0.0).radius < 1e-2


def agent():
    robot = load_robot("paper_agent1")
    settings = robot.detector.model_copy(update={"method": "paper"})
    detector = build_detector(robot.model_copy(update={"detector": settings}))
    return detector, detector.step(0.0, {"output": 0.0})


def test_step_four_keeps_the_estimate_the_leader_set_and_the_last_command():
    (detector, _), leader, error = agent(), np.zeros(2), np.ones(2)
    command = detector.design(error, Ellipsoid.ball(leader, 2.0), leader)
    detector.deliver(0.0, command)
    assert np.array_equal(detector.forwarded, command)
    estimate, kept = detector.step(1.0, {"output": 0.1}).estimate, detector.leader_set
    detector.deliver(1.0, detector.design(error, kept, leader) + 9.0)
    assert [(alarm.kind, alarm.start, alarm.proof) for alarm in detector.alarms] == [("actuator", 1.0, False)]
    assert np.array_equal(detector.forwarded, command)
    assert np.array_equal(detector.leader_set.shape, kept.shape)
    assert detector.step(2.0, {"output": 0.1}).prediction is estimate


def test_step_seven_keeps_the_prediction():
    detector, _ = agent()
    detector.intend(0.0, [0.0, 0.0])
    step = detector.step(1.0, {"output": 1e3})
    assert [(alarm.kind, alarm.source) for alarm in step.alarms] == [("sensor", "output")]
    assert step.estimate is step.prediction


def test_a_failed_solve_is_a_fault_and_the_sets_still_hold_the_truth(monkeypatch):
    def fail(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    detector, _ = agent()
    detector.deliver(0.0, detector.design(np.ones(2), Ellipsoid.ball([0.0, 0.0], 2.0), np.zeros(2)))
    step = detector.step(1.0, {"output": 1.025})  # from the origin, with no command and w = 0.5
    assert step.estimate.contains([0.5, 0.5])
    assert detector.leader_set.contains([0.5, 0.5])
    assert [(fault.kind, fault.count) for fault in detector.input_faults] == [("solver_failure", 2)]


def run_vehicle(base, duration, lies=(), commands=None, **settings):
    robot = robot_config(base, detector={"method": "paper", **settings})
    plant, extra = Plant(robot, np.random.default_rng(0), "white"), {"commands": commands} if commands else {}
    return list(fly(build_detector(robot), plant, duration, lies, **extra))


@pytest.mark.parametrize("solver", ["fast", "sdp"])
def test_the_first_criterion_fires_on_a_clean_moving_robot_and_recovery_loses_it(solver):
    steps = run_vehicle(UAV, 1.0 if solver == "sdp" else 5.0, solver=solver)
    assert "actuator" in {alarm.kind for step, _ in steps for alarm in step.alarms}
    assert not all(step.estimate.contains(state) for step, state in steps)


@pytest.mark.parametrize("base", [UAV, ROVER])
def test_at_rest_the_paper_is_silent_until_a_spoof(base):
    idle = np.zeros(3 if base is UAV else 2)
    steps = run_vehicle(base, 4.0, [Lie("position", 2.0, 3.0, size=1.0)], lambda *_: idle)
    assert [step.t for step, _ in steps if step.alarms] == pytest.approx(np.arange(40, 60) * 0.05, abs=0.01)
    assert all(step.estimate.contains(state) for step, state in steps if base is UAV)
