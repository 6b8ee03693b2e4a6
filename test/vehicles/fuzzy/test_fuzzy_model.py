"""Users' own models: each enclosure against an independent plant, then the whole detector."""

import numpy as np
import pytest
from fuzzy_plants import KINDS, FuzzyTruth, on_sphere, random_model

from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.factory import build_detector, warm_up
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.sdp import SdpSolver
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.factory import build_model

SDP = SdpSolver()


def robot_of(model, **sections):
    return RobotConfig.model_validate({"model": model, **sections})


def without_noise(model):
    """Leave only the blend of rules, so that no other term can hide an error in its enclosure."""
    for term in model["errors"].values():
        if isinstance(term, dict):
            term["H"] = (0 * np.array(term["H"])).tolist()
        else:
            term[:] = [0.0] * len(term)
    model["disturbance"]["schedule"] = model["noise"]["schedule"] = [[0.0, 1e-12]]
    return model


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noisy", [True, False])
def test_one_step_holds_every_true_state_with_both_solvers(kind, noisy):
    rng = np.random.default_rng([KINDS.index(kind), noisy])
    for trial in range(12):
        size = 2 + trial % 2
        data = random_model(rng, kind, size, premises=1 + trial // 6)
        data = data if noisy else without_noise(data)
        model, truth, weights = build_model(robot_of(data).model), FuzzyTruth(data, rng), np.ones(size)
        center, root = rng.normal(size=size), 10 ** rng.uniform(-2, 0) * rng.normal(size=(size, size))
        shape, t, command = root @ root.T, rng.uniform(0, 3), 0.4 * on_sphere(rng, 2)
        spread = rng.choice([0.0, 0.1, np.inf]) if noisy else 0.0
        transition = model.transition(center, shape, t, np.array([[0.1, *command, spread, spread]]))
        solvers = [FastSolver(), SDP][: 2 if trial < 3 else 1]
        predictions = [Ellipsoid(*solver.predict(transition, shape, weights)) for solver in solvers]
        assert predictions[0].shape.trace() >= (1 - 1e-4) * predictions[-1].shape.trace()
        for index in range(40):
            state = center + root @ on_sphere(rng, size) * min(1 - 1e-9, rng.uniform(0, 2))
            moved = truth.next(state, command + min(spread, 9.0) * rng.choice([-1, 1], 2), t)
            assert all(prediction.contains(moved) for prediction in predictions)
            observation = model.observe("output", center, shape, t, truth.output(state, t))
            for solver in solvers[: 2 if index < 2 else 1]:
                score, *updated = solver.update(center, shape, observation, weights)
                assert score <= 1
                assert Ellipsoid(*updated).contains(state)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("measured", [False, True])
def test_a_clean_run_with_lost_samples_has_no_alarm_and_no_escape(kind, measured):
    rng = np.random.default_rng([7, KINDS.index(kind), measured])
    for premises in (1, 2):
        data = random_model(rng, kind, 3, premises)
        if measured:
            data["state_groups"] = {"pair": ["x0", "x1"]}
        detector = build_detector(robot_of(data, sensors={"pair": 0.05} if measured else {}))
        truth, state = FuzzyTruth(data, rng), 0.2 + 0.999 * on_sphere(rng, 3)
        for k in range(60):
            t = 0.1 * k
            readings = {"output": truth.output(state, t)}
            if measured and rng.random() < 0.8:
                readings["pair"] = state[:2] + 0.05 * on_sphere(rng, 2)
            if k == 0 or rng.random() < 0.8:
                assert detector.step(t, readings).estimate.contains(state)
            command = rng.normal(size=2)
            detector.deliver(t, command)
            state = truth.next(state, command, t)
        assert not detector.alarms
        assert not detector.input_faults


CART = {
    "type": "fuzzy",
    "period": 0.1,
    "states": ["p", "s"],
    "inputs": ["a"],
    "max_input": 2.0,
    "shared": {"A": [[1, 0.1], [0, 0.9]], "B": [[0], [0.1]]},
    "disturbance": {"shape": [[1e-6, 0], [0, 1e-4]]},
    "state_groups": {"position": ["p"], "speed": ["s"]},
}


def drive_cart(drift=0.0, push=0.0, stamps=None, **settings):
    """Yield each step and the true state. The cart moves at multiples of 0.1 s, whenever it is sampled."""
    rng = np.random.default_rng(0)
    detector = build_detector(robot_of(CART, sensors={"position": 0.05, "speed": 0.02}, detector=settings))
    (p, s), done = (0.0, 0.0), 0
    for t in 0.1 * np.arange(100) if stamps is None else stamps:
        while done < int(t / 0.1 + 1e-6):
            hidden = push * (done >= 50)
            p, s, done = (
                p + 0.1 * s + rng.uniform(-7e-4, 7e-4),
                0.9 * s + 0.1 * (1 + hidden) + rng.uniform(-7e-3, 7e-3),
                done + 1,
            )
        lie = drift * max(0.0, t - 5.0)
        readings = {"position": p + lie + rng.uniform(-0.05, 0.05), "speed": s + rng.uniform(-0.02, 0.02)}
        yield detector.step(t, readings), np.array([p, s])
        detector.deliver(t, [1.0], held=True)


def diagnoses(steps):
    return {(alarm.kind, alarm.source) for alarm in list(steps)[-1][0].alarms}


def test_state_groups_give_the_longer_horizons_that_catch_slow_drift():
    assert diagnoses(drive_cart(drift=0.05)) == {("unknown", None)}  # a biased speed reading explains it too
    assert diagnoses(drive_cart(drift=0.5)) == {("sensor", "position")}
    assert not any(step.alarms for step, _ in drive_cart(drift=0.05, horizons=False))


def test_a_hidden_push_is_blamed_on_the_actuator():
    assert diagnoses(drive_cart(push=-2.5)) == {("actuator", "command")}


@pytest.mark.parametrize("spacing", [0.03, 0.15, 0.25])
def test_samples_off_the_grid_of_steps_keep_the_truth(spacing):
    for step, state in drive_cart(stamps=spacing * np.arange(60)):
        assert step.estimate.contains(state)
        assert not step.alarms


def test_a_gap_too_long_to_follow_raises_no_alarm():
    steps = list(drive_cart(stamps=[0.0, 0.1, *(500.0 + 0.1 * np.arange(10))]))
    assert all(step.estimate.contains(state) and not step.alarms for step, state in steps)
    assert steps[-1][0].estimate.radius < 0.2


def test_a_set_does_not_swell_with_its_distance_from_the_origin():
    model = build_model(load_robot("paper_agent2").model.model_copy(update={"region": {}}))
    center, shape = np.array([1.5, 0.0]), 1e-4 * np.eye(2)
    step = model.transition(center, shape, 0.0, model.steady_plan(np.zeros(2)))
    jacobian = [[0.5 + 0.2 * 1.5, -0.1], [0.9 - 1.5, 0.5]]
    assert np.abs(step.matrices - jacobian).max() < 0.006
    assert np.ptp(step.centers, axis=0).max() < 1e-12


def test_leaving_the_region_or_the_rules_is_reported_and_voids_the_proof():
    sets = {"near": {"triangle": [-1, 0, 1]}}
    gappy = CART | {"premises": {"p": {"sets": sets}}, "rules": [{"when": {"p": "near"}}]}
    for model in (CART | {"region": {"p": [-1, 1]}}, gappy):
        detector = build_detector(robot_of(model, sensors={"position": 0.05, "speed": 0.02}))
        assert not detector.step(1.0, {"position": 0.85, "speed": 1.0}).faults
        assert detector.step(1.1, {"position": 0.96, "speed": 1.0}).faults == ("outside_region",)
        (alarm,) = detector.step(1.2, {"position": 5.0, "speed": 1.0}).alarms
        assert not alarm.proof


@pytest.mark.parametrize("method", ["guaranteed", "paper"])
@pytest.mark.parametrize("solver", ["fast", "sdp"])
def test_a_node_can_warm_up_with_any_method_and_solver(method, solver):
    robot = robot_of(load_robot("paper_agent1").model, detector={"method": method, "solver": solver})
    warm_up(robot)
    assert build_detector(robot).step(0.0, {"output": 0.0}).estimate.contains([0.0, 0.0])


def test_a_first_reading_outside_the_initial_set_can_pass_as_an_outlier():
    model = CART | {"initial": {"center": [0, 0], "shape": [[1, 0], [0, 1]]}}
    settings = {"outliers": {"alarm_after": 2}}
    detector = build_detector(robot_of(model, sensors={"position": 0.05}, detector=settings))
    steps = [detector.step(0.1 * k, {"position": 0.0 if k else 50.0}) for k in range(3)]
    assert all(step.estimate.contains([0.0, 0.0]) and not step.alarms for step in steps)
