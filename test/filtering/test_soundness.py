"""The first promise: with noise inside the bounds, the truth never escapes and no alarm fires."""

import math

import numpy as np
import pytest
from plants import KINDS, NOISES, ROVER, UAV, Plant, cruise, fly, robot_config

from smf_detector.detection.detector import Detector
from smf_detector.vehicles import registry

SLIPPING = {"speed_gain": 0.9, "turn_gain": 0.8, "relative_speed_error": 0.2, "relative_turn_error": 0.3}
REFERENCES = {name: kind.robot for name, kind in KINDS.items() if not kind.period}
GROUND = {name: base for name, base in REFERENCES.items() if "turn_rate_error" in base["model"]}
each_reference = pytest.mark.parametrize("base", REFERENCES.values(), ids=list(REFERENCES))
VEHICLES = {
    **{name: robot_config(kind.robot) for name, kind in KINDS.items()},
    "fuzzy_without_compass": robot_config(KINDS["fuzzy"].robot, sensors={"position": 0.01}),
    **{f"slipping_{name}": robot_config(base, model=SLIPPING) for name, base in GROUND.items()},
    **{
        f"{name}_without_compass": robot_config(base, sensors={"position": 0.01})
        for name, base in GROUND.items()
    },
    "pose_only": robot_config(UAV, sensors={"position": 0.05}),
    "poor_compass": robot_config(ROVER, sensors={"position": 0.01, "heading": 2.0}),
    "uneven_scales": robot_config(UAV, sensors={"position": 1e-4, "velocity": 30.0}),
    "poor_position": robot_config(UAV, sensors={"position": 5.0, "velocity": 1e-3}),
    "weak_motors": robot_config(UAV, model={"gain": 0.8, "relative_error": 0.1}),
    "by_acceleration": robot_config(UAV, model={"command": "acceleration", "time_constant": None}),
    "by_position": robot_config(UAV, model={"command": "position", "damping": 0.7, "max_acceleration": 200}),
}


def wild_flight(config, believed, seed, noise, origin=0.0, epoch=0.0, samples=250):
    """Fly with uneven samples, dropped groups, several commands a step and commands past the limits.

    Return the number of escapes and the alarms of a detector that was given `believed`.
    """
    rng = np.random.default_rng(seed)
    plant, detector = Plant(config, rng, noise, origin, substep=0.02), Detector(believed)
    count = len(detector.model.input_names)
    anchor = np.array(plant.state[:3]) if not detector.model.stops else np.zeros(count)
    escapes, t = 0, epoch
    for k in range(samples):
        readings = {group: y for group, y in plant.read().items() if k == 0 or rng.random() < 0.8}
        step = detector.step(t, readings)
        escapes += not detector.model.contains(step.estimate, np.array(plant.state))
        escapes += not detector.model.contains(step.prediction, np.array(plant.state))
        longest = rng.choice([0.002, 0.03, 0.1, 1.5], p=[0.1, 0.5, 0.38, 0.02])
        for _ in range(rng.integers(1, 4)):
            command = anchor + rng.normal(size=count) * rng.choice([0.0, 1.0, 8.0])
            detector.deliver(t, command, held=True)
            duration = longest * rng.uniform(0.2, 1.0)
            if period := plant.kind.period:
                duration = period * math.ceil(duration / period)
            plant.run(command, duration)
            t += duration
    return escapes, detector.alarms


def test_every_registered_vehicle_has_an_independent_plant():
    assert KINDS.keys() == registry.VEHICLES.keys(), "add its equations to KINDS in test/plants.py"


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("vehicle", VEHICLES)
def test_no_escape_and_no_alarm_under_uneven_sampling(vehicle, noise):
    config = VEHICLES[vehicle]
    for seed in range(2):
        assert wild_flight(config, config, seed, noise) == (0, ())


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("vehicle", [*REFERENCES, "by_position"])
def test_no_escape_and_no_alarm_5000_km_from_the_origin_on_the_wall_clock(vehicle, noise):
    config = VEHICLES[vehicle]
    assert wild_flight(config, config, 7, noise, origin=5e6, epoch=1.8e9) == (0, ())


@pytest.mark.parametrize(
    ("base", "shrunken"),
    [
        (UAV, {"sensors": {"position": 0.045, "velocity": 0.05}}),
        (UAV, {"sensors": {"position": 0.05, "velocity": 0.045}}),
        (UAV, {"model": {"disturbance": 0.3}}),
        (ROVER, {"sensors": {"position": 0.009, "heading": 0.02}}),
        (ROVER, {"sensors": {"position": 0.01, "heading": 0.018}}),
        *((base, {"model": {"velocity_error": 0.02}}) for base in GROUND.values()),
        *((base, {"model": {"turn_rate_error": 0.08}}) for base in GROUND.values()),
    ],
)
def test_a_shrunken_bound_fails_the_same_test(base, shrunken):
    config, believed = robot_config(base), robot_config(base, **shrunken)
    assert any(wild_flight(config, believed, seed, "held", samples=600) != (0, ()) for seed in range(4))


