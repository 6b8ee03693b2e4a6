"""A robot's own frame is placed in the fleet's, and only frames that are known to agree are used."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from plants import ROVER, UAV, robot_config

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.fleet_frame import FleetFrame

ORIGIN = [10.0, -4.0, 1.0, math.pi / 2]


def odometry(frame="", position=(1.0, 2.0, 3.0), attitude=(0.0, 0.0, 0.0, 1.0)):
    def vector(numbers):
        return SimpleNamespace(**dict(zip("xyzw", numbers, strict=False)))

    pose = SimpleNamespace(position=vector(position), orientation=vector(attitude))
    twist = SimpleNamespace(linear=vector((0.5, 0.0, 0.0)), angular=vector((0.0, 0.0, 0.0)))
    header = SimpleNamespace(stamp=SimpleNamespace(sec=1, nanosec=0), frame_id=frame)
    return SimpleNamespace(header=header, pose=SimpleNamespace(pose=pose), twist=SimpleNamespace(twist=twist))


def decoder_of(base, command=types.TWIST, **sections):
    config = robot_config(base, **sections)
    return Decoder(config, {config.driver.odometry_topic: types.ODOMETRY}, command)


@pytest.mark.parametrize("learnt", [False, True])
def test_readings_and_world_commands_are_moved_into_the_fleets_frame(learnt):
    decoder = decoder_of(UAV, driver={"origin": "tf" if learnt else ORIGIN})
    if learnt:
        decoder.place(ORIGIN)
    message = decoder.sensor("odom", odometry(), 0.0)
    assert message.values["position"] == pytest.approx((8.0, -3.0, 4.0))
    assert (*message.values["velocity"], message.heading) == pytest.approx((0.0, 0.5, 0.0, math.pi / 2))
    assert decoder.commands.to_inputs((1, 0, 2, 0, 0, 0), 0.0)[0] == pytest.approx((0, 1, 2))
    assert decoder.commands.to_sent((0, 1, 2), 0.0) == pytest.approx((1, 0, 2, 0, 0, 0))


def test_a_set_point_is_moved_and_a_body_command_is_not():
    commands = decoder_of(UAV, types.POSE, model={"command": "position"}, driver={"origin": ORIGIN}).commands
    assert commands.to_inputs((1, 2, 3), 0.0)[0] == pytest.approx((8, -3, 4))
    assert commands.to_sent((8, -3, 4), 0.0) == pytest.approx((1, 2, 3))
    rover = decoder_of(ROVER, driver={"origin": ORIGIN}).commands
    assert rover.to_inputs((0.3, 0, 0, 0, 0, 0.1), 0.0)[0] == (0.3, 0.1)


def test_a_body_that_the_tracker_cannot_see_has_no_position():
    decoder = decoder_of(ROVER, driver={"origin": ORIGIN})
    hidden = decoder.sensor("odom", odometry(position=(0, 0, 0), attitude=(0, 0, 0, 0)), 0.0)
    assert np.isnan(np.concatenate(list(hidden.values.values()))).all()
    assert decoder.sensor("odom", odometry(position=(0, 0, 0)), 0.0).values["position"] == (10.0, -4.0)


def fleet_frame(incoming, alone=False, theirs=None, **driver):
    other = robot_config(ROVER, driver=driver if theirs is None else theirs)
    found = FleetFrame(decoder_of(ROVER, driver=driver), {"b": other}, alone)
    found.note_sample(odometry(incoming))
    return found


@pytest.mark.parametrize(
    ("frame", "driver", "name", "driven"),
    [
        ("tb1/odom", {"preset": "turtlebot3"}, "tb1/odom", False),
        ("odom", {}, "odom", False),
        ("odom", {"frame": "map"}, "odom", False),
        ("map", {"own_zero": True}, "map", False),
        ("tb1/odom", {"origin": "tf"}, "tb1/odom", False),
        ("tb1/odom", {"preset": "turtlebot3", "origin": ORIGIN}, "map", True),
        ("odom", {"origin": [0, 0, 0, 0], "frame": "lab"}, "lab", True),
        ("world", {}, "world", True),
        ("", {}, "map", True),
    ],
)
def test_a_fleet_is_driven_only_in_a_frame_that_is_known_to_be_shared(frame, driver, name, driven):
    found = fleet_frame(frame, **driver)
    assert (found.name, not found.problem, found.admits("b", name, 0.0)) == (name, driven, driven)
    assert driven or "origin" in found.problem


def test_a_lone_robot_needs_no_origin_and_keeps_a_frame_that_the_user_named():
    assert fleet_frame("tb1/odom", alone=True).problem == ""
    assert fleet_frame("tb1/odom", alone=True).name == "tb1/odom"
    assert fleet_frame("tb1/odom", alone=True, frame="lab").name == "lab"


def test_a_neighbour_in_another_frame_stops_the_robot_but_one_forged_message_does_not():
    found = fleet_frame("odom", origin=ORIGIN)
    assert [found.admits("b", frame, t) for frame, t in (("map", 0.0), ("other", 0.1))] == [True, False]
    assert found.problem == ""
    assert not found.admits("b", "tb2/odom", 2.0)
    assert "b is in the frame 'tb2/odom'" in found.problem
    assert found.admits("b", "map", 3.0)
    assert found.problem == ""


def test_a_neighbour_whose_map_is_its_own_is_refused():
    assert not fleet_frame("map", theirs={"preset": "mavros"}, origin=ORIGIN).admits("b", "map", 0.0)


def test_a_scenario_gives_each_robot_its_origin():
    robots = {"a": {"driver": {"origin": ORIGIN}}, "b": {}}
    scenario = ScenarioConfig.model_validate(
        {"robot": ROVER | {"driver": {"preset": "turtlebot3"}}, "robots": robots}
    )
    drivers = [member.robot.driver for member in scenario.members.values()]
    assert [(driver.frame, driver.origin) for driver in drivers] == [("map", tuple(ORIGIN)), ("odom", None)]


@pytest.mark.parametrize("origin", [[1, 2, 3], "map", 3])
def test_a_malformed_origin_is_refused_with_its_form(origin):
    with pytest.raises(ValueError, match=r"give \[x, y, z, yaw\]"):
        robot_config(ROVER, driver={"origin": origin})
