"""Robots keep apart whatever the graph is, and whatever has become of the other robot."""

import math

import numpy as np
import pytest
from fleets import GAINS, controller, record, scenario, step_at, trusted, uav_at, variant
from plants import CAR, ROVER, UAV

from benchmarks.formation import HELD, LOSSY, five_on_wide_turns, measure, round_corners
from benchmarks.random_fleets import ROBOTS, random_fleet
from smf_detector.config.loading import bundled_names
from smf_detector.config.scenario import load_scenario
from smf_detector.control.messages import Broadcast, LeaderReport
from smf_detector.control.review import find_problems
from smf_detector.control.safety.conditions import separation_problems
from smf_detector.errors import InputError
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sim.airspace import Airspace
from smf_detector.sim.attacks import Attacker
from smf_detector.sim.runner import Simulation

ORIGIN = (0.0, 0.0, 0.0)
UNLINKED = {"type": "custom", "pin_every": 1}


def column(robot, speed, spacing=2.0, **keys):
    """Two robots that hear only the leader, with b in the track of a."""
    leader = {"path": {"type": "waypoints", "points": [[0, 0, 0], [99, 0, 0]], "speed": speed}}
    robots = {"a": {"slot": [0, 0, 0]}, "b": {"slot": [-spacing, 0, 0]}}
    return scenario(**{"robot": robot, "robots": robots, "graph": UNLINKED, "leader": leader} | keys)


def test_a_grid_on_the_default_ring_passes_a_spoofed_robot_that_has_stopped():
    """Robot 5 flies in the track of robot 2, and neither hears the other."""
    fleet = scenario(
        robots=6,
        duration=34,
        formation={"type": "grid", "spacing": 2.5},
        graph={"pinned": ["robot1", "robot4"]},
        leader={"wait": 1.0, "path": {"type": "waypoints", "points": [[0, 0, 3], [100, 0, 3]], "speed": 2.0}},
        simulation={"attacks": [{"type": "sensor", "robot": "robot2", "start": 2, "offset": [0, 3, 0]}]},
    )
    summary, frames = record(fleet)
    assert "robot2" not in fleet.members["robot5"].hears
    assert frames["robot2"][-1].decision.stop == "uncertain_estimate"
    assert frames["robot5"][-1].truth[0] > frames["robot2"][-1].truth[0] + 2.0
    assert summary.figures["min_separation"] >= 0.6


@pytest.mark.parametrize("kind", [kind for kind in ROBOTS if kind != "position_uav"])
def test_a_spoofed_robot_that_holds_is_passed_by_one_that_is_not_linked_to_it(kind):
    """A robot with a position loop never holds, since its set-points bound its set."""
    robot, (_, speed) = ROBOTS[kind]
    attack = {"type": "sensor", "robot": "a", "start": 2, "offset": [0, 3, 0] if "uav" in kind else [0, 3]}
    robot = robot | {"detector": {"max_radius": 0.4}}
    summary, frames = record(column(robot, speed, duration=20, simulation={"attacks": [attack]}))
    assert frames["a"][-1].decision.stop == "uncertain_estimate"
    assert frames["b"][-1].truth[0] > frames["a"][-1].truth[0] + 0.5
    assert summary.figures["min_separation"] >= 0.6


@pytest.mark.parametrize("kind", ROBOTS)
def test_a_robot_that_fell_silent_far_ahead_is_not_run_into(monkeypatch, kind):
    robot, (_, speed) = ROBOTS[kind]
    simulation, frames = Simulation(column(robot, speed, spacing=6.0 * speed)), []
    for cycle in range(340):
        if cycle == 60:
            monkeypatch.setattr(simulation._robots["a"].detector, "step", lambda *_, **__: None)
        simulation.advance(frames.append)
    assert frames[-1].truth[0] > frames[-2].truth[0] + 1.0
    assert simulation.summary().figures["min_separation"] >= 0.6


def test_a_lasting_doubt_gets_room_and_stops_nobody():
    attack = {"type": "sensor", "robot": "a", "start": 2, "end": 14, "offset": [0, 3, 0]}
    summary, frames = record(column(UAV, 1.0, spacing=1.2, duration=24, simulation={"attacks": [attack]}))
    a, b = frames["a"][-1], frames["b"][-1]
    doubt = a.step.estimate.half_widths[:3].max()
    assert not a.step.alarms
    assert doubt > 0.6
    assert a.decision.stop is b.decision.stop is None
    assert math.dist(a.step.estimate.center[:3], b.truth[:3]) >= 0.6 + doubt
    assert max(a.formation_error, b.formation_error) < 2.0
    assert summary.figures["min_separation"] >= 0.6


