"""One step of each ground robot holds every command that its plan allows."""

import numpy as np
import pytest
from plants import KINDS, Plant, robot_config

from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.registry import examples

TINY = {"velocity_error": 1e-6, "turn_rate_error": 1e-6, "speed_gain": 0.9, "turn_gain": 1.2}


@pytest.mark.parametrize("name", [name for name, vehicle in examples().items() if vehicle.planar])
def test_a_command_that_jumps_between_the_corners_of_its_box_stays_inside(name):
    config, rng = robot_config(KINDS[name].robot, model=TINY), np.random.default_rng(0)
    model = config.vehicle.build_model()
    count, levels = len(model.input_names), []
    for _ in range(300):
        center, shape = np.array([0.0, 0.0, rng.uniform(-3, 3)]), np.diag(rng.choice([1e-10, 1e-3, 1.0], 3))
        command = np.array(model.saturate(tuple(rng.normal(size=count) * rng.choice([0.2, 2.0]))))
        spread, duration = rng.choice([0.0, 0.05, 0.5, np.inf], count), rng.choice([0.02, 0.5])
        step = model.transition(center, shape, 0.0, np.array([[duration, *command, *spread]]))
        reach = Ellipsoid(*enclose_image(*step, shape, np.ones(3)))
        plant, way = Plant(config, rng, "on_bound"), rng.normal(size=3)
        plant.state = (center + np.sqrt(shape) @ way / np.linalg.norm(way)).tolist()
        for _ in range(pieces := rng.choice([1, 3])):
            plant.run(command + np.minimum(spread, 50.0) * rng.choice([-1, 1], count), duration / pieces)
        assert model.contains(reach, np.array(plant.state))
        offset = model.difference(np.array(plant.state), reach.center)
        levels.append(offset @ np.linalg.solve(reach.shape, offset))
    assert max(levels) > 0.9  # the test reaches the edge of the set
