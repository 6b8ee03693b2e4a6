"""The repeated-samples check: it flags a replay, and stays quiet for honest repetition."""

import math
import tracemalloc

import numpy as np
import pytest
from plants import UAV, Plant, cruise, robot_config

from smf_detector.detection.checks.repeats import CAPACITY, RepeatCheck
from smf_detector.factory import build_detector

TIMES = 0.05 * np.arange(6000)


def flagged(values):
    check, rows = RepeatCheck(), np.reshape(values, (len(values), -1)).tolist()
    return [k for k, row in enumerate(rows) if check.check(0.05 * k, {"group": tuple(row)})]


def noisy(count, size=3, spread=0.03, seed=0):
    return np.random.default_rng(seed).uniform(-spread, spread, (count, size))


@pytest.mark.parametrize(
    ("store", "latest"),
    [
        (lambda values: values, 3),
        (lambda values: values + 5e6, 8),
        (lambda values: (values + 3).astype(np.float32), 12),
        (lambda values: values.round(6), 12),
        (lambda values: values.round(4), 32),
    ],
)
@pytest.mark.parametrize("source", [0, 37])
def test_a_looped_replay_is_flagged_from_soon_after_its_start_to_its_end(store, latest, source):
    values = store(noisy(500))
    values[200:350] = np.tile(values[source : source + 50], (3, 1))
    found = flagged(values)
    assert 202 <= found[0] <= 200 + latest
    assert found == list(range(found[0], 350))


def test_a_replay_of_a_held_sensor_is_flagged():
    values = noisy(200)
    values[100:130] = values[20:50]
    assert flagged(np.repeat(values, 4, axis=0)) == list(range(408, 520))


def test_only_the_replayed_group_is_named():
    check, first, second = RepeatCheck(), noisy(30), noisy(30, seed=1)
    first[20:] = first[5:15]
    results = [check.check(k, {"a": tuple(first[k]), "b": tuple(second[k])}) for k in range(30)]
    assert results == [()] * 22 + [("a",)] * 8
    assert "15 s earlier" in check.describe("a")


def lap(period):
    angles = math.tau * (np.arange(6000) % period) / period
    return np.stack([3 * np.cos(angles), 3 * np.sin(angles)], axis=1)


def limit_cycle():
    values = [5.0]
    for push in lap(40)[:, 0]:
        values.append(0.9 * values[-1] + push)
    return values


def stop_and_go():
    return np.concatenate(
        [[0.0, *(1 - np.exp(-0.125 * np.arange(1, length)))] for length in (30, 50, 40, 70)]
    )


@pytest.mark.parametrize(
    "values",
    [
        pytest.param(np.ones((500, 3)), id="parked"),
        pytest.param(np.repeat(noisy(600), 10, axis=0), id="sample and hold"),
        pytest.param(np.tile([0.123456789123, 0.987654321987], 500), id="flicker"),
        pytest.param(lap(200), id="exact orbit"),
        pytest.param(lap(25), id="short exact orbit"),
        pytest.param(np.sin(math.tau * TIMES / 4), id="orbit with rounding"),
        pytest.param(limit_cycle(), id="limit cycle"),
        pytest.param(stop_and_go(), id="the same start from rest"),
        pytest.param((3 * np.sin(0.6 * TIMES)).round(2), id="quantised shuttle"),
        pytest.param((3 * np.stack([np.sin(TIMES), np.cos(TIMES)], 1)).round(2), id="quantised circle"),
        pytest.param((np.floor(137.3 * TIMES) % 4096 * math.tau / 4096).astype(np.float32), id="encoder"),
    ],
)
def test_honest_repetition_is_not_flagged(values):
    assert flagged(values) == []


@pytest.mark.parametrize("levels", [2, 10, 40, 200, 2000])
def test_a_noisy_quantised_sensor_is_not_flagged(levels):
    counts = np.random.default_rng(levels).normal(0, levels / 4, 20_000).round()
    for values in (
        counts * 0.01,
        (counts * math.tau / 4096).round(6),
        np.sin((counts / 999).astype(np.float32)),
    ):
        assert flagged(values) == []


def test_memory_is_bounded_and_the_check_works_after_the_ring_wraps():
    check, rows = RepeatCheck(), [tuple(row) for row in noisy(2 * CAPACITY + 500).tolist()]
    assert not any(check.check(k, {"a": row}) for k, row in enumerate(rows[:CAPACITY]))
    tracemalloc.start()
    assert not any(check.check(k, {"a": rows[k]}) for k in range(CAPACITY, len(rows)))
    assert tracemalloc.get_traced_memory()[0] < 10_000
    tracemalloc.stop()
    assert not any(check.check(0.0, {"a": row}) for row in rows[100:120])
    assert [check.check(0.0, {"a": row}) for row in rows[-505:-490]][-1] == ("a",)


@pytest.mark.parametrize("enabled", [True, False])
def test_the_detector_reports_a_hovering_replay_as_a_heuristic(enabled):
    robot = robot_config(UAV, detector={"repeats": enabled}, model={"disturbance": 0.5})
    calm = robot_config(UAV, model={"disturbance": 1e-3})
    detector, plant, tape = build_detector(robot), Plant(calm, np.random.default_rng(0), "white"), []
    for k in range(200):
        tape.append(plant.read())
        detector.step(0.05 * k, tape[k - 40] if 80 <= k < 110 else tape[k])
        detector.deliver(0.05 * k, 0 * cruise(robot, 0.0))
        plant.run(np.zeros(3), 0.05)
    found = [(a.kind, a.source, round(a.start, 2), a.proof, a.end is not None) for a in detector.alarms]
    assert found == [("sensor", "odometry", 4.1, False, True)] * enabled
    detector.reset()
    assert not any(detector.step(20 + 0.05 * k, tape[k]).alarms for k in range(20, 40))
