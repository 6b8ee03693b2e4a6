"""Detection, blame and recovery on one robot. `make evaluate` runs the same cases over many more seeds."""

import math

import numpy as np
import pytest
from plants import NOISES, ROVER, UAV, Lie, Plant, cruise, fly, robot_config

from smf_detector.detection.detector import Detector
from smf_detector.errors import InputError

ONSET = 6.0
SMALL = [
    (UAV, "position", {"size": 0.1}),
    (UAV, "position", {"rate": 0.1}),
    (UAV, "velocity", {"size": 0.15}),
    (UAV, "command", {"size": 0.3}),
    (ROVER, "position", {"size": 0.04}),
    (ROVER, "position", {"rate": 0.06}),
    (ROVER, "heading", {"size": 0.08}),
    (ROVER, "command", {"size": 0.2}),
]
LARGE = [
    (UAV, "position", {"size": 1.0}),
    (UAV, "position", {"rate": 1.0}),
    (UAV, "velocity", {"size": 1.5}),
    (UAV, "command", {"size": 1.5}),
    (ROVER, "position", {"size": 0.4}),
    (ROVER, "position", {"rate": 1.5}),
    (ROVER, "heading", {"size": 0.8}),
    (ROVER, "command", {"size": 0.5}),
]


def case_name(value):
    return value["model"]["type"] if isinstance(value, dict) and "model" in value else str(value)


def run(base, lies, duration, seed=0, noise="white", **changes):
    config = robot_config(base, **changes)
    detector = Detector(config)
    return detector, list(fly(detector, Plant(config, np.random.default_rng(seed), noise), duration, lies))


def sources(steps):
    return {alarm.source for step, _ in steps for alarm in step.alarms}


@pytest.mark.parametrize(("base", "channel", "shape"), SMALL, ids=case_name)
def test_a_small_attack_is_caught_within_five_seconds_and_never_blamed_on_another(base, channel, shape):
    for seed in range(3):
        detector, steps = run(base, [Lie(channel, ONSET, **shape)], ONSET + 8, seed)
        assert len(detector.alarms) == 1
        assert ONSET <= detector.alarms[0].start <= ONSET + 5
        assert sources(steps) <= {None, channel}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("base", "channel", "shape"), LARGE, ids=case_name)
def test_a_large_attack_is_one_episode_named_within_a_second_with_the_truth_kept(base, channel, shape, noise):
    detector, steps = run(base, [Lie(channel, ONSET, 12.0, **shape)], 18.0, noise=noise)
    (alarm,) = detector.alarms
    assert (alarm.kind, alarm.source, alarm.proof) == (
        "actuator" if channel == "command" else "sensor",
        channel,
        True,
    )
    assert alarm.score > 1
    assert 12.0 <= alarm.end <= 14.0
    assert sources(steps) <= {None, channel}
    assert sources([entry for entry in steps if entry[0].t <= ONSET + 1]) >= {channel}
    assert all(
        detector.model.contains(step.estimate, truth) for step, truth in steps if step.t >= alarm.start
    )
    # A position or a heading comes back without proof, so the doubt of 5 + 7 s of coasting stays.
    doubted = channel in ("position", "heading")
    assert steps[-1][0].estimate.half_widths.max() < (1.5 if doubted else 0.15)
    assert detector.take_back(channel) == doubted


def test_a_lone_sensor_is_named_for_a_flyable_lie_only_if_the_actuator_is_trusted():
    for trusted, source in ((False, None), (True, "position")):
        changes = {"sensors": {"position": 0.05}, "detector": {"trust_actuator": trusted}}
        assert sources(run(UAV, [Lie("position", ONSET, rate=0.6)], ONSET + 3, **changes)[1]) == {source}


def test_slow_drift_needs_the_horizons():
    lie = Lie("position", ONSET, rate=0.1)
    assert run(UAV, [lie], ONSET + 5)[0].alarms
    assert not run(UAV, [lie], ONSET + 5, detector={"horizons": False})[0].alarms


