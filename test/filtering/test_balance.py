"""The bound on the mean of the disturbance."""

import numpy as np
import pytest
from plants import UAV, robot_config

from smf_detector import blind_spots, build_detector

MODEL = {
    "command": "position",
    "time_constant": 0.5,
    "damping": 0.5,
    "disturbance": 4.0,
    "mean_disturbance": 0.8,
}
ROBOT = robot_config(
    UAV, model=MODEL, sensors={"position": 0.01, "velocity": 0.1}, detector={"repeats": False}
)
PERIOD, SUBSTEPS = 0.05, 25


def first_alarm(gust, offset=0.0, duration=13.0, seed=0):
    """Fly p'' = 4 (u − p) − 2 p' + gust(t) along x, with noise at its bounds and an offset from 6 s."""
    rng, detector, p, v = np.random.default_rng(seed), build_detector(ROBOT), 0.0, 0.0
    for k in range(round(duration / PERIOD)):
        t, u = k * PERIOD, np.sin(0.9 * k * PERIOD)
        errors = rng.choice((-1.0, 1.0), 2) * (0.01, 0.1)
        detector.step(t, {"position": (p + errors[0], 0.0, 1.0), "velocity": (v + errors[1], 0.0, 0.0)})
        if detector.alarms:
            return t
        detector.deliver(t, (u, 0.0, 1.0))
        for h, s in ((PERIOD / SUBSTEPS, t + i * PERIOD / SUBSTEPS) for i in range(SUBSTEPS)):
            a = 4.0 * (u + offset * (t >= 6.0) - p) - 2.0 * v + gust(s)
            p, v = p + h * v + 0.5 * h * h * a, v + h * a
    return None


@pytest.mark.parametrize("gust", [lambda t: 0.79, lambda t: 3.95 * (t % 5.0 < 1.0)], ids=["steady", "brief"])
def test_a_disturbance_that_fills_the_mean_raises_no_alarm(gust):
    assert [first_alarm(gust, seed=seed) for seed in range(2)] == [None, None]


def test_an_offset_of_the_printed_size_is_caught_though_a_gust_could_do_as_much():
    (spot,) = (spot for spot in blind_spots(ROBOT, PERIOD) if spot.attack == "offset")
    assert 4.0 * spot.size < MODEL["disturbance"]
    assert 6.0 < first_alarm(lambda t: -0.79, spot.size) <= 6.0 + spot.within
    assert first_alarm(lambda t: -0.79, spot.size / 1.5) is None
