"""A table that holds a take-off and a landing, and no word on either."""

import numpy as np
import yaml
from log_files import Run


def hop(seed):
    """A position loop that rises from a floor at 0.05 m, weaves, and is stopped dead by the floor again."""
    rng, p, v, rows = np.random.default_rng(seed), np.array([0.0, 0.0, 0.05]), np.zeros(3), []
    for t in np.arange(0.0, 16.0, 0.02):
        height = np.interp(t, (1.0, 3.0, 12.0, 13.0), (0.05, 1.0, 1.0, -0.3))
        u = np.array([np.sin(t + seed), np.sin(1.7 * t), height]) * (1.0 <= t < 14.5)
        rows.append([t, *(p + rng.uniform(-0.001, 0.001, 3)), *(v + rng.uniform(-0.01, 0.01, 3)), *u])
        for _ in range(10):
            v = v + 0.002 * (4.0 * (u - p) - 2.5 * v + rng.uniform(-0.3, 0.3, 3))
            v *= p[2] > 0.05 or (v[2] > 0.0 and u.any())
            p = p + 0.002 * v
    names = ("t", "x", "y", "z", "vx", "vy", "vz", "cmd_x", "cmd_y", "cmd_z")
    return Run(dict(zip(names, np.transpose(rows), strict=True)), np.zeros(0))


def test_the_floor_is_found_and_a_touchdown_neither_widens_the_bounds_nor_raises_an_alarm(smf, tmp_path):
    robot = tmp_path / "fitted.yaml"
    assert smf("calibrate", hop(0).save(tmp_path / "a.csv"), "--model", "multirotor", "-o", robot).status == 0
    model = yaml.safe_load(robot.read_text())["model"]
    assert (model["floor"], model["disturbance"] < 1.0) == (0.2, True)
    other = hop(1).save(tmp_path / "b.csv")
    result = smf.audit(other, robot)
    assert (result.status, result.faults["not_obeying"]) == (0, 2)
    assert smf.audit(other, robot, "--set", "model.floor=null").status == 1
    lying = hop(1).jumped("x", 15.0, 0.5).save(tmp_path / "c.csv")
    assert smf.audit(lying, robot).status == 1
