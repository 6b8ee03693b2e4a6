"""One controller, fed by hand."""

from dataclasses import replace

import numpy as np
import pytest
from fleets import controller, scenario, step_at, trusted, uav_at, variant
from plants import UAV

from smf_detector.control.messages import LeaderReport
from smf_detector.errors import InputError

SLOT = (-2.0, 0.0, 0.0)
ORIGIN = (0.0, 0.0, 0.0)


def decide(law, t, position=SLOT, velocity=ORIGIN, **options):
    law.hear("leader", LeaderReport(t, ORIGIN))
    return law.decide(t, step_at(t, uav_at(position, velocity), {"leader": trusted(t, ORIGIN)}, **options))


def test_it_heads_for_its_slot_and_relays_the_report():
    decision = decide(controller(scenario()), 1.0, (-2.0, 0.5, 0.0))
    assert decision.command[1] < -0.5
    assert decision.command[[0, 2]] == pytest.approx(0.0)
    assert (decision.stop, decision.relay) == (None, LeaderReport(1.0, ORIGIN))


def test_it_stops_and_says_why():
    law = controller(scenario())
    assert law.decide(0.0, None).stop == "no_estimate"
    assert decide(law, 1.0).faults == ()
    stale = law.decide(1.6, step_at(1.0, uav_at(ORIGIN, (3, 0, 0))))
    assert (stale.stop, stale.relay, stale.leader_set) == ("stale_estimate", None, None)
    assert stale.faults == (("stop_stale_estimate", None),)
    held = decide(law, 1.7, ORIGIN, hold=True)
    assert (held.stop, held.relay) == ("uncertain_estimate", None)
    assert not stale.command.any()
    assert not held.command.any()


def test_without_mitigation_it_flies_on():
    law = controller(scenario().with_detector(mitigate=False))
    assert decide(law, 1.0, hold=True).stop is None


def test_a_stop_is_never_the_origin_for_position_set_points():
    law = controller(scenario(robot=variant(UAV, command="position")))
    assert law.decide(0.0, None).command is None
    assert decide(law, 1.0, (5, 6, 7), hold=True).command.tolist() == [5, 6, 7]
    assert decide(law, 1.05, (9, 9, 9), hold=True).command.tolist() == [5, 6, 7]


def test_a_stop_brakes_a_robot_that_takes_accelerations():
    law = controller(scenario(robot=variant(UAV, command="acceleration", time_constant=None)))
    assert decide(law, 1.0, velocity=(3, 0, 0), hold=True).command.tolist() == [-6, 0, 0]


def test_a_hidden_offset_is_cancelled_within_the_limits():
    law = controller(scenario())
    assert decide(law, 1.0, offset=np.array([1.0, 0, 0])).command == pytest.approx([-1, 0, 0])
    assert decide(law, 1.05, offset=np.array([1.0, 0, 0]), hold=True).command == pytest.approx([-1, 0, 0])
    assert np.linalg.norm(decide(law, 1.1, ORIGIN, offset=np.array([6.0, 0, 0])).command) == pytest.approx(
        6.0
    )


def test_a_flagged_link_has_no_weight_and_the_last_one_leaves_the_robot_cut_off():
    fleet = scenario(robots=["robot1", "b", "c"], graph={"type": "complete", "pinned": ["b", "c"]})
    law, slots = controller(fleet), {name: member.slot for name, member in fleet.members.items()}

    def run(t, **states):
        neighbours = {"b": trusted(t, slots["b"]), "c": trusted(t, np.add(slots["c"], (0, 0, 5)))}
        for name, state in states.items():
            neighbours[name] = replace(neighbours[name], state=state)
        for name in neighbours:
            law.hear(name, LeaderReport(t, ORIGIN))
        return law.decide(t, step_at(t, uav_at(slots["robot1"]), neighbours))

    assert run(1.0).command[2] > 1.0
    law = controller(fleet)  # the old one would take the climb that never came for a wind
    assert run(1.05, c="flagged").command == pytest.approx(0.0)
    alone = run(1.1, b="lost", c="flagged")
    assert (alone.stop, alone.relay) == ("cut_off", None)


def test_a_neighbour_that_has_stopped_relaying_is_not_followed():
    fleet = scenario(robots=2, graph={"pinned": ["robot2"]})
    law = controller(fleet)
    law.hear("robot2", LeaderReport(1.0, ORIGIN))
    steps = [step_at(t, uav_at(SLOT), {"robot2": trusted(t, (5, 5, 5))}) for t in (1.0, 1.2, 1.4)]
    assert [law.decide(step.t, step).stop for step in steps] == [None, None, "cut_off"]


def test_it_starts_again_when_the_clock_does():
    law = controller(scenario())
    decide(law, 100.0)
    assert decide(law, 1.0).relay is None
    decision = decide(law, 1.05)
    assert (decision.stop, decision.relay.stamp, decision.faults) == (None, 1.05, ())


def test_a_report_from_a_stranger_is_a_mistake_of_the_caller():
    with pytest.raises(InputError, match="not a neighbour"):
        controller(scenario()).hear("stranger", LeaderReport(0.0, ORIGIN))


def test_a_piloted_leader_is_sent_nothing_and_reports_its_motion():
    law = controller(scenario(robots=2, leader={"robot": "robot1", "piloted": True}))
    for t in np.arange(0.0, 2.0, 0.05):
        decision = law.decide(t, step_at(t, uav_at((0.5 * t * t, 0, 0), (t, 0, 0))))
    assert decision.command is None
    assert decision.relay.velocity == (t, 0, 0)
    assert decision.relay.acceleration == pytest.approx((1, 0, 0), abs=0.01)
    assert decision.relay.position_error == pytest.approx(0.05)
