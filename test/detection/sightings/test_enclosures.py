"""Each enclosure of the sightings holds the truth of an independently written plant."""

import math

import numpy as np
import pytest
from plants import ROVER, UAV, Noise, Plant, robot_config, runge_kutta

from smf_detector import Ellipsoid, Sighting
from smf_detector.config.sensors import SensorConfig
from smf_detector.detection.sightings import geometry
from smf_detector.detection.sightings.cut_kernels import cut_ball, cut_range, cut_slab
from smf_detector.detection.sightings.trail import Trail, as_point
from smf_detector.filtering.setup import Setup
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.model import Belief

COMMANDS = {
    kind: robot_config(UAV, model={"command": kind}) for kind in ("velocity", "position", "acceleration")
}


def unit(rng, size):
    draw = rng.normal(size=size)
    return draw / np.linalg.norm(draw)


@pytest.mark.parametrize("robot", [*COMMANDS.values(), robot_config(ROVER)])
def test_a_trail_holds_the_truth_between_readings_under_full_scale_commands(robot):
    rng, model = np.random.default_rng(0), build_model(robot.model)
    plant, axes, worst = Plant(robot, rng, "held"), model.blocks[0].stop, 0.0
    trails = {
        "position": Trail.of_position(model, 100.0),
        "heading": Trail(100.0, model.fastest, angular=True),
    }
    truths = []
    for k in range(3000):
        if k % 7 == 0:
            command = 50.0 * unit(rng, len(model.input_names)) * rng.choice([1, -1])
        if rng.random() < 0.15:
            for name, value in plant.read().items():
                if name in trails:
                    trails[name].add(plant.t, as_point(value.tolist()), robot.bounds[name])
        truths.append((plant.t, list(plant.state)))
        plant.run(command, 0.02)
    for t, state in truths:
        if ball := trails["position"].at(t):
            worst = max(worst, math.dist(ball[0], as_point(state[:axes])) / ball[1])
        if ball := trails["heading"].at(t):
            (angle, _, _), radius = ball
            assert abs(math.remainder(angle - state[2], math.tau)) <= radius
    assert 0.9 < worst <= 1.0


def test_a_trail_says_nothing_outside_its_readings():
    trail = Trail(1.0, speed=1.0)
    assert trail.at(0.0) is None
    for t in (1.0, 2.0, 1.5):
        trail.add(t, (t, 0.0, 0.0), 0.1)
    assert (trail.at(0.99), trail.at(2.01), trail.at(1.5)[0]) == (None, None, (1.5, 0.0, 0.0))


def test_a_sighting_with_every_error_on_its_bound_fits():
    rng, worst = np.random.default_rng(1), np.zeros(2)
    sensor = SensorConfig(range=0.1, relative_range=0.1, bearing=0.05, relative_position=0.2)
    for _ in range(4000):
        here, there, heading = rng.normal(size=3) * 3, rng.normal(size=3) * 3, rng.uniform(-9, 9)
        offset, (along, across, turned) = there - here, rng.choice([-1, 1], 3)
        distance = np.linalg.norm(offset)
        sighting = Sighting(
            0.0,
            "other",
            distance + along * (0.1 + 0.1 * distance),
            math.atan2(offset[1], offset[0]) - heading + 0.05 * across,
            offset + 0.2 * unit(rng, 3),
        )
        read = (heading + 0.02 * turned, 0.0, 0.0), 0.02
        evidence = geometry.with_bearing(
            geometry.bound(sighting, "uwb", sensor), sighting.bearing, 0.05, read
        )
        ends = [(as_point(end + 0.05 * unit(rng, 3)), 0.05) for end in (here, there)]
        worst = np.maximum(worst, geometry.scores(evidence, *ends))
    assert (worst > 0.9).all()
    assert (worst <= 1.0).all()