@each_reference
@pytest.mark.parametrize("on_timeout", ["hold", "stop"])
def test_a_delay_anywhere_in_its_interval_and_either_reaction_to_silence_are_covered(base, on_timeout):
    config = robot_config(base, commands={"delay": [0.1, 0.2]})
    rng = np.random.default_rng(1)
    plant, detector = Plant(config, rng, "held"), Detector(config)
    rest = np.zeros(len(detector.model.input_names))
    sent, delay, escapes = [(-math.inf, rest)], 0.1, 0
    for k in range(3000):
        t = k * 0.01
        if k % 5 == 0:
            escapes += not detector.model.contains(
                detector.step(t, plant.read()).estimate, np.array(plant.state)
            )
        if k % 7 == 0 and k % 500 < 300:
            sent.append((t, 3 * rng.normal(size=rest.size)))
            detector.deliver(*sent[-1])
        if rng.random() < 0.1:
            delay = rng.choice([0.1, 0.15, 0.2])
        stamp, command = next(entry for entry in reversed(sent) if entry[0] <= t - delay + 1e-9)
        silent = t - delay - stamp > 0.5 - 1e-9
        plant.run(rest if silent and on_timeout == "stop" else command, 0.01)
    assert (escapes, detector.alarms) == (0, ())


def test_a_unicycle_whose_heading_is_unread_for_long_finds_it_again():
    config = robot_config(ROVER)
    plant, detector = Plant(config, np.random.default_rng(4), "held"), Detector(config)
    for k in range(900):
        t = k * 0.1
        readings = plant.read()
        if 0 < t < 80:
            del readings["heading"]
        step = detector.step(t, readings)
        assert detector.model.contains(step.estimate, np.array(plant.state))
        assert step.estimate.half_widths[2] < math.tau
        command = cruise(config, t) * (t < 10 or t > 70)  # parked, it learns nothing about its heading
        detector.deliver(t, command)
        plant.run(command, 0.1)
    assert detector.alarms == ()
    assert step.estimate.half_widths[2] < 0.05


@each_reference
def test_errors_that_all_pull_one_way_for_a_whole_look_back_raise_no_alarm(base):
    """The worst case of the horizons: steady biases, and a position error that changes sides at the end."""
    config = robot_config(base)
    for sign in (1.0, -1.0):
        plant, detector = Plant(config, np.random.default_rng(0), "white"), Detector(config)
        plant.pushes = [lambda t, size=push.size: [1.0, 0.0, 0.0][:size] for push in plant.pushes]
        for name, error in plant.errors.items():
            plant.errors[name] = lambda t, size=error.size, sign=sign: [sign, 0.0, 0.0][:size]
        steady = plant.errors["position"]
        plant.errors["position"] = lambda t, steady=steady: [e if t < 6 else -e for e in steady(t)]
        assert all(detector.model.contains(step.estimate, truth) for step, truth in fly(detector, plant, 7))
        assert detector.alarms == ()


@pytest.mark.parametrize("noise", ["on_bound", "held"])
@pytest.mark.parametrize("period", [0.2, 0.5])
def test_a_parked_robot_whose_heading_retraces_its_steps_is_no_replay(noise, period):
    config = robot_config(ROVER)
    for seed in range(4):
        plant, detector = Plant(config, np.random.default_rng(seed), noise, substep=period), Detector(config)
        flight = fly(detector, plant, 400 * period, period=period, commands=lambda *_: np.zeros(2))
        assert not any(step.alarms for step, _ in flight)


def test_the_reference_case_has_a_position_half_width_of_at_most_ten_centimetres():
    config = robot_config(UAV)
    for noise in NOISES:
        run = fly(Detector(config), Plant(config, np.random.default_rng(5), noise), 30)
        assert np.median([step.estimate.half_widths[:3].max() for step, _ in run]) <= 0.1


@each_reference
def test_a_long_run_stays_sound_and_tight(base):
    config = robot_config(base)
    detector = Detector(config)
    for step, truth in fly(detector, Plant(config, np.random.default_rng(6), "on_bound", 5e6), 500):
        assert detector.model.contains(step.estimate, truth)
    assert detector.alarms == ()
    assert step.estimate.half_widths.max() < 0.15


@each_reference
@pytest.mark.parametrize("on_timeout", ["either", "stop"])
def test_a_varying_delay_may_stretch_a_short_gap_past_the_vehicles_timeout(base, on_timeout):
    """Commands leave every 0.45 s and arrive 0.25 s and 0.65 s apart; the watchdog counts from arrival."""
    config = robot_config(base, commands={"delay": [0.0, 0.2], "on_timeout": on_timeout})
    plant, detector = Plant(config, np.random.default_rng(0), "white"), Detector(config)
    command, arrivals = cruise(config, 0.0), []
    for k in range(120):
        assert detector.model.contains(detector.step(k * 0.05, plant.read()).estimate, np.array(plant.state))
        if k % 9 == 0:
            detector.deliver(k * 0.05, command)
            arrivals.append(k + 4 * (len(arrivals) % 2))
        plant.run(command * any(0 <= k - arrival < 10 for arrival in arrivals), 0.05)
    assert detector.alarms == ()
