"""Frozen odometry, apart from the detector that asks about it."""

import numpy as np
from plants import ROVER, robot_config

from smf_detector.detection.isolation.freeze import Freeze
from smf_detector.filtering.setup import Sample, Setup

ROBOT = robot_config(ROVER)
SETUP = Setup(ROBOT.vehicle.build_model(), ROBOT)


def sample(x, yaw):
    return Sample(0.0, np.zeros((0, 5)), np.array([x, x, yaw], dtype=float), {})


def test_it_holds_until_any_reading_changes_and_never_again():
    freeze = Freeze(SETUP, [sample(0, 0), sample(1, 2), sample(1, 2)])
    for later, holds in [(sample(1, np.nan), True), (sample(np.nan, 2.1), False), (sample(1, 2), False)]:
        freeze.observe(later)
        assert freeze.holds == holds


def test_stillness_that_begins_after_the_alarm_means_nothing():
    freeze = Freeze(SETUP, [sample(0, 0), sample(1, 0)])
    freeze.observe(sample(1, 0))
    assert not freeze.holds


def test_an_alarm_with_no_reading_is_no_freeze():
    assert not Freeze(SETUP, [sample(1, 2), sample(np.nan, np.nan)]).holds
