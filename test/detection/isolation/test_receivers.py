"""A receiver that gives position and velocity lies as a whole, and its autopilot may believe it."""

import pytest
from plants import UAV, robot_config

from smf_detector import blind_spots, load_scenario, simulate

GPS = {"position": 0.05, "velocity": 0.05}


def fly(sensors, attacks, **detector):
    robot = UAV | {"sensors": sensors, "detector": detector}
    attacks = [{"type": "spoof", "robot": "a", "sensor": "gps"} | attack for attack in attacks]
    keys = {"robot": robot, "robots": ["a"], "duration": 9.0, "simulation": {"attacks": attacks}}
    escapes = []

    def observe(frame):
        if frame.step and frame.step.alarms:
            escapes.append(not frame.step.estimate.contains(frame.truth))

    return simulate(load_scenario(keys), observer=observe).alarms, sum(escapes)


@pytest.mark.parametrize("believed", [False, True])
def test_a_loud_spoof_is_not_called_actuator_and_its_alarm_outlasts_the_standing_lie(believed):
    walk = {"start": 2.0, "end": 4.0, "acceleration": [0, 0, -2], "max_speed": 2.0, "believed": believed}
    standing = {"start": 4.0, "offset": [0, 0, -3], "believed": believed}
    (alarm,), escapes = fly({"gps": GPS}, [walk, standing], believed=["gps"] if believed else None)
    assert (alarm.kind in ("unknown", "sensor"), alarm.end, escapes) == (True, None, 0)


def test_a_believed_spoof_does_not_get_the_honest_second_sensor_blamed():
    walk = {"start": 2.0, "acceleration": [0.1, 0, 0]}
    (alarm,), escapes = fly({"gps": GPS, "vio": {"position": 0.1}}, [walk], believed=["gps"])
    assert (alarm.source in (None, "gps"), escapes) == (True, 0)


@pytest.mark.parametrize("believed", [False, True])
def test_the_printed_walk_off_says_that_a_believed_one_passes(believed):
    robot = robot_config(UAV, sensors={"gps": GPS})
    (spot,) = [spot for spot in blind_spots(robot, 0.05) if spot.attack == "walk_off"]
    alarms, _ = fly(
        {"gps": GPS}, [{"start": 2.0, "acceleration": [1.1 * spot.size, 0, 0], "believed": believed}]
    )
    assert (spot.unbelieved, bool(alarms)) == (True, not believed)
