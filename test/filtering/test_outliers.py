"""The outlier rule `drop`: what it lets pass, and that an attacker who knows it gains no more."""

from random import Random

import numpy as np
import pytest
from plants import DROP, ROVER, UAV, Lie, Plant, cruise, fly, robot_config
from rigs import play, record, rig

from benchmarks.adversary.campaign import hidden_share
from benchmarks.adversary.spots import certain_spots, search_spot
from smf_detector import InputError, build_detector, load_robot

TOLERANT = {"outliers": DROP}


def flown(base, lies, noise="white", duration=8.0, seed=0):
    config = robot_config(base, detector=TOLERANT)
    detector = build_detector(config)
    steps = list(fly(detector, Plant(config, np.random.default_rng(seed), noise), duration, lies))
    escapes = [step.t for step, truth in steps if not detector.model.contains(step.estimate, truth)]
    return detector, [step for step, _ in steps], escapes


def spikes(channel, size, samples):
    return [Lie(channel, 0.05 * k, 0.05 * (k + 1), size) for k in samples]


@pytest.mark.parametrize("noise", ["white", "held"])
@pytest.mark.parametrize(
    ("base", "channel"), [(UAV, "position"), (UAV, "velocity"), (ROVER, "position"), (ROVER, "heading")]
)
def test_three_wild_readings_in_each_window_move_nothing(base, channel, noise):
    wild = [start + k for start in (20, 50, 80, 110) for k in (0, 1, 7)]
    detector, steps, escapes = flown(base, spikes(channel, 2.0, wild), noise)
    assert (detector.alarms, escapes) == ((), [])
    assert [k for k, step in enumerate(steps) if "outlier" in step.faults] == wild
    assert not any(step.hold for step in steps)


def test_a_fourth_is_an_alarm_but_each_sensor_has_its_own_count():
    assert not flown(UAV, spikes("position", 2.0, [40, 42, 44]) + spikes("velocity", 2.0, [41, 42]))[0].alarms
    (alarm,) = flown(UAV, spikes("position", 2.0, [40, 42, 44, 69]))[0].alarms
    assert alarm.start == pytest.approx(0.05 * 69)


@pytest.mark.parametrize("channel", ["position", "velocity", "command"])
def test_a_lasting_lie_is_one_alarm_with_the_right_blame_that_holds_the_truth(channel):
    detector, _, escapes = flown(UAV, [Lie(channel, 3.0, 6.0, size=2.0)], duration=12.0)
    (alarm,) = detector.alarms
    assert (alarm.source, alarm.end > 6.0) == (channel, True)
    assert alarm.start < 3.3
    assert [(fault.kind, fault.count <= 6) for fault in detector.input_faults] == [("outlier", True)]
    assert [t for t in escapes if t >= alarm.start] == []


@pytest.mark.parametrize("seed", range(4))
def test_heavy_tails_raise_no_alarm_and_hide_no_small_step(seed):
    (alarm,) = flown(UAV, [Lie("position", 12.0, size=0.15)], "heavy", 14.0, seed)[0].alarms
    assert 12.0 <= alarm.start < 13.0


@pytest.mark.parametrize(("jolt", "alarmed"), [(0.5, False), (0.0, True)])
def test_a_gust_past_the_bound_is_one_jolt(jolt, alarmed):
    config = robot_config(UAV, detector={"outliers": DROP | {"jolt": jolt}})
    detector, plant = build_detector(config), Plant(config, np.random.default_rng(0), "white")
    for k in range(100):
        plant.state[3] += 0.45 * (k == 50)
        step = detector.step(0.05 * k, plant.read())
        assert alarmed or detector.model.contains(step.estimate, np.array(plant.state))
        detector.deliver(0.05 * k, cruise(config, 0.05 * k))
        plant.run(cruise(config, 0.05 * k), 0.05)
    assert bool(detector.alarms) == alarmed


def test_a_late_sensor_loses_only_its_own_outliers():
    sensors = {
        "gps": {"position": 0.4, "velocity": 0.1, "rate": 5, "latency": 0.3},
        "vio": {"position": 0.1, "rate": 20},
        "baro": {"altitude": 0.3, "rate": 10},
    }
    config, plant, rng = rig(UAV, sensors, detector=TOLERANT)

    def lie(name, _, t):
        return 9.0 * ((name == "gps" and 3.0 < t < 3.3) or (name == "baro" and 5.0 < t < 5.2))

    events, truths = record(config, plant, rng, 8.0, lie=lie)
    detector = build_detector(config)
    assert all(detector.model.contains(step.estimate, truths[step.t]) for step in play(detector, events))
    assert (detector.alarms, [fault.kind for fault in detector.input_faults]) == ((), ["outlier"])


@pytest.mark.parametrize("spot", range(6))
def test_the_worst_noise_hides_no_attack_of_the_stated_size(spot):
    assert len(certain_spots("tolerant")) == 6
    assert 0.0 < hidden_share(search_spot("tolerant", spot, 14, Random(0))) <= 1.0


def test_a_staircase_that_uses_every_free_reading_is_caught_at_the_stated_drift():
    drift = next(s for s in certain_spots("tolerant") if (s.channel, s.attack) == ("position", "drift"))
    stairs = [Lie("position", 3.0 + 1.5 * k, size=1.5 * drift.size) for k in range(5)]
    assert flown(UAV, stairs, "held", 10.0)[0].alarms[0].start < 3.0 + drift.within


def test_a_jolt_needs_the_rule_that_knows_it():
    with pytest.raises(InputError, match="set 'rule' to drop"):
        load_robot(UAV | {"detector": {"outliers": {"alarm_after": 3, "jolt": 0.5}}})
