"""Designed gains are stable on the true vehicle, and given gains are judged rightly."""

import subprocess
import sys

import numpy as np
import pytest
from fleets import record, scenario, variant
from plants import ROVER, UAV

from smf_detector.config.control import Gains
from smf_detector.config.robot import RobotConfig
from smf_detector.control.law.design import design_gains, design_loop
from smf_detector.control.law.graph import Graph
from smf_detector.control.review import find_problems, fleet_radius
from smf_detector.control.steering.factory import loop_of
from smf_detector.errors import InputError

ROBOTS = {
    "uav": UAV,
    "delayed": variant(UAV, {"delay": [0.05, 0.15]}),
    "quick and delayed": variant(UAV, {"delay": [0.02, 0.12]}, time_constant=0.08),
    "weak and uncertain": variant(UAV, gain=0.8, relative_error=0.2),
    "set-points": variant(UAV, {"delay": [0.03, 0.03]}, command="position"),
    "accelerations": variant(UAV, command="acceleration", time_constant=None),
    "rover": ROVER,
    "slipping rover": variant(ROVER, {"delay": [0.0, 0.1]}, speed_gain=0.9, relative_speed_error=0.1),
}
QUIET = {"noise": {"scale": 0.0}}
FREE = {"dead_zone": 0, "safety": {"separation": 0.0, "max_acceleration": 1e3}, "approach_speed": 1e3}


@pytest.mark.parametrize("kind", ROBOTS)
def test_each_kind_of_robot_reaches_its_slot_behind_a_moving_leader(kind):
    robots = {"a": {"start": [0.5, 1.5]}, "b": {"start": [-3.0, -1.5]}}
    leader = {"path": {"type": "circle", "radius": 2.0, "speed": 0.4}}
    world = {"settling": 9.0, "noise": {"type": "on_bound"}}
    summary, _ = record(
        scenario(robot=ROBOTS[kind], robots=robots, leader=leader, duration=11, simulation=world)
    )
    assert summary.figures["max_formation_error"] < 0.12
    assert (summary.alarms, summary.figures["escapes"], summary.figures["leader_set_escapes"]) == ((), 0, 0)


def test_the_predicted_decay_is_the_simulated_one():
    fleet = scenario(
        robots=4, graph={"type": "ring"}, duration=16, control={"link_delay": 0.0, "dead_zone": 0}
    )
    starts = {name: {"start": np.add(m.slot, 1.0).tolist()} for name, m in fleet.members.items()}
    fleet = fleet.replace(robots=starts, simulation=QUIET)
    errors = [frame.formation_error for frame in record(fleet)[1]["robot3"]]
    predicted = fleet_radius(fleet, Graph.of(fleet), design_gains(fleet))
    assert 1.0 - (errors[300] / errors[100]) ** (1 / 200) == pytest.approx(1.0 - predicted, rel=0.03)


def test_designed_gains_are_stable_on_random_graphs_with_long_link_delays():
    rng = np.random.default_rng(0)
    names = [f"r{i}" for i in range(6)]
    for _ in range(8):
        hears = {a: {b: rng.uniform(0.1, 5) for b in names if b != a and rng.random() < 0.3} for a in names}
        robots = {name: {"robot": list(ROBOTS.values())[rng.integers(len(ROBOTS))]} for name in names}
        graph = {"type": "ring", "directed": True, "hears": hears, "pinned": {"r0": 0.05}}
        fleet = scenario(robots=robots, graph=graph, control={"link_delay": rng.uniform(0, 0.6)})
        assert fleet_radius(fleet, Graph.of(fleet), design_gains(fleet)) < 1.0


def test_a_thousand_alike_robots_need_one_design():
    design_loop.cache_clear()
    assert len(set(design_gains(scenario(robots=1000)).values())) == 1
    assert design_loop.cache_info().misses == 1


def test_a_longer_delay_gets_a_gentler_gain():
    prompt, late = (RobotConfig.model_validate(variant(ROVER, {"delay": [d, d]})) for d in (0.0, 0.4))
    assert (
        design_loop(loop_of(late, 0.05), 2.5).position
        < 0.6 * design_loop(loop_of(prompt, 0.05), 2.5).position
    )


def test_a_model_that_may_ignore_its_commands_is_refused():
    with pytest.raises(InputError, match=r"robot1: no gain .* control.gains"):
        design_gains(scenario(robot=variant(UAV, relative_error=1.2)))


@pytest.mark.parametrize(
    ("gains", "graph", "stable"),
    [
        ({"position": 9.0, "velocity": 1.5}, {"type": "ring", "directed": True}, False),
        ({"position": 9.0, "velocity": 1.5}, {"type": "star", "directed": True}, True),
        ({"position": 9.0, "velocity": 3.9}, {"type": "ring", "directed": True}, True),
        ({"position": 9.0, "velocity": 60.0}, {"type": "star", "directed": True}, False),
    ],
)
def test_the_verdict_on_given_gains_matches_the_flight(gains, graph, stable):
    robots = {"robot1": {"start": [-1.7, 3.0]}, "robot2": {}, "robot3": {}, "robot4": {}}
    control = FREE | {"gains": gains, "link_delay": 0.0}
    fleet = scenario(
        robots=robots, graph=graph, control=control, duration=15, simulation={"settling": 13} | QUIET
    )
    assert design_gains(fleet)["robot2"] == Gains(**gains)
    problems = find_problems(fleet, design_gains(fleet))
    assert [problem.startswith("gains: unstable") for problem in problems] == ([] if stable else [True])
    summary, frames = record(fleet)
    shaking = max(np.abs(frame.decision.command).max() for frame in frames["robot1"][-40:])
    assert (max(summary.figures["max_formation_error"], shaking) < 0.05) == stable


def test_a_running_controller_loads_no_solver():
    code = (
        "import sys, smf_detector.control.factory, smf_detector.control.law.design\n"
        "sys.exit(any(name in sys.modules for name in ('cvxpy', 'osqp', 'matplotlib')))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
