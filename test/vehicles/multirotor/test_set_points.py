"""A position loop that asks for more than `max_acceleration`."""

import numpy as np
import pytest
from plants import UAV, Lie, Plant, fly, robot_config

from smf_detector import build_detector, load_scenario, simulate


def by_position(sensors=UAV["sensors"], **model):
    return robot_config(UAV, model={"command": "position", **model}, sensors=sensors)


def jumps(config, t):
    return np.array([(0.0, 1.5, 30.0, -4.0)[int(t) % 4], 0.3 * t, 2.0])


@pytest.mark.parametrize("real_limit", [8.0, 1e6])
@pytest.mark.parametrize(("sensors", "period"), [(UAV["sensors"], 0.05), ({"position": 0.02}, 0.25)])
def test_large_set_points_raise_no_alarm_whether_or_not_the_vehicle_is_held_to_the_limit(
    real_limit, sensors, period
):
    detector = build_detector(by_position(sensors, max_acceleration=8.0, damping=0.7))
    real = by_position(sensors, max_acceleration=real_limit, damping=0.7)
    plant = Plant(real, np.random.default_rng(1), "held", substep=0.005)
    for step, truth in fly(detector, plant, 6.0, period=period, commands=jumps):
        assert step.estimate.contains(truth)
        assert not step.alarms


@pytest.mark.parametrize(("offset", "time_constant", "limit"), [(4.0, 0.3, 20.0), (60.0, 0.6, 5.0)])
def test_a_large_hidden_offset_is_blamed_on_the_actuator(offset, time_constant, limit):
    config = by_position(time_constant=time_constant, max_acceleration=limit)
    detector, plant = build_detector(config), Plant(config, np.random.default_rng(2), "white")
    lies = [Lie("command", 2.0, size=offset)]
    for step, truth in fly(detector, plant, 4.0, lies, commands=lambda *_: np.array([0.0, 0.0, 2.0])):
        assert step.estimate.contains(truth)
    assert [(alarm.kind, alarm.source) for alarm in detector.alarms] == [("actuator", "command")]


@pytest.mark.parametrize(("offset", "kinds"), [(4.0, {"actuator"}), (9.0, {"actuator", "unknown"})])
def test_the_simulated_vehicle_keeps_the_limit_too(offset, kinds):
    """A loop that stays at its limit ignores changes of set-point, as replayed odometry would."""
    attack = {"type": "command", "hidden": True, "robot": "a", "start": 2, "offset": [0, offset, 0]}
    scenario = {
        "duration": 4,
        "robot": UAV | {"model": UAV["model"] | {"command": "position"}},
        "robots": ["a"],
        "leader": {"path": {"type": "hover", "position": [0, 0, 3]}},
        "simulation": {"attacks": [attack]},
    }
    summary = simulate(load_scenario(scenario))
    (alarm,) = summary.alarms
    assert alarm.kind in kinds
    assert summary.figures["escapes"] == 0
