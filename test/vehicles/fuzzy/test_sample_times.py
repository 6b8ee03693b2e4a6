"""A model in discrete time whose samples are not whole steps apart."""

import math

import numpy as np
import pytest

from smf_detector import InputError, build_detector, load_robot

PERIOD = 0.25


def counter(**model):
    shared = {"A": [[1]], "B": [[PERIOD]], "M": [[1]]}
    keys = {"type": "fuzzy", "period": PERIOD, "states": ["x"], "inputs": ["u"], "max_input": 3.0}
    keys |= {"shared": shared, "disturbance": 0.004, "state_groups": {"wheel": ["x"]}}
    detector = build_detector(load_robot({"model": keys | model, "sensors": {"wheel": 0.02}}))
    detector.deliver(-1.0, [2.0], held=True)
    return detector


@pytest.mark.parametrize("steps", [0.82, 0.9, 0.99, 1.01, 1.19, 2.1])
@pytest.mark.parametrize("phase", [0.0, 0.6])
def test_a_sampler_with_its_own_rate_raises_no_alarm(steps, phase):
    detector, rng = counter(), np.random.default_rng(0)
    for k in range(110):
        x = 2.0 * PERIOD * math.floor(phase + k * steps + 1e-9)
        step = detector.step(k * steps * PERIOD, {"wheel": x + rng.uniform(-0.02, 0.02)})
        assert step.estimate.contains(np.array([x]))
        assert not step.alarms
    assert [(fault.kind, fault.count) for fault in detector.input_faults] == [("uneven_steps", 109)]


@pytest.mark.parametrize(("jitter", "caught"), [(0.02, True), (0.0, False)])
def test_a_stated_jitter_keeps_a_lie_of_less_than_one_step_in_sight(jitter, caught):
    detector, rng = counter(jitter=jitter), np.random.default_rng(0)
    for k in range(21):
        x = 2.0 * PERIOD * k + rng.uniform(-0.02, 0.02) + 0.2 * (k == 20)
        step = detector.step(k * PERIOD + 0.02 * (-1) ** k, {"wheel": x})
        assert bool(step.alarms) == (caught and k == 20)
    assert bool(detector.input_faults) != caught


def test_a_jitter_that_leaves_the_count_open_is_refused():
    with pytest.raises(InputError, match="quarter"):
        counter(jitter=0.07)
