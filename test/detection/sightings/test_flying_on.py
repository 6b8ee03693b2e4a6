"""A robot without its receiver keeps a set from the sightings, and takes the receiver back."""

import pytest
from sighted_fleet import ANCHORS, FLAT, PYRAMIDS, RANGED_UAV, VICTIM, SightedFleet, Trick

from smf_detector import load_scenario, simulate

SET_POINTS = RANGED_UAV | {"model": RANGED_UAV["model"] | {"command": "position"}}
BAROMETER = RANGED_UAV | {"sensors": RANGED_UAV["sensors"] | {"baro": {"altitude": 0.2}}}


def faults(flight):
    return {fault.kind for fault in flight.detectors[VICTIM].input_faults}


@pytest.mark.parametrize(
    ("fleet", "trick"),
    [
        ({"noise": "held"}, Trick("spoof", 2.0, 7.0, acceleration=1.0)),
        ({}, Trick("spoof", 2.0, 7.0, acceleration=1.0, believed=False)),
        ({}, Trick("spoof", 2.0, 7.0, step=300.0)),
        ({"base": SET_POINTS}, Trick("spoof", 2.0, 7.0, acceleration=0.5)),
        ({"anchors": ANCHORS, "slots": PYRAMIDS[:2]}, Trick("spoof all", 2.0, 7.0, acceleration=1.0)),
        ({}, Trick("jam", 2.0, 7.0)),
    ],
)
def test_the_victim_holds_its_place_and_rejoins_with_no_doubt_left(fleet, trick):
    flight = SightedFleet(7, **fleet).fly(9.0, trick)
    assert (flight.wrong, flight.escapes) == ([], 0)
    assert flight.strayed < 1.0
    assert all(alarm.end is not None for alarm in flight.alarms)
    assert flight.steps[VICTIM].estimate.half_widths[:3].max() < 0.1
    assert ("receiver_silent" in faults(flight)) == (trick.kind == "jam")
    assert "cannot_steer" not in faults(flight)


def test_a_lie_that_only_shrinks_keeps_its_alarm_until_an_operator_ends_it():
    flight = SightedFleet(8).fly(6.0, Trick("spoof", 2.0, 3.0, step=10.0, keep=0.1))
    detector = flight.detectors[VICTIM]
    assert ([alarm.end for alarm in detector.alarms], flight.escapes) == ([None], 0)
    assert not detector.take_back("uwb")
    assert detector.take_back("gps")
    assert detector.alarms[0].end is not None


def test_a_robot_that_its_sightings_cannot_hold_says_so_to_its_neighbours():
    flight = SightedFleet(9, slots=FLAT).fly(6.0, Trick("spoof", 2.0, acceleration=0.5))
    assert flight.steps[VICTIM].hold
    assert "cannot_steer" in flight.steps[VICTIM].faults
    assert flight.detectors[VICTIM].testimony().stranded
    assert flight.steps["r0"].neighbours[VICTIM].state != "trusted"
    assert flight.escapes == 0


def shortened(name, **attack):
    scenario = load_scenario(name)
    keys = scenario.simulation.attacks[0].model_dump() | {"start": 2.0, "end": 7.0, "acceleration": (1, 0, 0)}
    return scenario.replace(duration=9.0, simulation={"attacks": [keys | attack], "settling": 2.0})


@pytest.mark.parametrize("name", ["uav_gnss", "uav_gnss_fleet"])
def test_the_bundled_fleets_keep_their_slots_through_a_believed_spoof(name):
    summary = simulate(shortened(name))
    assert ("uav2", "gps") in {(alarm.robot, alarm.source) for alarm in summary.alarms}
    assert all(alarm.end is not None for alarm in summary.alarms)
    assert summary.figures["max_formation_error"] < 1.0
    assert summary.figures["min_separation"] > 1.0


def test_without_mitigation_the_believed_spoof_carries_the_robot_away():
    summary = simulate(shortened("uav_gnss").with_detector(mitigate=False))
    assert summary.alarms
    assert summary.figures["max_formation_error"] > 5.0


def test_a_barometer_lets_a_flat_formation_fly_on():
    attack = {"type": "spoof", "robot": "uav2", "start": 2.0, "acceleration": [0.0, 0.5, 0.0]}
    slots = {
        f"uav{k + 1}": {"slot": slot} for k, slot in enumerate([(4, 0, 0), (0, 0, 0), (0, 4, 0), (-3, -3, 0)])
    }
    keys = {"robot": BAROMETER, "robots": slots, "graph": {"type": "complete"}, "duration": 8.0}
    summary = simulate(load_scenario(keys | {"simulation": {"attacks": [attack], "settling": 2.0}}))
    assert ("uav2", "gps") in {(alarm.robot, alarm.source) for alarm in summary.alarms}
    assert summary.figures["max_formation_error"] < 1.0
    assert "cannot_steer" not in {fault.kind for fault in summary.input_faults}


@pytest.mark.parametrize("acceleration", [0.1, 1.0])
def test_one_anchor_does_not_make_a_lone_victim_worse_off(acceleration):
    trick = Trick("spoof", 3.0, acceleration=acceleration, direction=(0.8, 0.26, 0.54))
    flight = SightedFleet(10, anchors={"mast0": (14.0, 6.0, 12.0)}).fly(8.0, trick)
    assert (flight.wrong, flight.escapes, "cannot_steer" in faults(flight)) == ([], 0, False)
    assert flight.strayed < 1.0


def test_one_anchor_exposes_a_spoof_of_the_whole_fleet_but_cannot_hold_it():
    trick = Trick("spoof all", 3.0, acceleration=1.0, direction=(0.8, 0.26, 0.54))
    flight = SightedFleet(10, anchors={"mast0": (14.0, 6.0, 12.0)}).fly(7.0, trick)
    assert all(step.hold and step.alarms for step in flight.steps.values())
    assert flight.wrong == []
