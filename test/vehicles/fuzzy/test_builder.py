"""Rules built from a nonlinear function, the proof of their error, and the check against a plant."""

import math
from functools import cache

import numpy as np
import pytest
from fuzzy_plants import on_sphere

from smf_detector.config.equations import Equation
from smf_detector.config.loading import load_robot
from smf_detector.errors import InputError
from smf_detector.factory import build_detector
from smf_detector.vehicles.fuzzy.builder import build_rules
from smf_detector.vehicles.fuzzy.coverage import check_plant
from smf_detector.vehicles.fuzzy.intervals import Dual, Interval, exact
from smf_detector.vehicles.fuzzy.model import FuzzyModel

FORMULAS = ["a + 0.1*b", "b + 0.1*(u*cos(a) - 4*sin(a) - 0.5*b*abs(b))"]
SETTINGS = {
    "states": {"a": (-1.5, 1.5), "b": (-3.0, 3.0)},
    "inputs": {"u": 1.0},
    "premises": {"a": 5, "b": 5},
    "disturbance": [0.001, 0.01],
    "period": 0.1,
    "state_groups": {"angle": ["a"], "rate": ["b"]},
}


def swing(x, u):
    return [
        x[0] + 0.1 * x[1],
        x[1] + 0.1 * (u[0] * math.cos(x[0]) - 4 * math.sin(x[0]) - 0.5 * x[1] * abs(x[1])),
    ]


@cache
def built(proved):
    return build_rules(FORMULAS if proved else swing, **SETTINGS)


def errors(model, function, points, size):
    blends = [model.memberships.weights(p[:size]) @ model.dynamics.values(p[:size], p[size:]) for p in points]
    return np.abs(np.array([function(p[:size], p[size:]) for p in points]) - blends).max(axis=0)


@pytest.mark.parametrize("proved", [True, False])
def test_the_bound_holds_is_close_and_says_how_it_was_found(proved):
    result, rng = built(proved), np.random.default_rng(5)
    points = np.clip(rng.uniform(-1.1, 1.1, (3000, 3)), -1, 1) * [1.5, 3.0, 1.0]
    worst = errors(FuzzyModel(result.config), swing, points, 2)
    assert (worst <= result.remainder).all()
    assert result.remainder[0] < 1e-8
    assert result.remainder[1] < 1.4 * worst[1]
    assert result.proved == proved
    assert ("sampled, not proved" in result.describe()) != proved


def test_formulas_by_name_give_the_same_model_in_any_order():
    assert build_rules({"b": FORMULAS[1], "a": FORMULAS[0]}, **SETTINGS) == built(True)


def test_a_slow_model_sees_an_offset_on_commands_sent_once_a_period():
    settings = {"states": {"heat": (0, 100)}, "inputs": {"u": 10}, "premises": {}, "disturbance": [0.05]}
    oven = build_rules(["0.98*heat + 0.1*u"], **settings, period=2, state_groups={"probe": ["heat"]})
    detector, heat = build_detector(oven.robot({"probe": 0.1})), 40.0
    for k in range(20):
        detector.step(2.0 * k, {"probe": heat})
        detector.deliver(2.0 * k, [10.0])
        heat = 0.98 * heat + 0.1 * (10.0 if k < 10 else 4.0)
    assert [alarm.start for alarm in detector.alarms] == [22.0]
    assert oven.robot({"probe": 0.1}, commands={"timeout": 1}).commands.timeout == 1


def test_a_proof_finds_a_spike_that_sampling_misses():
    settings = {
        "states": {"x": (-1, 1)},
        "inputs": {"u": 1},
        "premises": {"x": 3},
        "disturbance": [0.1],
        "period": 1,
    }
    proof = build_rules(["u + exp(-(1e7*(x - 0.3))**2)"], **settings)
    sampled = build_rules(lambda x, u: u + np.exp(-((1e7 * (x - 0.3)) ** 2)), **settings)
    assert sampled.remainder[0] < 0.01 < 1.0 <= proof.remainder[0] < 1.2


