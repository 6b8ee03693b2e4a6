"""Whole fleets in flight. The benchmarks run the same cases on many seeds."""

import pytest
from fleets import record, scenario, variant
from plants import ROVER, UAV

from benchmarks import formation
from benchmarks.scaling import DEGREE, fleet
from smf_detector.config.scenario import load_scenario
from smf_detector.detection.detector import Detector
from smf_detector.sim.network import Network
from smf_detector.sim.runner import Simulation, simulate

CIRCLE = {"wait": 0.5, "path": {"type": "circle", "radius": 4.0, "speed": 2.0}}
SLOW = {"wait": 0.5, "path": {"type": "circle", "radius": 2.0, "speed": 0.3, "position": [0, 0, 2]}}


def episodes(summary):
    return [(alarm.robot, alarm.kind, alarm.source) for alarm in summary.alarms]


@pytest.mark.parametrize(
    ("case", "bound"), [("uavs", 0.3), ("uavs_lossy", 0.3), ("unicycles", 0.15), ("liar_trimmed", 0.5)]
)
def test_the_fleet_holds_its_slots(case, bound):
    figures = formation.CASES[case](0)
    assert figures["max_formation_error"] <= bound
    assert figures["alarms"] == figures["escapes"] == figures["leader_set_escapes"] == 0


def test_without_trimming_the_slow_liar_drags_the_fleet():
    figures = formation.CASES["liar_untrimmed"](0)
    assert figures["alarms"] == 0
    assert figures["max_formation_error"] > 1.0


@pytest.mark.parametrize("right_of_way", [True, False])
def test_a_lie_that_passes_through_a_robot_moves_it_only_without_the_right_of_way(right_of_way):
    lie = formation.slow_liar(1, (0.4, 0.0, 0.0))
    lie = lie.replace(control={"trim": 1, "safety": {"right_of_way": right_of_way}}, duration=10)
    assert (formation.measure(lie, 0, formation.LIAR)["max_formation_error"] <= 0.5) == right_of_way


@pytest.mark.parametrize("case", ["swap_2_uavs", "swap_8_uavs", "swap_4_unicycles"])
def test_robots_swap_slots_without_collision_or_deadlock(case):
    figures = formation.CASES[case](0)
    assert figures["min_separation"] >= 0.6
    assert figures["max_formation_error"] <= 0.15


@pytest.mark.parametrize(
    ("name", "blamed"),
    [
        ("uav_spoof", [("uav2", "sensor", "position")]),
        ("uav_actuator", [("uav2", "actuator", "command")]),
        ("uav_link", [(robot, "link", "uav2") for robot in ("uav1", "uav3", "uav4")]),
    ],
)
def test_mitigation_cuts_the_error_to_a_third(name, blamed):
    bundled = load_scenario(name).replace(duration=23)
    guarded, exposed = simulate(bundled), simulate(bundled.with_detector(mitigate=False))
    assert episodes(guarded) == blamed
    assert guarded.figures["max_formation_error"] <= exposed.figures["max_formation_error"] / 3
    assert guarded.figures["min_separation"] >= 0.5
    assert guarded.figures["escapes"] == 0


@pytest.mark.parametrize(
    ("name", "blamed"),
    [
        ("uav_drift", ("uav2", "sensor", "position")),
        ("uav_replay", ("uav2", "sensor", "odometry")),
        ("uav_hover_replay", ("uav2", "sensor", "odometry")),
        ("ground_spoof", ("rover2", "sensor", "position")),
    ],
)
def test_the_other_bundled_attacks_are_one_episode_each(name, blamed):
    summary = simulate(load_scenario(name).replace(duration=23))
    assert episodes(summary) == [blamed]
    assert summary.alarms[0].end is not None
    assert summary.figures["escapes"] == 0
    assert summary.figures["min_separation"] >= 0.5


def test_a_gate_keeps_a_forged_command_from_the_robot():
    attack = {"type": "command", "robot": "robot1", "start": 2, "offset": [1.5, 0, 0]}
    open_, gated = (
        simulate(scenario(robot=variant(UAV, detector={"gate": gate}), simulation={"attacks": [attack]}))
        for gate in (False, True)
    )
    assert episodes(open_) == episodes(gated) == [("robot1", "actuator", "command")]
    assert gated.figures["max_formation_error"] < 0.05 < 0.3 < open_.figures["max_formation_error"]
    assert open_.figures["escapes"] == gated.figures["escapes"] == 0


