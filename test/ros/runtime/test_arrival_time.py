"""Dating messages from their times of sending."""

import numpy as np
import pytest

from smf_detector.ros.runtime.arrival_time import ArrivalEstimator


@pytest.mark.parametrize("offset", [0.0, -0.03, 0.03, -3600.0])
def test_a_late_take_does_not_date_a_message_late_whatever_the_senders_clock(offset):
    rng, estimator, free = np.random.default_rng(0), ArrivalEstimator(), 0.0
    for k in range(500):
        sent = 1e6 + 0.02 * k
        arrived = sent + rng.uniform(0.001, 0.003)
        if k % 50 == 49:
            free = arrived + 0.3  # the process stalls
        taken = max(arrived, free) + 0.0002
        assert estimator.arrival(sent + offset, taken) == pytest.approx(arrived, abs=0.0025)
        if taken < sent + 0.02:
            estimator.found_empty(taken)


def test_a_second_sender_on_another_clock_is_dated_by_the_take():
    estimator = ArrivalEstimator()
    for k in range(20):
        taken = 100.0 + 0.05 * k
        assert estimator.arrival(taken - 0.001 - 5.0 * (k % 2), taken) == pytest.approx(taken)
        estimator.found_empty(taken)


def test_without_a_time_of_sending_the_take_serves():
    assert ArrivalEstimator().arrival(0.0, 12.0) == 12.0
