"""The safety filter, alone and in flight."""

from dataclasses import replace

import numpy as np
import pytest
from fleets import controller, record, scenario, step_at, trusted, uav_at
from plants import ROVER, UAV, robot_config
from scipy.optimize import minimize
from scipy.spatial import HalfspaceIntersection

from smf_detector.control.messages import LeaderReport
from smf_detector.control.safety.demand_kernels import DEMAND, share_for_any_heading
from smf_detector.control.safety.projection import Projection
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.steering.factory import build_steering
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.multirotor.steering import INSCRIBED, SLABS


def test_the_polytope_of_the_limits_lies_inside_the_ball():
    faces = np.hstack([np.vstack([SLABS, -SLABS]), np.full((2 * len(SLABS), 1), -INSCRIBED)])
    corners = HalfspaceIntersection(faces, np.zeros(3)).intersections
    assert 0.99 < np.linalg.norm(corners, axis=1).max() <= 1.0


def test_a_body_covers_its_ellipsoid():
    rng = np.random.default_rng(0)
    for size, part in [(6, 3), (3, 2)] * 50:
        root = rng.normal(size=(size, size))
        estimate = Ellipsoid.of(rng.normal(size=size), root @ root.T)
        body = build_steering(robot_config(ROVER if size == 3 else UAV), scenario().control, 0.05).locate(
            estimate, 0.1
        )
        shift = np.linalg.norm(body.point[:part] - estimate.center[:part])
        assert estimate.project(0, part).radius + shift <= body.radius + 1e-12
        assert size == 3 or estimate.project(3, 6).radius <= body.velocity_radius + 1e-12


def test_the_warm_started_program_finds_the_nearest_point():
    fleet, rng, projection = scenario(), np.random.default_rng(1), Projection(4)
    steering = build_steering(fleet.robot, fleet.control, 0.05)
    verdicts = set()
    for _ in range(60):
        envelope = steering.envelope(Body((0, 0, 0), 0.0, tuple(rng.normal(size=3) * 3)))
        normals = rng.normal(size=(rng.integers(1, 5), 3))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        least, wanted = rng.uniform(-3, 3, len(normals)), rng.normal(size=3) * 5
        rows = np.vstack([envelope.directions, -envelope.directions, normals])
        bounds = np.concatenate([envelope.low, -envelope.high, least])
        constraint = {"type": "ineq", "fun": lambda x, a, b: a @ x - b, "args": (rows, bounds)}
        best = minimize(
            lambda x, w: (x - w) @ (x - w), np.zeros(3), (wanted,), constraints=constraint, tol=1e-9
        )
        feasible = bool((rows @ best.x >= bounds - 1e-5).all())
        found = projection.solve(tuple(wanted), envelope, list(zip(map(tuple, normals), least, strict=True)))
        assert found == (pytest.approx(best.x, abs=5e-3) if feasible else None)
        verdicts.add(feasible)
    assert verdicts == {True, False}


def test_a_slowed_robot_keeps_its_duties_under_every_heading_and_is_slowed_no_more():
    rng, shares = np.random.default_rng(2), []
    for _ in range(200):
        demands, normals = np.zeros(3, DEMAND), np.exp(1j * rng.uniform(0, 7, 3))
        demands["normal"][:, 0], demands["normal"][:, 1] = normals.real, normals.imag
        demands["duty"], velocity = rng.uniform(-1.0, 0.2, 3), complex(*rng.normal(0, 0.6, 2))
        error, slip = rng.choice([0.02, 0.5, 2.0, 9.0]), 0.03
        shares.append(share_for_any_heading(demands, (velocity.real, velocity.imag, 0.0), error, slip))
        driven = shares[-1] * velocity * np.exp(1j * np.linspace(-error, error, 4001))
        spare = ((driven[:, None] / normals).real - np.minimum(demands["duty"], 0.0) + slip).min()
        assert spare > -1e-9
        assert shares[-1] == 1.0 or spare < 1e-4
    assert 20 < shares.count(1.0) < 180  # both cases are common