@pytest.mark.parametrize("base", [UAV, ROVER])
def test_each_cut_keeps_every_state_that_fits_and_often_shrinks_the_set(base):
    robot, rng = robot_config(base), np.random.default_rng(2)
    setup = Setup(build_model(robot.model), robot)
    size, axes, shrunk = setup.size, setup.model.blocks[0].stop, 0
    for _ in range(1500):
        root = rng.normal(size=(size, size)) * 10.0 ** rng.uniform(-1.5, 0.5)
        center, shape = rng.normal(size=size), root @ root.T + 1e-4 * np.eye(size)
        truth = center + np.linalg.cholesky(shape) @ unit(rng, size) * rng.choice([1.0 - 1e-9, rng.random()])
        place, beacon = np.array(as_point(truth[:axes])), rng.normal(size=3) * rng.choice([0.3, 3.0, 30.0])
        other, distance, normal = beacon + 0.05 * unit(rng, 3), math.dist(place, beacon), unit(rng, 3)
        low, along = distance - rng.choice([0.0, 0.2]), normal[:axes] @ (truth - center)[:axes]
        for score, *result in (
            cut_range(center, shape, setup.layout, other, 0.05, max(low, 0.0), low + 0.2),
            cut_ball(center, shape, setup.layout, place + 0.1 * unit(rng, 3), 0.1),
            cut_slab(center, shape, setup.layout, normal, along - 0.1, along),
        ):
            assert score <= 1.0
            assert Ellipsoid(*result).contains(truth)
            shrunk += result[1][:axes, :axes].trace() < 0.9 * shape[:axes, :axes].trace()
    assert shrunk > 1500


@pytest.mark.parametrize("kind", ["velocity", "position"])
@pytest.mark.parametrize("gap", [0.05, 0.2])
def test_a_deceived_step_holds_a_vehicle_whose_autopilot_flies_on_the_lie(kind, gap):
    rng, model, worst = np.random.default_rng(3), build_model(COMMANDS[kind].model), 0.0
    for _ in range(200):
        state, lie, push = rng.normal(size=6), rng.normal(size=(2, 3)) * 2, unit(rng, 3)
        commands = state[:3] * (kind == "position") + lie[0] * (kind == "position") + rng.normal(size=(2, 3))
        gust = Noise(rng, "held", 3, hold=rng.choice([0.01, 1.0]))

        def believed(s, lie=lie, push=push):  # the last entry is the time
            t = s[6]
            return np.add(s[:3], lie[0] + lie[1] * t + push * t * t / 2), np.add(s[3:6], lie[1] + push * t)

        moved, readings = [*state, 0.0], [believed([*state, 0.0])]
        for k in range(20):

            def slope(s, u=commands[k // 10], w=gust(k * gap / 20), believed=believed):  # noqa: B008
                p, v = believed(s)
                asked = (u - v) / 0.4 if kind == "velocity" else (u - p) / 0.16 - 2 * v / 0.4
                limit = 20.0 if kind == "position" else math.inf
                return [*s[3:6], *(asked * min(1.0, limit / np.linalg.norm(asked)) + 0.5 * np.array(w)), 1.0]

            moved = runge_kutta(slope, moved, gap / 20)
        readings.append(believed(moved))
        balls = {}
        for index, name in enumerate(("position", "velocity")):
            trail = Trail(1.0)
            for t, reading in zip((0.0, gap), readings, strict=True):
                trail.add(t, as_point(reading[index] + 0.05 * unit(rng, 3)), 0.05)
            balls[name] = trail.around(0.0, gap)[2]
        plan = np.hstack([np.full((2, 1), gap / 2), commands, np.zeros((2, 3))])
        transition = model.deceived_transition(state, plan, Belief(balls, gap, [plan]))
        worst = max(
            worst, Ellipsoid(*enclose_image(*transition, 1e-18 * np.eye(6), np.ones(6))).level(moved[:6])
        )
    assert 0.01 < worst <= 1.0