@pytest.mark.parametrize(("base", "noise"), [(UAV, "white"), (UAV, "held"), (ROVER, "white")], ids=case_name)
def test_an_offset_is_not_taken_back_when_the_set_grows_around_it(base, noise):
    detector, steps = run(base, [Lie("position", ONSET, ONSET + 60, size=2.0)], ONSET + 63, noise=noise)
    (alarm,) = detector.alarms
    assert ONSET + 60 <= alarm.end <= ONSET + 62
    assert all(detector.model.contains(step.estimate, truth) for step, truth in steps)
    last = next(step for step, _ in reversed(steps) if step.t < ONSET + 60)
    assert last.estimate.half_widths[0] > 2.0
    assert last.hold
    assert steps[-1][0].hold  # the same lie may still be there, for all that the other channels can tell


def test_a_lie_is_not_taken_back_when_a_biased_honest_sensor_walks_the_centre_onto_it():
    config = robot_config(UAV)
    plant = Plant(config, np.random.default_rng(0), "white")
    plant.errors["velocity"] = lambda t: [0.6, 0.8, 0.0]
    detector = Detector(config)
    for step, truth in fly(detector, plant, ONSET + 53, [Lie("position", ONSET, ONSET + 50, size=2.0)]):
        assert detector.model.contains(step.estimate, truth)
    assert [round(alarm.end) for alarm in detector.alarms] == [ONSET + 51]


def test_a_lie_that_only_shrinks_is_not_taken_back():
    lies = [Lie("position", ONSET, size=1.0), Lie("position", ONSET, 30.0, size=2.0)]
    assert [alarm.end for alarm in run(UAV, lies, 45.0)[0].alarms] == [None]


def test_a_drift_that_jumps_only_most_of_the_way_back_is_not_taken_back():
    lies = [Lie("position", 2.0, 5.0, rate=1.0), Lie("position", 5.0, 20.0, size=1.0)]
    assert [round(alarm.end) for alarm in run(UAV, lies, 22.0)[0].alarms] == [21]


def test_a_second_attack_after_recovery_gets_its_own_episode_and_blame():
    lies = [Lie("position", ONSET, 9.0, size=1.0), Lie("velocity", 11.0, 14.0, size=1.5)]
    assert [alarm.source for alarm in run(UAV, lies, 17.0)[0].alarms] == ["position", "velocity"]


def test_a_lie_that_resumes_just_before_its_channel_is_taken_back_stays_out_of_the_safe_set():
    lies = [Lie("position", 2.0, 3.0, size=1.0), Lie("position", 3.3, rate=0.15)]
    detector, steps = run(UAV, lies, 8.0, seed=3)
    assert detector.alarms[0].end < detector.alarms[1].start
    assert all(detector.model.contains(step.estimate, truth) for step, truth in steps if step.alarms)


def test_an_offset_in_the_first_sample_after_a_take_back_must_also_be_seen_to_leave():
    first = Lie("position", 2.0, 3.0, size=1.0)
    again = Lie("position", run(UAV, [first], 5.0)[0].alarms[0].end + 0.05, 25.0, size=0.5)
    assert 25.0 <= run(UAV, [first, again], 27.0)[0].alarms[1].end <= 27.0


def test_an_offset_that_follows_a_short_replay_is_not_taken_back_with_it():
    config = robot_config(UAV)
    plant, detector, record = Plant(config, np.random.default_rng(0), "white"), Detector(config), []
    for k in range(500):
        record.append(plant.read())
        position = record[k - 8 * (40 <= k < 46)]["position"] + [1.0 * (46 <= k < 440), 0.0, 0.0]
        step = detector.step(k * 0.05, record[k] | {"position": position})
        assert detector.model.contains(step.estimate, np.array(plant.state))
        detector.deliver(step.t, cruise(config, step.t))
        plant.run(cruise(config, step.t), 0.05)
    assert [(alarm.source, round(alarm.end)) for alarm in detector.alarms] == [("position", 23)]


def test_an_attack_older_than_the_look_back_still_gets_no_wrong_blame():
    for seed in range(6):
        lies = [Lie("velocity", 1.0, 9.0, rate=0.005), Lie("velocity", 9.0, size=0.04, rate=0.1)]
        assert sources(run(UAV, lies, 20.0, seed, "held")[1]) <= {None, "velocity"}


