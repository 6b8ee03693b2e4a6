"""A leader that moves by rules."""

import math

import pytest

from smf_detector.config.fuzzy_fleet import FuzzyLeaderConfig
from smf_detector.control.leader.fuzzy_leader import KEPT, FuzzyTrajectory


def test_any_step_can_be_asked_for_in_any_order():
    cos, sin = math.cos(0.01), math.sin(0.01)
    config = FuzzyLeaderConfig(start={"x1": 1, "x2": 0}, rules=[{"A": [[cos, -sin], [sin, cos]]}])
    leader = FuzzyTrajectory(config, 0.5, 100.0)
    for step in (3, 0, 2 * KEPT, KEPT + 1, KEPT, 7, 2 * KEPT + 1):
        expected = [math.cos(0.01 * step), math.sin(0.01 * step)]
        assert leader.state(100.0 + 0.5 * step) == pytest.approx(expected)
