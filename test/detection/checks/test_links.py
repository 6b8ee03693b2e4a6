"""The link check, against honest, lying and hostile neighbours."""

import math
from functools import cache

import numpy as np
import pytest
from plants import NOISES, ROVER, UAV, Plant, fly, robot_config

from smf_detector.detection.detector import Detector
from smf_detector.errors import InputError

BASES = {"multirotor": UAV, "unicycle": ROVER}


@cache
def broadcasts(vehicle, noise="white", duration=20.0):
    """A neighbour's own estimates, while it flies as hard as its limits allow."""
    config, rng = robot_config(BASES[vehicle]), np.random.default_rng(0)
    detector = Detector(config)
    moves = 20 * rng.normal(size=(1000, len(detector.model.input_names)))
    run = fly(detector, Plant(config, rng, noise), duration, commands=lambda _, t: moves[int(t * 3)])
    return [(step.t, step.estimate.center, step.estimate.shape, truth) for step, truth in run]


def listener(vehicle, **detector):
    return Detector(robot_config(UAV, detector=detector), "me", {"you": robot_config(BASES[vehicle])})


def listen(detector, messages, lie):
    """Deliver the messages with `lie(t)` added to x; return the neighbour after each."""
    seen = []
    for t, center, shape, _ in messages:
        detector.receive("you", t, center + lie(t) * np.eye(center.size)[0], shape, t)
        seen.append(detector.neighbours["you"])
    return seen


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("vehicle", BASES)
def test_an_honest_neighbour_stays_in_its_tracked_set_through_loss_and_gaps(vehicle, noise):
    detector, rng = listener(vehicle), np.random.default_rng(1)
    model = Detector(robot_config(BASES[vehicle])).model
    messages = [m for m in broadcasts(vehicle, noise) if rng.random() < 0.7 and not 5 < m[0] < 9]
    for neighbour, message in zip(listen(detector, messages, lambda t: 0), messages, strict=True):
        assert neighbour.state == "trusted"
        assert model.contains(neighbour.estimate, message[3])
    assert detector.alarms == ()


@pytest.mark.parametrize("vehicle", BASES)
@pytest.mark.parametrize("lie", [lambda t: 3.0 * (5 <= t < 15), lambda t: 4.0 * (t - 5) * (5 <= t < 15)])
def test_a_lying_link_is_named_dropped_and_taken_back_only_when_the_lie_ends(vehicle, lie):
    detector = listener(vehicle)
    seen = listen(detector, broadcasts(vehicle), lie)
    (alarm,) = detector.alarms
    assert (alarm.robot, alarm.kind, alarm.source, alarm.proof) == ("me", "link", "you", True)
    assert 5 <= alarm.start <= 5.5
    assert 15 <= alarm.end <= 17
    assert {neighbour.state for neighbour in seen[112:300]} == {"flagged"}
    assert seen[-1].state == "trusted"


@pytest.mark.parametrize("vehicle", BASES)
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(("ahead", "size"), [(0.45, 0.3), (0.45, 5.0), (0.01, 0.1), (0.01, 5.0)])
def test_a_few_forged_packets_do_not_outlaw_an_honest_neighbour(vehicle, count, ahead, size):
    detector, messages = listener(vehicle), broadcasts(vehicle)
    listen(detector, messages[:101], lambda t: 0)
    t, center, shape, _ = messages[100]
    for k in range(count):
        detector.receive("you", t + ahead + 0.01 * k, center + size * (1 + 0.1 * k), shape, t)
    last = listen(detector, messages[101:150], lambda t: 0)[-1]
    assert last.state == "trusted"
    assert Detector(robot_config(BASES[vehicle])).model.contains(last.estimate, messages[149][3])
    assert len(detector.alarms) == 1 or size < 1


@pytest.mark.parametrize("silence", [0.0, 3.0])
def test_a_liar_cannot_end_its_alarm_by_falling_silent(silence):
    detector = listener("multirotor")
    messages = [m for m in broadcasts("multirotor") if not 5.06 < m[0] < 5.06 + silence]
    assert listen(detector, messages, lambda t: 3.0 * (t > 5.01))[-1].state == "flagged"


