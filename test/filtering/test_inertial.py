"""An accelerometer that gives the mean since its last reading."""

import numpy as np

from smf_detector.filtering.inertial import Inertial


def test_averaged_readings_hold_a_rough_velocity_and_grow_only_by_their_bound():
    rng, inertial, t, velocity = np.random.default_rng(0), Inertial(), 0.0, np.zeros(3)
    for _ in range(200):
        gap, jolts, error = rng.uniform(0.09, 0.11), rng.normal(0.0, 20.0, (10, 3)), rng.normal(size=3)
        t, velocity = t + gap, velocity + gap * jolts.mean(axis=0)
        inertial = inertial.moved(
            t, jolts.mean(axis=0) + 0.3 * error / np.linalg.norm(error), 0.3, averaged=True
        )
        assert inertial.score(velocity, 0.0) <= 1.0
        inertial = inertial.joined(velocity, 0.01, 5.0)
    assert 1.4 < inertial.radii.max() < 0.01 + 0.3 * 5.001
