"""The ground stops a vehicle faster than its motors could, and the examples' limits must cover that."""

from pathlib import Path

import numpy as np
import pytest

from smf_detector.config.scenario import load_scenario
from smf_detector.factory import build_detector


def alarms_at_touchdown(robot, rate, speed, seed):
    detector, rng = build_detector(robot, "robot"), np.random.default_rng(seed)
    detector.set_obeying(0.0, False)
    contact, found = 0.5 + rng.uniform(0.0, 1.0 / rate), set()
    for t in np.arange(0.0, 2.0, 1.0 / rate):
        truth = {"position": speed * max(contact - t, 0.0), "velocity": -speed * (t < contact)}
        noise = {group: rng.uniform(-0.25, 0.25, 3) * bound for group, bound in robot.bounds.items()}
        step = detector.step(
            t, {group: error + np.array([0, 0, truth[group]]) for group, error in noise.items()}
        )
        found |= {alarm.kind for alarm in step.alarms}
    return found


@pytest.mark.parametrize("rate", [20, 100])
@pytest.mark.parametrize("name", ["px4_fleet", "crazyflie_fleet"])
def test_a_dead_stop_from_px4s_landing_speed_is_no_alarm(name, rate):
    robot = load_scenario(Path(__file__).parents[3] / "config" / f"{name}.yaml").robot
    assert not any(alarms_at_touchdown(robot, rate, 0.7, seed) for seed in range(5))