@pytest.mark.parametrize("base", [UAV, ROVER], ids=case_name)
def test_a_replay_of_a_moving_robot_is_blamed_on_the_whole_odometry(base):
    config = robot_config(base)
    plant, detector, record = Plant(config, np.random.default_rng(0), "white"), Detector(config), []
    for k in range(360):
        record.append(plant.read())
        step = detector.step(k * 0.05, record[k - 110] if 200 <= k < 300 else record[k])
        assert detector.model.contains(step.estimate, np.array(plant.state))
        detector.deliver(step.t, cruise(config, step.t))
        plant.run(cruise(config, step.t), 0.05)
    (alarm,) = detector.alarms
    assert (alarm.kind, alarm.source, alarm.start) == ("sensor", "odometry", 10.0)
    assert 15.0 <= alarm.end <= 17.0


def pulses(config, t):
    """Hover, with a doublet in a new direction every 1.7 s."""
    turn, sample = divmod(round(t / 0.05), 34)
    return (
        1.5
        * np.array([math.cos(2 * turn), math.sin(2 * turn), 0])
        * {20: 1, 21: 1, 22: -1, 23: -1}.get(sample, 0)
    )


@pytest.mark.parametrize("delay", [100, 115])
def test_a_replay_that_ignores_command_pulses_is_not_put_down_to_the_actuator(delay):
    config = robot_config(UAV, detector={"repeats": False})
    plant, detector, record = Plant(config, np.random.default_rng(0), "white"), Detector(config), []
    for k in range(400):
        record.append(plant.read())
        step = detector.step(k * 0.05, record[k - delay] if k >= 200 else record[k])
        assert {alarm.source for alarm in step.alarms} <= {None, "odometry"}
        assert not step.alarms or detector.model.contains(step.estimate, np.array(plant.state))
        detector.deliver(step.t, pulses(config, step.t))
        plant.run(pulses(config, step.t), 0.05)
    assert [alarm.end for alarm in detector.alarms] == [None]


def test_an_offset_that_lets_command_pulses_through_is_put_down_to_the_actuator():
    config = robot_config(UAV)
    plant, detector = Plant(config, np.random.default_rng(0), "white"), Detector(config)
    steps = list(fly(detector, plant, 13, [Lie("command", ONSET + 0.5, size=1.5)], commands=pulses))
    assert sources(steps[-60:]) == {"command"}


def test_one_answered_reversal_of_the_command_does_not_unsettle_an_actuator_diagnosis():
    def jerk(_, t):
        return np.array([0.0, 0.0, 3.0 * (2.5 < t < 2.62)])

    config = robot_config(UAV)
    plant, detector = Plant(config, np.random.default_rng(0), "white"), Detector(config)
    steps = list(fly(detector, plant, 4, [Lie("command", 1.0, size=1.5)], commands=jerk))
    assert sources(steps[-32:]) == {"command"}


def test_one_noisy_step_of_the_command_does_not_unsettle_an_actuator_diagnosis():
    config = robot_config(UAV)
    for seed in range(12):
        plant, detector = Plant(config, np.random.default_rng(seed), "on_bound"), Detector(config)
        lie = Lie("command", 1.0, size=1.5)
        steps = list(fly(detector, plant, 3, [lie], commands=lambda _, t: np.array([1.0 * (t > 2), 0, 0])))
        assert sources(steps[-20:]) == {"command"}


