"""Fuzzy models whose states wrap."""

import math

import numpy as np
import pytest
from plants import FUZZY_ROVER, Lie, Plant, fly, robot_config

from smf_detector import InputError, build_detector, check_plant, load_robot, load_scenario

NODES = [math.pi * (k / 8 - 1) for k in (0, *range(17), 16)]
PUSH, BOUND = 0.004, 0.02


def two_wheels(state, command, push):
    """One wheel is pulled towards 0, and turns the other. So neither angle is a plain integrator."""
    first, second = state
    moved = [first - 0.1 * math.sin(first) + 0.1 * command[0], second + 0.2 + 0.1 * math.cos(first)]
    return np.array([math.remainder(x + w, math.tau) for x, w in zip(moved, push, strict=True)])


def wheels_robot(**model):
    def rule(k, a):
        slopes = [[1 - 0.05 * math.cos(a), 0], [-0.05 * math.sin(a), 1]]
        offset = two_wheels([a, 0.0], [0.0], [0, 0]) - np.array(slopes) @ [a, 0.0]
        offset[0] = math.remainder(offset[0], math.tau)
        return {"when": {"first": f"n{k}"}, "A": slopes, "offset": offset.tolist()}

    keys = {"type": "fuzzy", "period": 0.1, "states": ["first", "second"], "angles": ["first", "second"]}
    keys |= {"inputs": ["drive"], "max_input": 3.0, "shared": {"B": [[0.1], [0]]}, "disturbance": PUSH}
    keys["premises"] = {"first": {"sets": {f"n{k}": {"triangle": NODES[k : k + 3]} for k in range(17)}}}
    keys |= {"rules": [rule(k, a) for k, a in enumerate(NODES[1:-1])], "errors": {"remainder": [1e-4, 1e-4]}}
    return load_robot({"model": keys | model, "sensors": {"first": BOUND, "second": BOUND}})


def test_the_check_of_the_rules_compares_angles_on_the_circle():
    assert check_plant(wheels_robot().model, two_wheels)[0].failures == 0
    assert check_plant(wheels_robot(errors={}).model, two_wheels)[0].failures > 0


@pytest.mark.parametrize("read", [1.0, 0.05])
def test_two_angles_go_round_many_times_with_no_escape_and_no_alarm(read):
    rng, robot = np.random.default_rng(0), wheels_robot()
    detector, state, widths = build_detector(robot, neighbours={"twin": robot}), np.array([3.1, -3.1]), []
    for k in range(400):
        readings = dict(zip(("first", "second"), state + BOUND * rng.choice([-1, 1], 2), strict=True))
        step = detector.step(
            0.1 * k, {name: y for name, y in readings.items() if not k or rng.random() < read}
        )
        assert detector.model.contains(step.prediction, state)
        assert detector.model.contains(step.estimate, state)
        claim = step.estimate.center + math.tau * rng.integers(-1, 2, 2)
        detector.receive("twin", step.t, claim, step.estimate.shape, step.t)
        widths.append(step.estimate.half_widths.max())
        command, way = [2.0 * math.copysign(1.0, math.sin(0.02 * k))], rng.uniform(0, math.tau)
        detector.deliver(0.1 * k, command)
        state = two_wheels(state, command, PUSH * np.array([math.cos(way), math.sin(way)]))
    assert detector.alarms == ()
    assert "outside_region" not in [fault.kind for fault in detector.input_faults]
    assert read < 1.0 or max(widths) < 2.0 * BOUND


@pytest.mark.parametrize("width", [0.01, 0.5, 1.5, 1.6, 4.0])
def test_one_step_holds_every_state_of_a_set_across_the_seam(width):
    """Along each direction, some rule must reach as far as the true next state does on some turn."""
    rng, model = np.random.default_rng(1), wheels_robot().vehicle.build_model()
    directions = rng.normal(size=(40, 2))
    for _ in range(40):
        center, root = rng.choice([-1, 1], 2) * math.pi + width * rng.normal(size=2), rng.normal(size=(2, 2))
        root *= width / np.linalg.norm(root, axis=1, keepdims=True)
        matrices, centers, noise = model.transition(center, root @ root.T, 0.0, np.array([[0.1, 1.0, 0.0]]))
        spread = np.sqrt(np.einsum("di,rbij,dj->rbd", directions, noise, directions).clip(0)).sum(axis=1)
        for way in rng.uniform(0, math.tau, 10):
            offset = root @ [math.cos(way), math.sin(way)]
            images = centers + matrices @ offset
            true = two_wheels([math.remainder(x, math.tau) for x in center + offset], [1.0], [PUSH, 0.0])
            true = images.mean(axis=0) + model.difference(true, images.mean(axis=0))
            assert (directions @ true <= (images @ directions.T + spread).max(axis=0)).all()


def test_a_rover_is_as_tight_while_it_faces_west_and_a_turned_compass_is_named():
    config = robot_config(FUZZY_ROVER)
    detector, plant = build_detector(config), Plant(config, np.random.default_rng(0), "white")
    plant.state[2] = math.pi
    run = fly(detector, plant, 6.0, [Lie("heading", 4.0, size=0.3)], commands=lambda *_: np.array([0.8, 0.0]))
    steps = [step for step, truth in run if detector.model.contains(step.estimate, truth)]
    assert len(steps) == 120
    assert max(step.estimate.half_widths[2] for step in steps[:80]) < 0.04
    assert [(alarm.source, alarm.start) for alarm in detector.alarms] == [("heading", 4.0)]


def test_an_angle_that_leaves_a_narrower_region_is_reported():
    model, shape = wheels_robot(region={"first": [-1, 1]}).vehicle.build_model(), 0.01 * np.eye(2)
    assert model.covers(np.array([math.tau, 3.1]), shape)
    assert not model.covers(np.array([0.95, 0.0]), shape)


def test_what_cannot_wrap_refuses_a_model_that_does():
    robot = wheels_robot()
    with pytest.raises(InputError, match="no states that wrap"):
        build_detector(robot.with_detector(method="paper"))
    leader = {"fuzzy": {"start": {"first": 0, "second": 0}, "rules": [{"A": [[1, 0], [0, 1]]}]}}
    with pytest.raises(InputError, match="no states that wrap"):
        load_scenario({"robot": robot, "robots": 1, "period": 0.1, "leader": leader})
