"""Who is named when sightings fail, in fleets of independent plants."""

import itertools
import random

import pytest
from plants import NOISES, ROVER
from sighted_fleet import ANCHORS, FLAT, PYRAMIDS, RANGED_UAV, VICTIM, SightedFleet, Trick

from smf_detector.detection.sightings.blame import Suspect, explain

SINGLE = RANGED_UAV | {"sensors": {"position": 0.05, "velocity": 0.05, "uwb": {"range": 0.1}}}
CAMERAS = ROVER | {"sensors": ROVER["sensors"] | {"uwb": {"range": 0.05, "bearing": 0.05}}}
OFFSETS = RANGED_UAV | {"sensors": RANGED_UAV["sensors"] | {"uwb": {"relative_position": 0.1}}}
GROUND = {"base": CAMERAS, "slots": [(0, 0, 0), (2, 0, 0), (0, 2, 0), (2.5, 2.5, 0)]}
TROUBLE = {"loss": 0.2, "delay": 0.1, "stagger": True}


def blamed(flight):
    return {(alarm.robot, alarm.source) for alarm in flight.alarms}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("fleet", [{"anchors": ANCHORS}, GROUND, {"base": OFFSETS, "origin": 1.8e9}])
def test_a_clean_fleet_is_quiet_with_loss_and_delay(noise, fleet):
    flight = SightedFleet(0, noise=noise, **fleet, **TROUBLE).fly(4.0)
    assert (flight.alarms, flight.escapes) == ([], 0)
    assert flight.detectors[VICTIM].checked["uwb"] > 0.8


@pytest.mark.parametrize(
    ("fleet", "trick", "source"),
    [
        ({}, Trick("spoof", 2.0, acceleration=0.2, direction=(0, -1, 1)), "gps"),
        ({}, Trick("spoof", 2.0, acceleration=1.0, believed=False), "gps"),
        (TROUBLE, Trick("spoof", 2.0, acceleration=0.5), "gps"),
        ({"base": SINGLE}, Trick("spoof", 2.0, acceleration=1.0), "position"),
        (
            {"base": OFFSETS, "slots": FLAT[:3]},
            Trick("spoof", 2.0, acceleration=0.2, direction=(0, 0, 1)),
            "gps",
        ),
        (GROUND, Trick("position", 1.0, rate=0.04), "position"),
        (GROUND, Trick("heading", 1.0, rate=0.05), "heading"),
        ({}, Trick("range", 2.0, rate=0.3), "uwb"),
        ({}, Trick("command", 2.5, step=2.0), "command"),
    ],
)
def test_the_victim_names_its_own_lying_channel_in_one_episode(fleet, trick, source):
    flight = SightedFleet(1, **fleet).fly(6.0, trick)
    assert [alarm.source for alarm in flight.detectors[VICTIM].alarms] == [source]
    assert (flight.wrong, flight.escapes) == ([], 0)
    assert trick.kind != "spoof" or trick.size(flight.caught)[0] < 0.6


@pytest.mark.parametrize(
    "trick",
    [
        Trick("testimony", 2.5, step=1.0, frames=("r0", "r2", "r3", "nobody")),
        Trick("testimony", 2.5, rate=0.3, only=("r0",), frames=("r2",)),
        Trick("claim", 2.5, rate=0.3, frames=("r0",)),
        Trick("estimate", 2.5, rate=0.1),
    ],
)
def test_a_lying_robot_is_named_and_cannot_frame_another(trick):
    flight = SightedFleet(2).fly(6.0, trick)
    assert {source for _, source in blamed(flight)} == {VICTIM}
    assert (flight.wrong, flight.escapes) == ([], 0)
    assert any(
        step.neighbours[VICTIM].state == "flagged" for name, step in flight.steps.items() if name != VICTIM
    )


def test_two_robots_alone_cannot_tell_which_of_them_is_spoofed():
    flight = SightedFleet(3, slots=PYRAMIDS[:2]).fly(
        4.0, Trick("spoof", 1.0, acceleration=0.15, direction=(1, 0, 0))
    )
    assert blamed(flight) == {("r0", None), (VICTIM, None)}
    assert "could explain it" in flight.detectors[VICTIM].alarms[0].detail


def test_anchors_expose_a_spoof_of_every_receiver_and_nothing_else_does():
    trick = Trick("spoof all", 1.0, acceleration=0.15)
    assert SightedFleet(4, noise="white").fly(4.5, trick).alarms == []
    flight = SightedFleet(4, anchors=ANCHORS).fly(4.5, trick)
    assert blamed(flight) == {(name, "gps") for name in flight.detectors}
    assert flight.escapes == 0


def test_a_moved_anchor_is_named_and_the_receivers_are_not():
    flight = SightedFleet(5, anchors=ANCHORS).fly(4.0, Trick("anchor", 2.5, step=1.0))
    assert blamed(flight) == {(name, "mast0") for name in flight.detectors}


def test_rare_gross_errors_are_input_faults_under_the_outlier_rule():
    rule = {"range": 0.1, "outliers": {"alarm_after": 3, "window": 10}}
    base = RANGED_UAV | {"sensors": RANGED_UAV["sensors"] | {"uwb": rule}}

    def blocked(name, target, t):
        return 15.0 if (round(10 * t) + int(name[1]) + 2 * int(target[1])) % 11 == 0 else 0.0

    flight = SightedFleet(6, base, errors=blocked).fly(7.0, Trick("spoof", 3.0, acceleration=0.3))
    assert (flight.wrong, flight.escapes) == ([], 0)
    assert (VICTIM, "gps") in blamed(flight)
    assert flight.strayed < 1.0
    assert "sighting_outlier" in {fault.kind for fault in flight.detectors["r0"].input_faults}


@pytest.mark.parametrize("liars", [1, 2])
def test_the_explanations_are_those_that_trying_every_choice_finds(liars):
    rng, suspects = random.Random(0), [Suspect("link", name) for name in "abcdef"]
    for _ in range(200):
        conflicts = [frozenset(rng.sample(suspects, rng.randint(1, 3))) for _ in range(rng.randint(1, 5))]
        choices = [frozenset(c) for n in range(1, liars + 2) for c in itertools.combinations(suspects, n)]
        hits = [choice for choice in choices if all(choice & conflict for conflict in conflicts)]
        least = {choice for choice in hits if not any(other < choice for other in hits)}
        assert set(explain(conflicts, liars)) == ({c for c in least if len(c) <= liars} or least)


def test_a_wrong_origin_fails_from_the_start_and_the_alarm_says_so():
    flight = SightedFleet(0).fly(1.0, Trick("position", 0.0, step=2.0))
    (alarm,) = flight.detectors[VICTIM].alarms
    assert (alarm.source, "check the robots' origins" in alarm.detail) == ("gps", True)