def delayed_run(forge):
    """Precise sensors, and steps of command that act at some time within a wide `commands.delay`."""
    sensors, commands = {"position": 0.01, "velocity": 0.006}, {"delay": [0.0, 0.2]}
    config = robot_config(UAV, sensors=sensors, commands=commands, detector={"repeats": False})
    plant, detector, record = Plant(config, np.random.default_rng(0), "white"), Detector(config), []

    def command(k):
        return np.array([1.5 * (k // 20 % 2), 0.0, 0.0])

    for k in range(260):
        record.append(plant.read())
        step = detector.step(k * 0.05, record[k - 110] if forge and k >= 150 else record[k])
        detector.deliver(step.t, command(k))
        plant.run(command(max(k - 2, 0)) + np.array([0.0, 2.0 * (k >= 150 and not forge), 0.0]), 0.05)
        yield step


def test_a_step_of_command_that_acts_anywhere_in_its_delay_does_not_unsettle_an_actuator_diagnosis():
    steps = list(delayed_run(forge=False))
    assert {alarm.source for step in steps[-80:] for alarm in step.alarms} == {"command"}


def test_a_replay_that_ignores_delayed_steps_of_command_is_not_put_down_to_the_actuator():
    steps = list(delayed_run(forge=True))
    assert steps[-1].alarms
    assert {alarm.source for step in steps[-80:] for alarm in step.alarms} <= {None, "odometry"}


@pytest.mark.parametrize(("base", "size"), [(UAV, 1.5), (ROVER, 0.5)], ids=case_name)
def test_a_hidden_offset_is_estimated(base, size):
    lie = Lie("command", ONSET, size=size)
    _, steps = run(base, [lie], ONSET + 3)
    offset = steps[-1][0].command_offset
    assert offset == pytest.approx(lie.offset("command", ONSET, offset.size), abs=0.1 * size)
    assert all(step.command_offset is None for step, _ in steps if not step.alarms)


def test_without_mitigation_the_alarm_is_the_same_but_the_estimate_follows_the_lie():
    detector, steps = run(UAV, [Lie("position", ONSET, size=2.0)], ONSET + 2, detector={"mitigate": False})
    step, truth = steps[-1]
    assert [alarm.source for alarm in detector.alarms] == ["position"]
    assert math.dist(step.estimate.center[:3], truth[:3]) == pytest.approx(2.0, abs=0.1)


def test_an_operator_can_take_a_channel_back():
    config = robot_config(UAV)
    detector = Detector(config)
    flight = fly(
        detector, Plant(config, np.random.default_rng(0), "white"), 12, [Lie("position", ONSET, size=2.0)]
    )
    for step, _ in flight:
        if math.isclose(step.t, 9.0):
            assert not detector.take_back("velocity")
            assert detector.take_back("position")
    assert [alarm.end for alarm in detector.alarms] == [9.0]
    assert step.estimate.half_widths.max() < 0.15
    with pytest.raises(InputError, match="did you mean 'position'"):
        detector.take_back("positon")


def test_the_m_of_n_rule_skips_rare_outliers_and_still_catches_an_attack():
    rule = {"outliers": {"alarm_after": 3, "window": 20}}
    spikes = [
        Lie("position", t, t + 0.05, size=size) for t, size in [(2, 5.0), (2.5, 0.3), (4, 0.08), (5, 9.0)]
    ]
    detector, steps = run(UAV, [*spikes, Lie("position", 8.0, size=1.0)], 10.0, detector=rule)
    assert [(alarm.source, round(alarm.start, 2)) for alarm in detector.alarms] == [("position", 8.1)]
    assert [fault.kind for fault in detector.input_faults] == ["outlier"]
    assert all(
        detector.model.contains(step.estimate, truth) for step, truth in steps if step.t < 4 or step.t > 6
    )
    assert run(UAV, spikes, 3.0)[0].alarms[0].start == 2.0


def test_the_m_of_n_rule_catches_a_lie_on_a_sensor_that_is_in_few_of_the_samples():
    config = robot_config(UAV, detector={"outliers": {"alarm_after": 3, "window": 20}})
    plant, detector = Plant(config, np.random.default_rng(0), "white"), Detector(config)
    for k in range(300):
        readings = plant.read()
        position = readings.pop("position") + 5.0 * (k >= 100)
        step = detector.step(k * 0.01, readings | ({} if k % 20 else {"position": position}))
        detector.deliver(step.t, cruise(config, step.t))
        plant.run(cruise(config, step.t), 0.01)
    assert [(alarm.source, round(alarm.start, 2)) for alarm in detector.alarms] == [("position", 1.4)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("base", [ROVER, UAV], ids=case_name)
def test_frozen_odometry_is_one_episode_that_keeps_the_truth_and_spares_the_actuator(base, seed):
    config = robot_config(base)
    detector, plant = Detector(config), Plant(config, np.random.default_rng(seed), "white")
    for k in range(400):
        t = 0.05 * k
        if not ONSET < t < ONSET + 8.0:
            readings = plant.read()
        step = detector.step(t, readings)
        if step.alarms:
            assert step.alarms[0].kind != "actuator"
            assert detector.model.contains(step.estimate, np.array(plant.state))
        detector.deliver(t, cruise(config, t))
        plant.run(cruise(config, t), 0.05)
    (alarm,) = detector.alarms
    assert alarm.start < ONSET + 0.5
    assert alarm.source == "odometry"
    assert ONSET + 8.0 <= alarm.end <= ONSET + 10.0