@pytest.mark.parametrize("dwell", [1.0, 99.0], ids=["taken_back", "still_flagged"])
def test_a_neighbour_that_one_forged_packet_got_flagged_is_avoided(dwell):
    """The packet is stamped ahead and is believed, so it is the honest ones after it that contradict."""
    robots = {"a": {"slot": [0, 0, 0]}, "b": {"slot": [4, 0, 0], "start": [-8, 0, 0]}}
    graph = UNLINKED | {"hears": {"b": {"a": 0}}}
    simulation = Simulation(scenario(robot=UAV | {"detector": {"dwell": dwell}}, robots=robots, graph=graph))
    send, frames = simulation._network.send, []

    def forge(t, sender, message):
        send(t, sender, message)
        if (t, sender) == (1.0, "a"):
            moved = Ellipsoid(np.add(message.estimate.center, [0, 0.8, 0, 0, 3, 0]), message.estimate.shape)
            send(t, sender, Broadcast(t + 0.45, moved, None))

    simulation._network.send = forge
    simulation._robots["a"].controller.observe = lambda _: None  # so b alone must keep the gap
    for _ in range(240):
        simulation.advance(frames.append)
    summary = simulation.summary()
    assert [(alarm.kind, alarm.source) for alarm in summary.alarms] == [("link", "a")]
    assert (frames[-1].step.neighbours["a"].state == "flagged") == (dwell > 1.0)
    assert frames[-1].formation_error < 0.2
    assert summary.figures["min_separation"] >= 0.6


def test_a_robot_whose_link_is_forged_is_avoided_where_it_really_is():
    """It cannot dodge by itself: it loses its detector's position, and holds."""
    attacks = [
        {"type": "link", "robot": "a", "start": 1, "offset": [0, 30, 0]},
        {"type": "sensor", "robot": "a", "start": 2, "offset": [0, 3, 0]},
    ]
    robot, graph = variant(UAV, detector={"max_radius": 0.4}), {"type": "complete", "pin_every": 1}
    summary, frames = record(column(robot, 2.0, graph=graph, duration=12, simulation={"attacks": attacks}))
    assert frames["a"][-1].decision.stop == "uncertain_estimate"
    assert frames["b"][-1].step.neighbours["a"].state == "flagged"
    assert summary.figures["min_separation"] >= 0.6


def test_a_liar_cannot_push_a_robot_into_one_that_cannot_move():
    robots = {"liar": {"slot": [-3, 0, 0]}, "b": {"slot": [0, 0, 0]}, "c": {"slot": [1.5, 0, 0]}}
    fence = {"low": [-9, -0.3, -0.3], "high": [1.7, 0.3, 0.3]}
    attack = {"type": "link", "robot": "liar", "start": 1, "rate": [1.0, 0, 0]}
    fleet = scenario(
        robots=robots,
        graph=UNLINKED,
        control={"safety": {"geofence": fence}},
        simulation={"attacks": [attack]},
    )
    summary, frames = record(fleet)
    assert max(frame.truth[0] for frame in frames["b"]) > 0.3
    assert summary.figures["min_separation"] >= 0.6


@pytest.mark.parametrize("seed", range(3))
def test_a_random_fleet_under_a_random_attack_keeps_its_separation(seed):
    assert measure(random_fleet(seed), seed)["min_separation"] >= 0.6


def hover(law, t, **nearby):
    law.hear("leader", LeaderReport(t, ORIGIN))
    law.observe(nearby)
    return law.decide(t, step_at(t, uav_at(ORIGIN), {"leader": trusted(t, ORIGIN)}))


def pair():
    return controller(scenario(robots={"robot1": {"slot": ORIGIN}, "b": {"slot": [9, 0, 0]}}, graph=UNLINKED))


def test_a_claim_that_has_jumped_does_not_push():
    honest, forged = pair(), pair()
    hover(forged, 1.0, b=Broadcast(1.0, uav_at((9, 0, 0)), None))
    close = Broadcast(1.05, uav_at((0.5, 0, 0)), None)
    assert hover(honest, 1.05, b=close).command[0] < -0.1
    assert hover(forged, 1.05, b=close).command == pytest.approx(0.0, abs=1e-3)
    assert list(forged.doubted) == ["b"]
    hover(forged, 1.1, b=Broadcast(1.1, uav_at((9, 0, 0)), None))
    assert not forged.doubted


def test_a_robot_that_holds_pushes_although_its_claim_has_jumped():
    law = pair()
    hover(law, 1.0, b=Broadcast(1.0, uav_at((9, 0, 0)), None))
    holding = Ellipsoid(np.array([2.5, 0, 0, 0, 0, 0]), np.diag([2.1**2] * 3 + [0.01] * 3))
    assert hover(law, 1.05, b=Broadcast(1.05, holding, None)).command[0] < -0.1
    assert list(law.doubted) == ["b"]


def test_a_set_that_keeps_growing_is_given_room_but_one_huge_claim_is_not():
    law = pair()
    claims = [Broadcast(t, uav_at((5, 0, 0), radius=90.0), None) for t in np.arange(1.0, 8.0, 0.05)]
    claims = [
        c._replace(estimate=Ellipsoid(c.estimate.center, np.diag([8100.0] * 3 + [0.01] * 3))) for c in claims
    ]
    pushes = [hover(law, claim.stamp, b=claim).command[0] for claim in claims]
    assert pushes[0] == pytest.approx(0.0)
    assert pushes[-1] < -0.1