def test_a_safe_command_skips_the_program(monkeypatch):
    monkeypatch.delattr(Projection, "solve")
    assert record(scenario(robots=3))[0].figures["max_formation_error"] < 0.1


def squeeze(left, right, **options):
    fleet = scenario(robots=["b", "robot1", "c"], graph={"type": "complete", "pin_every": 1}, **options)
    law = controller(fleet)
    law.hear("leader", LeaderReport(1.0, (0.0, 0.0, 0.0)))
    neighbours = {"leader": trusted(1.0, (0, 0, 0)), "b": left, "c": right}
    return law.decide(1.0, step_at(1.0, uav_at((-2, 0, 0)), neighbours))


def test_a_cornered_robot_says_so_and_steps_aside_without_nearing_either():
    decision = squeeze(
        trusted(1.0, (-2, 1, 0), velocity=(0, -3, 0)), trusted(1.0, (-2, -1, 0), velocity=(0, 3, 0))
    )
    assert decision.stop == "infeasible"
    assert decision.command[1] == pytest.approx(0.0, abs=1e-3)
    assert abs(decision.command[0]) > 1.0


def test_a_wider_ellipsoid_gets_a_wider_berth_up_to_a_limit():
    far = replace(trusted(1.0, (-2, -9, 0)), state="lost")
    pushes = [squeeze(trusted(1.0, (-2, 2, 0), radius=radius), far).command[1] for radius in (0.1, 1.0, 90.0)]
    assert pushes[0] == pytest.approx(0.0)
    assert -1.5 < pushes[2] <= pushes[1] < -0.1


@pytest.mark.parametrize(("robot", "speed"), [(UAV, 3.0), (ROVER, 0.7)], ids=["uav", "rover"])
@pytest.mark.parametrize("noise", ["white", "held"])
def test_a_leader_cannot_take_a_robot_through_the_fence(robot, speed, noise):
    path = {"type": "waypoints", "points": [[0, 0, 0], [30, 10, 10]], "speed": speed, "acceleration": 3}
    fence = {"low": [-5, -5, -5], "high": [speed, 0.5 * speed, 2]}
    world = {"noise": {"type": noise}}
    fleet = scenario(
        robot=robot,
        leader={"path": path},
        control={"safety": {"geofence": fence}},
        duration=10,
        simulation=world,
    )
    frames = record(fleet)[1]["robot1"]
    size = 3 if robot is UAV else 2
    room = np.array(fence["high"][:size]) - np.max([frame.truth[:size] for frame in frames], axis=0)
    assert 0.0 < room.min() < 0.3
    assert {frame.decision.stop for frame in frames} == {None}


def test_speed_and_acceleration_stay_within_the_limits():
    control = {"approach_speed": 50.0, "safety": {"max_speed": 1.5, "max_acceleration": 1.0}}
    fleet = scenario(robots={"a": {"start": [20, 9, 4]}}, control=control, simulation={"noise": {"scale": 0}})
    velocity = np.array([frame.truth[3:] for frame in record(fleet)[1]["a"]])
    assert 1.45 < np.linalg.norm(velocity, axis=1).max() <= 1.5 + 1e-3
    assert 0.95 < np.linalg.norm(np.diff(velocity, axis=0), axis=1).max() / 0.05 <= 1.0 + 1e-3


@pytest.mark.parametrize("apart", [(0, 0, 3), (0, 0, 0)], ids=["stacked", "coincident"])
def test_symmetry_causes_no_deadlock(apart):
    robots = {"a": {"slot": [0, 0, 0], "start": apart}, "b": {"slot": [0, 0, 3], "start": [0, 0, 0]}}
    world = {"noise": {"scale": 0}, "settling": 7}
    summary, _ = record(scenario(robots=robots, graph={"pin_every": 1}, duration=8, simulation=world))
    assert summary.figures["max_formation_error"] < 0.05
    assert summary.figures["min_separation"] >= min(0.6, apart[2])
