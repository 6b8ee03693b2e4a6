"""Without a position, the estimate's centre follows the measured velocity and not the model."""

import math

import numpy as np
import pytest
from plants import UAV, Plant, cruise, robot_config

from smf_detector.detection.detector import Detector


@pytest.mark.parametrize("loss", ["spoofed", "silent"])
@pytest.mark.parametrize(("bound", "every"), [(0.08, 1), (0.4, 1), (0.1, 4)])
def test_a_plant_that_differs_from_the_model_does_not_leave_the_centre_behind(loss, bound, every):
    config = robot_config(UAV, sensors={"position": 0.02, "velocity": bound})
    detector, plant = Detector(config), Plant(config, np.random.default_rng(0), "white")
    plant.pushes = [lambda t: [0.54, 0.72, 0.0]]  # a steady 0.18 m/s that the model knows nothing of
    plant.errors["velocity"] = lambda t: [0.0, 0.0, 0.0]
    for k in range(280):
        readings = plant.read()
        readings["position"] += 3.0 * (k >= 120)
        if k >= 120 and loss == "silent":
            del readings["position"]
        if k % every:
            del readings["velocity"]
        step, truth = detector.step(0.05 * k, readings), np.array(plant.state)
        assert detector.model.contains(step.estimate, truth)
        detector.deliver(step.t, cruise(config, step.t))
        plant.run(cruise(config, step.t), 0.05)
    assert math.dist(step.estimate.center[:3], truth[:3]) < 0.06