@pytest.mark.parametrize("radius", [1.5, 5.0], ids=["flying", "holding"])
def test_a_robot_that_a_set_has_grown_over_retreats_as_fast_as_the_set_spreads(radius):
    """It already backs away at 1 m/s, which is enough only for a set that spreads slowly."""

    def speeds_up(spread):
        law, shape = pair(), np.diag([radius**2] * 3 + [spread**2] * 3)
        for t in np.arange(1.0, 1.6, 0.05):
            law.hear("leader", LeaderReport(t, ORIGIN))
            law.observe({"b": Broadcast(t, Ellipsoid(np.array([1.2, 0, 0, 0, 0, 0]), shape), None)})
            decision = law.decide(t, step_at(t, uav_at(ORIGIN, (-1, 0, 0)), {"leader": trusted(t, ORIGIN)}))
        return decision.command[0] < -1.0

    assert speeds_up(1.5)
    assert not speeds_up(0.1)


def test_a_robot_is_avoided_where_it_was_when_its_set_widens_about_another_centre():
    law = pair()
    hover(law, 1.0, b=Broadcast(1.0, uav_at((1.0, 0, 0)), None))
    wide = Ellipsoid(np.array([-4.0, 0, 0, 0, 0, 0]), np.diag([6.0**2] * 3 + [0.01] * 3))
    assert hover(law, 1.05, b=Broadcast(1.05, wide, None)).command[0] <= 1e-3


def test_a_robot_brakes_for_a_large_set_that_it_meets_for_the_first_time():
    def command(radius):
        law, shape = pair(), np.diag([radius**2] * 3 + [0.01] * 3)
        law.hear("leader", LeaderReport(1.0, ORIGIN))
        law.observe({"b": Broadcast(1.0, Ellipsoid(np.array([2.0, 0, 0, 0, 0, 0]), shape), None)})
        step = step_at(1.0, uav_at((-6, 0, 0), (2, 0, 0)), {"leader": trusted(1.0, ORIGIN)})
        return law.decide(1.0, step).command[0]

    assert command(2.0) > 1.9
    assert command(7.0) < 0.5


@pytest.mark.parametrize(
    ("stamp", "center", "shape"),
    [
        (math.nan, [1.0] * 6, np.eye(6)),
        (99.0, [1.0] * 6, np.eye(6)),
        (1.0, [math.nan] * 6, np.eye(6)),
        (1.0, [1.0] * 6, -np.eye(6)),
        (1.0, [1.0] * 6, np.full((6, 6), math.nan)),
        (1.0, [1.0] * 3, np.eye(3)),
        (1.0, [], np.eye(0)),
    ],
)
def test_a_malformed_claim_is_counted_and_moves_nobody(stamp, center, shape):
    decision = hover(pair(), 1.0, b=Broadcast(stamp, Ellipsoid(np.array(center), shape), None))
    assert decision.faults == (("nearby_invalid", "b"),)
    assert decision.command == pytest.approx(0.0)


def test_a_stranger_nearby_is_a_mistake_of_the_caller():
    with pytest.raises(InputError, match="not another robot"):
        pair().observe({"stranger": None})


def test_a_robot_hears_no_more_others_in_a_larger_fleet():
    def most_heard(count):
        fleet = scenario(robots=count, graph=UNLINKED, formation={"type": "grid"})
        airspace = Airspace(fleet, dict.fromkeys(fleet.members, Attacker(fleet, "robot1", 0)), 0)
        for name, member in fleet.members.items():
            airspace.send(0.0, name, Broadcast(0.0, uav_at(member.slot, (3, 0, 0)), None))
        return max(map(len, airspace.collect(0.05).values()))

    assert 2 <= most_heard(25) == most_heard(900) <= 12


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formation": {"spacing": 0.65}}, "slots of robot1 and robot2 are within 0.7 m"),
        ({"robots": {"a": {"start": [0, 0]}, "b": {"start": [0.3, 0]}}}, "starts of a and b"),
        ({"control": {"safety": {"max_acceleration": 0.5}}}, "cannot stop against the disturbance"),
        ({"robots": {"a": {}, "b": {"robot": variant(ROVER, max_speed=0.1)}}}, "b cannot back away"),
        ({"control": {"link_delay": 1.0, "leader_timeout": 9}}, "counts as silent"),
    ],
)
def test_the_check_refuses_a_fleet_that_cannot_keep_apart(keys, message):
    fleet = scenario(**{"robots": 2} | keys)
    (problem,) = find_problems(fleet, dict.fromkeys(fleet.members, GAINS))
    assert message in problem


def test_every_bundled_scenario_meets_the_conditions():
    for name in bundled_names("scenarios"):
        assert not list(separation_problems(load_scenario(name))), name


@pytest.mark.parametrize(
    ("fleet", "most"),
    [(five_on_wide_turns(CAR, **HELD, **LOSSY), 0.3), (round_corners(CAR), 1.5)],
    ids=["bends", "corners"],
)
def test_cars_that_follow_too_closely_slow_down_and_keep_their_formation(fleet, most):
    figures = measure(fleet.replace(duration=18.0), 2)
    assert figures["max_formation_error"] < most
    assert figures["min_separation"] > 1.1