def test_a_forged_leader_link_is_named_and_the_robot_follows_its_neighbours():
    attack = {"type": "link", "robot": "leader", "to": ["robot1"], "start": 3, "offset": [4]}
    world = {"attacks": [attack], "settling": 0}
    summary = simulate(
        scenario(robots=3, graph={"pinned": ["robot1", "robot2"]}, leader=CIRCLE, simulation=world)
    )
    assert episodes(summary) == [("robot1", "link", "leader")]
    assert summary.figures["max_formation_error"] < 0.15
    assert summary.figures["leader_set_escapes"] == 0


def test_robots_that_are_cut_off_hold_their_place():
    attack = {"type": "link", "robot": "robot1", "start": 4, "offset": [9]}
    line = {"type": "line", "directed": True}
    _, frames = record(
        scenario(robots=3, graph=line, leader=CIRCLE, duration=9, simulation={"attacks": [attack]})
    )
    assert frames["robot1"][-1].decision.stop is None
    for name in ("robot2", "robot3"):
        assert {frame.decision.stop for frame in frames[name][-60:]} == {"cut_off"}
        assert frames[name][-1].truth[:3] == pytest.approx(frames[name][-40].truth[:3], abs=0.1)


@pytest.mark.parametrize("failure", ["detector", "radio"])
@pytest.mark.parametrize(
    ("robot", "speed"), [(UAV, 1.0), (UAV, 3.0), (ROVER, 0.6)], ids=["slow", "fast", "rover"]
)
def test_a_robot_that_falls_silent_and_stops_is_not_run_into(monkeypatch, failure, robot, speed):
    """The two behind it are in its track."""
    robots = {name: {"slot": [-2.0 * i, 0, 0]} for i, name in enumerate("abc")}
    leader = {"path": {"type": "waypoints", "points": [[0, 0, 0], [99, 0, 0]], "speed": speed}}
    graph, world = {"type": "complete", "pin_every": 1}, {"settling": 0}
    simulation = Simulation(
        scenario(robot=robot, robots=robots, graph=graph, leader=leader, simulation=world)
    )
    frames = []
    for _ in range(80):
        simulation.advance()
    if failure == "detector":
        step = Detector.step
        monkeypatch.setattr(Detector, "step", lambda d, *a, **k: None if d.name == "a" else step(d, *a, **k))
    else:
        collect = Network.collect
        monkeypatch.setattr(
            Network, "collect", lambda n, t, to: [m for m in collect(n, t, to) if "a" not in (to, m[0])]
        )
    for _ in range(320):
        simulation.advance(frames.append)
    stopped, *others = frames[-3:]
    assert stopped.decision.stop == ("stale_estimate" if failure == "detector" else "cut_off")
    assert min(other.truth[0] for other in others) > stopped.truth[0] + 1.0
    assert simulation.summary().figures["min_separation"] >= 0.6


@pytest.mark.parametrize(("robot", "leader"), [(UAV, CIRCLE), (ROVER, SLOW)], ids=["uav", "rover"])
def test_a_real_robot_can_lead(robot, leader):
    leader = leader | {"robot": "robot1"}
    summary = simulate(scenario(robot=robot, robots=3, leader=leader, duration=10))
    assert (summary.alarms, summary.input_faults) == ((), ())
    assert summary.figures["max_formation_error"] < 0.2
    assert summary.figures["leader_set_escapes"] == 0


def test_a_fleet_can_mix_flying_and_ground_robots():
    kinds = [UAV, ROVER, variant(UAV, time_constant=0.8), ROVER]
    robots = {f"r{i}": {"robot": kind} for i, kind in enumerate(kinds)}
    graph = {"type": "line", "directed": True}
    summary = simulate(scenario(robots=robots, graph=graph, leader=SLOW, duration=10))
    assert summary.figures["max_formation_error"] < 0.15
    assert (summary.alarms, summary.figures["leader_set_escapes"]) == ((), 0)


def test_a_large_fleet_has_a_fixed_degree_and_is_scored_like_a_small_one():
    large = fleet(100)
    assert {len(set(member.hears) - {"leader"}) for member in large.members.values()} == {DEGREE}
    simulation = Simulation(large)
    simulation.advance()
    assert simulation.summary().figures["min_separation"] == pytest.approx(large.formation.spacing)


def test_noise_past_the_bounds_is_counted_against_the_truth():
    figures = simulate(scenario(simulation={"noise": {"type": "on_bound", "scale": 3.0}})).figures
    assert figures["escapes"] > 0
    assert figures["leader_set_escapes"] > 0
