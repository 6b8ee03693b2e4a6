"""Trimming, and the vetting of leader reports."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fleets import scenario, trusted

from smf_detector.control.law.consensus_kernels import consensus_error
from smf_detector.control.leader.path import build_path
from smf_detector.control.leader.relay import Relay

FLEET = scenario(
    robots=["a", "b", "c", "me"],
    graph={"type": "complete", "pinned": ["a", "b", "c"]},
    leader={"path": {"type": "circle", "radius": 5, "speed": 3}},
)
PATH = build_path(FLEET)
OPINION = np.dtype([("offset", float, 3), ("weight", float)])


def test_the_error_is_the_weighted_mean_with_the_pin():
    opinions = np.array([((1, 0, 0), 1), ((0, 2, 0), 2), ((9, 9, 9), 0)], OPINION)
    assert consensus_error(opinions, (0.0, 0.0, 4.0), 1.0, 0) == (0.25, 1.0, 1.0)


@pytest.mark.parametrize("trim", [1, 2])
def test_liars_cannot_take_the_error_outside_the_honest_range(trim):
    rng = np.random.default_rng(trim)
    for _ in range(300):
        honest = rng.normal(size=(rng.integers(1, 6), 3)) + rng.normal(size=3)
        claims = np.vstack([honest, 100.0 * rng.normal(size=(trim, 3))])
        opinions = np.array([(c, rng.uniform(0.1, 9)) for c in claims], OPINION)
        error = consensus_error(opinions, (0.0, 0.0, 0.0), 0.0, trim)
        assert (np.minimum(honest.min(axis=0), 0) - 1e-12 <= error).all()
        assert (error <= np.maximum(honest.max(axis=0), 0) + 1e-12).all()


def test_trimming_leaves_out_just_so_many_of_equal_opinions():
    opinions = np.array([((3, -3, 0), 1)] * 3 + [((0, 0, 0), 1), ((9, -9, 9), 0)], OPINION)
    assert consensus_error(opinions, (0.0, 0.0, 0.0), 0.0, 2) == (1.5, -1.5, 0.0)


def offer(relay, now, state="trusted", **reports):
    for sender, report in reports.items():
        relay.hear(sender, report)
    neighbours = {name: replace(trusted(now, (0, 0, 0)), state=state) for name in reports}
    faults = []
    return relay.update(now, neighbours, faults), faults


def test_the_newest_report_is_held_until_it_is_too_old():
    relay = Relay(FLEET, "me")
    assert offer(relay, 5.0, a=PATH.report(4.9), b=PATH.report(4.8)) == (PATH.report(4.9), [])
    assert offer(relay, 6.8)[0] == PATH.report(4.9)
    assert offer(relay, 7.0, a=PATH.report(4.9))[0] is None


@pytest.mark.parametrize("state", ["flagged", "vague", "lost", "waiting"])
def test_a_report_counts_only_on_a_trusted_link(state):
    assert offer(Relay(FLEET, "me"), 5.0, state, a=PATH.report(5.0))[0] is None


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"stamp": math.nan}, "invalid"),
        ({"stamp": 9.0}, "invalid"),
        ({"position": (math.nan, 0.0, 0.0)}, "invalid"),
        ({"velocity": (0.0, 30.0, 0.0)}, "invalid"),
        ({"acceleration": (0.0, 0.0, math.inf)}, "invalid"),
        ({"position_error": 50.0}, "invalid"),
        ({"velocity_error": -1.0}, "invalid"),
        ({"position": (0.0, 0.0, 0.0)}, "inconsistent"),
        ({"velocity": (0.0, 0.0, 0.0)}, "inconsistent"),
    ],
)
def test_a_forged_report_is_refused_and_named(change, fault):
    relay = Relay(FLEET, "me")
    offer(relay, 5.0, a=PATH.report(5.0))
    forged = PATH.report(5.05)._replace(**change)
    assert offer(relay, 5.05, b=forged) == (PATH.report(5.0), [(f"leader_report_{fault}", "b")])


def test_with_trimming_one_neighbour_cannot_slip_in_even_a_tiny_lie():
    relay = Relay(FLEET.replace(control={"trim": 1}), "me")
    lie = PATH.report(5.0)._replace(acceleration=(0.0, 0.0, 0.0))
    assert offer(relay, 5.0, a=lie, b=PATH.report(5.0))[0] is None
    assert offer(relay, 5.05, a=lie)[0] is None
    assert offer(relay, 5.1, c=PATH.report(5.0))[0] == PATH.report(5.0)


def test_a_pinned_robot_prefers_the_leader_to_a_fresher_relay():
    relay = Relay(FLEET, "a")
    offer(relay, 5.0, leader=PATH.report(5.0))
    assert offer(relay, 5.05, leader=PATH.report(5.05), b=PATH.report(5.3))[0] == PATH.report(5.05)


def test_honest_reports_pass_on_a_clock_that_tells_the_date():
    origin = 1.8e9
    relay, path = Relay(FLEET, "me"), build_path(FLEET, origin)
    for t in origin + np.cumsum(np.random.default_rng(0).uniform(1e-3, 0.2, 500)):
        assert offer(relay, t, a=path.report(t)) == (path.report(t), [])