def test_a_quadratic_is_reproduced_exactly():
    result = build_rules(["0.5*a - 0.3*a**2 + u", "a*b"], **SETTINGS | {"premises": {"a": 2, "b": 2}})
    points = np.random.default_rng(0).uniform(-1, 1, (200, 3))
    worst = errors(
        FuzzyModel(result.config), lambda x, u: [0.5 * x[0] - 0.3 * x[0] ** 2 + u[0], x[0] * x[1]], points, 2
    )
    assert worst.max() < 1e-6
    assert max(result.remainder) < 0.02


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("sin(3*x) - cos(2*x)", lambda x: math.sin(3 * x) - math.cos(2 * x)),
        ("tan(x/9) * tanh(x)", lambda x: math.tan(x / 9) * math.tanh(x)),
        ("arctan(x)**3 + abs(x - 1)", lambda x: math.atan(x) ** 3 + abs(x - 1)),
        ("log(1 + x**2) / sqrt(2 + exp(-x))", lambda x: math.log(1 + x * x) / math.sqrt(2 + math.exp(-x))),
        ("2**x - pi*(x + 9)**-2", lambda x: 2**x - math.pi / (x + 9) ** 2),
        ("(x + 5)**(1/3) - (x - 1)**2", lambda x: (x + 5) ** (1 / 3) - (x - 1) ** 2),
    ],
)
def test_intervals_hold_every_value_and_every_difference_quotient(text, function):
    rng = np.random.default_rng(0)
    low = rng.uniform(-4, 4, 200)
    high = low + 10 ** rng.uniform(-2, 0.6, 200)
    with np.errstate(all="ignore"):
        found = Equation(text, ["x"]).evaluate({"x": Dual(Interval(low, high), exact(1.0))}, Dual)
    for _ in range(10):
        a, b = low + rng.uniform(0, 0.4) * (high - low), high - rng.uniform(0, 0.4) * (high - low)
        at_a, at_b = np.array([[function(x) for x in end] for end in (a, b)])
        slope = (at_b - at_a) / (b - a)
        assert ((found.value.low <= at_a) & (at_a <= found.value.high)).all()
        assert ((found.slope.low - 1e-10 <= slope) & (slope <= found.slope.high + 1e-10)).all()


def test_a_saved_model_runs_a_detector_that_holds_the_truth_and_catches_a_spoof(tmp_path):
    built(True).save(tmp_path / "swing.yaml", sensors={"angle": 0.01, "rate": 0.03})
    robot, rng, state = load_robot(tmp_path / "swing.yaml"), np.random.default_rng(0), np.array([0.9, 0.0])
    assert robot.model == built(True).config
    detector = build_detector(robot)
    for k in range(120):
        noise = rng.choice([-1, 1], 2) * [0.01, 0.03] + [0.2 * (k >= 110), 0.0]
        step = detector.step(0.1 * k, dict(zip(("angle", "rate"), state + noise, strict=True)))
        assert step.estimate.contains(state)
        assert bool(step.alarms) == (k >= 110)
        detector.deliver(0.1 * k, [math.sin(0.1 * k)])
        state = swing(state, [math.sin(0.1 * k)]) + on_sphere(rng, 2) * [0.001, 0.01]
    assert [(alarm.source, alarm.proof) for alarm in detector.alarms] == [("angle", True)]


def test_the_check_finds_where_an_error_term_is_too_small():
    config = built(True).config
    assert [found.failures for found in check_plant(config)] == [0]
    (found,) = check_plant(config, lambda x, u, w: swing(x, u) + w * [0.001, 0.01] + [0.0, 0.1 * (x[0] > 1)])
    assert 0 < found.failures < found.samples / 4
    assert min(found.worst["a"], found.nearest["a"]) > 1
    assert 0.09 < found.excess <= 0.1


def test_the_printed_dynamics_are_exact_only_between_their_rules():
    config = load_robot("paper_agent1_printed").model
    inside, below = (config.model_copy(update={"region": {"x1": ends}}) for ends in ((0, 1), (-0.5, 0)))
    assert [found.failures > 0 for found in check_plant(inside)] == [False, True]
    assert check_plant(below)[0].failures > 0


@pytest.mark.parametrize(
    ("function", "changes", "message"),
    [
        (["a", "1/(b - 0.123)"], {}, "undefined or unbounded"),
        (["a", "tan(2*a)"], {}, "undefined or unbounded"),
        (["a", "sqrt(b)"], {}, "finite numbers"),
        (["a"], {}, "2 finite numbers"),
        (["a", "c"], {}, "no variable 'c'"),
        ("a + b", {}, "list of formulas"),
        (["a", "b^2"], {}, "write a power as"),
        ({"a": "a", "c": "b"}, {}, "a formula for each of a, b"),
        (lambda x, u: [x[0], x[1] + u], {}, "x and u are arrays"),
        (FORMULAS, {"premises": ["a"]}, "premises: give a dictionary"),
        (FORMULAS, {"inputs": {"u": (0, 1)}}, "give 'u' one limit"),
        (FORMULAS, {"premises": {"u": 3}}, "no state 'u'"),
        (FORMULAS, {"premises": {"a": 1}}, "from 2 to"),
        (FORMULAS, {"premises": {"a": 20, "b": 20}}, "128 rules"),
        (FORMULAS, {"states": {"a": (1, -1), "b": (0, 1)}}, "least, greatest"),
        (FORMULAS, {"disturbance": [1.0]}, "give 2 values"),
        (["a", "b"], {"region": {}}, "replace the built 'region'"),
        (["a", "b"], {"period": -1}, "period"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(function, changes, message):
    with pytest.raises(InputError, match=message):
        build_rules(function, **SETTINGS | {"premises": {"a": 2}} | changes)