def test_an_operator_can_take_a_link_back():
    detector, messages = listener("multirotor"), broadcasts("multirotor")
    listen(detector, messages[:200], lambda t: 3.0 * (t > 5))
    assert detector.take_back("you")
    assert listen(detector, messages[200:], lambda t: 3.0)[-1].state == "trusted"
    assert len(detector.alarms) == 1


def test_a_wide_claim_cannot_move_the_centre_that_the_controller_gets():
    detector, messages = listener("multirotor"), broadcasts("multirotor")
    listen(detector, messages[:100], lambda t: 0)
    t, center, _, truth = messages[100]
    assert detector.receive("you", t, center + 20, 90.0**2 * np.eye(6), t)
    assert math.dist(detector.neighbours["you"].estimate.center[:3], truth[:3]) < 0.2
    for t, center, _, _ in messages[101:130]:
        detector.receive("you", t, center + 20, 90.0**2 * np.eye(6), t)
    assert detector.neighbours["you"].state == "vague"


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"center": [math.nan] * 6}, "link_nonfinite"),
        ({"center": [1e300] * 6}, "link_nonfinite"),
        ({"shape": np.full((6, 6), math.inf)}, "link_nonfinite"),
        ({"stamp": math.nan}, "link_nonfinite"),
        ({"shape": 1e12 * np.eye(6)}, "link_huge"),
        ({"shape": -np.eye(6)}, "link_indefinite"),
        ({"shape": np.zeros((6, 6))}, "link_indefinite"),
        ({"shape": 2 * np.ones((6, 6)) - np.eye(6)}, "link_indefinite"),
        ({"shape": np.triu(np.ones((6, 6)))}, "link_indefinite"),
        ({"center": [0.0] * 3}, "link_wrong_size"),
        ({"shape": np.eye(60)}, "link_wrong_size"),
        ({"center": ["a"] * 6}, "link_wrong_size"),
        ({"stamp": 1.0}, "link_stale"),
        ({"stamp": 1e9}, "link_future"),
        ({"stamp": 4.9}, "link_out_of_order"),
    ],
)
def test_a_malformed_estimate_is_refused_and_named_and_changes_nothing(change, fault):
    detector, messages = listener("multirotor"), broadcasts("multirotor")
    before = listen(detector, messages[:100], lambda t: 0)[-1]
    t, center, shape, _ = messages[100]
    assert not detector.receive("you", **{"stamp": t, "center": center, "shape": shape, "now": t} | change)
    assert [(f.kind, f.source) for f in detector.input_faults] == [(fault, "you")]
    assert detector.neighbours["you"] is before
    assert detector.receive("you", t, center, shape, t)
    assert detector.alarms == ()


def test_a_flood_is_dropped_unread():
    detector = listener("multirotor", links={"max_rate": 100})
    accepted = sum(detector.receive("you", k * 1e-4, np.zeros(6), np.eye(6), k * 1e-4) for k in range(10_000))
    assert accepted <= 200
    assert [(f.kind, f.count) for f in detector.input_faults] == [("link_flood", 10_000 - accepted)]


def test_a_silent_link_is_lost_and_comes_back_without_an_alarm():
    detector, messages = listener("unicycle"), broadcasts("unicycle")
    listen(detector, messages[:100], lambda t: 0)
    detector.tick(7.0)
    assert detector.neighbours["you"].state == "lost"
    assert listen(detector, messages[200:], lambda t: 0)[0].state == "trusted"
    assert [(f.kind, f.source, f.count) for f in detector.input_faults] == [("link_lost", "you", 1)]
    assert detector.alarms == ()


def test_a_stranger_is_a_mistake_of_the_caller():
    with pytest.raises(InputError, match="not a neighbour"):
        listener("unicycle").receive("who", 0.0, np.zeros(3), np.eye(3), 0.0)
