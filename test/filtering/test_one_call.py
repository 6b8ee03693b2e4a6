"""The usual sample takes a shorter way through the filter and the link check, with the same result."""

import numpy as np
import pytest
from plants import CAR, ROVER, UAV, Plant, cruise, robot_config

from smf_detector import build_detector


@pytest.mark.parametrize("base", [UAV, ROVER, CAR], ids=["multirotor", "unicycle", "ackermann"])
def test_one_call_gives_what_the_stages_give(base):
    config = robot_config(base, commands={"delay": [0.01, 0.08]})
    short, staged = (build_detector(config, "a", {"b": config}) for _ in range(2))
    staged._links["b"]._in_one_call, plant = False, Plant(config, np.random.default_rng(0), "held")
    for k in range(120):
        t, readings = 0.05 * k, {name: value for name, value in plant.read().items() if k % 7 < 5}
        steps = [detector.step(t, readings) for detector in (short, staged)]
        staged._monitor.track._chained = False
        for detector in (short, staged):
            detector.deliver(t, cruise(config, t))
            assert detector.receive("b", t, steps[0].estimate.center, steps[0].estimate.shape, t)
        sets = [
            (d.neighbours["b"].estimate, s.estimate, s.prediction)
            for d, s in zip((short, staged), steps, strict=True)
        ]
        for one, other in zip(*sets, strict=True):
            assert (one.center.tolist(), one.shape.tolist()) == (other.center.tolist(), other.shape.tolist())
        assert steps[0].scores == steps[1].scores
        plant.run(cruise(config, t - 0.05), 0.05)
    assert short._monitor.track._chained
    assert short._links["b"]._in_one_call


@pytest.mark.parametrize("base", [UAV, ROVER], ids=["multirotor", "unicycle"])
def test_a_link_never_writes_to_the_arrays_that_it_is_given_or_has_returned(base):
    detector = build_detector(robot_config(base), "a", {"b": robot_config(base)})
    size, kept = len(detector.model.state_names), []
    for k in range(4):
        center, shape = np.full(size, 0.02 * k), 0.01 * np.eye(size)
        kept += [(array, array.copy()) for array in (center, shape)]
        assert detector.receive("b", 0.05 * k, center, shape, 0.05 * k)
        estimate = detector.neighbours["b"].estimate
        kept += [(array, array.copy()) for array in (estimate.center, estimate.shape)]
    assert not np.array_equal(estimate.center, center)
    assert all(np.array_equal(*pair) for pair in kept)
