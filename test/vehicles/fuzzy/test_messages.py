"""Fuzzy models that name a pose and a twist."""

import math

import pytest
from plants import FUZZY_ROVER

from smf_detector import InputError, load_robot
from smf_detector.vehicles.vehicle import Motion, Twist

BOAT = {
    "type": "fuzzy",
    "period": 0.1,
    "states": ["surge", "east", "north", "course", "spin"],
    "inputs": ["rudder", "throttle"],
    "max_input": 1.0,
    "shared": {"A": [[float(i == j) for j in range(5)] for i in range(5)], "B": [[0.0, 0.0]] * 5},
    "disturbance": 0.1,
    "pose": {"x": "east", "y": "north", "yaw": "course"},
    "odometry_twist": {"x": "surge", "yaw": "spin"},
    "twist": {"x": "throttle", "yaw": "rudder"},
}


def boat(**model):
    sensors = dict.fromkeys(("surge", "position", "heading", "spin"), 0.1)
    return load_robot({"model": BOAT | model, "sensors": sensors}).vehicle


def test_odometry_gives_each_group_and_the_groups_give_it_back():
    vehicle, motion = boat(), Motion((1.0, 2.0, 9.0), math.pi / 2, (0.0, 3.0, 0.0), 0.4)
    readings = vehicle.readings_from_motion(motion)
    assert readings == {"surge": (3.0,), "position": (1.0, 2.0), "heading": (math.pi / 2,), "spin": (0.4,)}
    position, heading, velocity, turn_rate = vehicle.motion_from_readings(readings)
    assert (*position, heading, *velocity, turn_rate) == pytest.approx((1, 2, math.pi / 2, 0, 3, 0, 0.4))
    assert vehicle.readings_from_motion(Motion((1.0, 2.0, 0.0), 0.0)).keys() == {"position", "heading"}
    assert vehicle.twist_groups == ("surge", "spin")
    assert [state.unit for state in vehicle.states] == ["m/s", "m", "m", "rad", "rad/s"]


def test_a_twist_gives_the_inputs_in_the_models_own_order():
    vehicle = boat()
    assert vehicle.command_from_twist(Twist((0.5, 9.0, 9.0), 0.2)) == (0.2, 0.5)
    assert vehicle.twist_from_command((0.2, 0.5)) == Twist((0.5, 0.0, 0.0), 0.2)
    assert vehicle.command_from_ned((0.2, 0.5)) == (-0.2, 0.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pose": {"x": "east", "y": "nort"}}, "did you mean 'north'"),
        ({"pose": {"x": "north", "y": "east", "yaw": "course"}}, "together and in this order"),
        ({"odometry_twist": {"x": "east"}}, "named twice"),
        ({"odometry_twist": {"x": "surge"}}, "would not carry 'spin'"),
        ({"pose": None}, "odometry_twist: add 'pose'"),
        ({"twist": {"x": "throttle"}}, "no part gives the input 'rudder'"),
        ({"angles": ["corse"]}, "did you mean 'course'"),
        ({"state_groups": {"both": ["course", "spin"]}}, "a group of its own"),
    ],
)
def test_a_wrong_name_is_refused_with_the_fix(change, message):
    with pytest.raises(InputError, match=message):
        boat(**change)


def test_a_heading_needs_no_first_reading():
    assert load_robot(FUZZY_ROVER | {"sensors": {"position": 0.01}}).vehicle.angles == ("theta",)
