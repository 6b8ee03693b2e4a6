"""The drivers' own messages, in the cases that a flight against a stand-in does not reach."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from plants import ROVER, UAV, robot_config
from scipy.spatial.transform import Rotation

from smf_detector.config.driver import DriverConfig
from smf_detector.config.sensors import SensorFrameConfig
from smf_detector.intake.codecs.cells import cell_converter
from smf_detector.intake.codecs.commands import CommandCodec, configured_command_type
from smf_detector.intake.codecs.frames import Placement, SensorFrame
from smf_detector.intake.codecs.readings import ReadingCodec, configured_type, sensor_topics

PX4 = {"driver": {"preset": "px4"}}


def setpoint(**fields):
    parts = dict.fromkeys(("position", "velocity", "acceleration", "jerk"), [math.nan] * 3) | fields
    return SimpleNamespace(yawspeed=math.nan, **{k: np.array(v, np.float32) for k, v in parts.items()})


@pytest.mark.parametrize(
    ("frames", "position", "velocity"),
    [
        ((1, 1), (2, 1, -3), (0, 1, 0)),
        ((1, 3), (2, 1, -3), (1, 0, 0)),  # forward, for a nose that points east
        ((0, 0), [math.nan] * 3, [math.nan] * 3),
    ],
)
def test_px4_says_in_each_message_which_frames_it_is_in(frames, position, velocity):
    robot = robot_config(UAV | PX4)
    (topic,) = sensor_topics(robot)
    message = SimpleNamespace(
        pose_frame=frames[0], velocity_frame=frames[1], position=[1.0, 2.0, 3.0], velocity=[1.0, 0.0, 0.0],
        q=[math.sqrt(0.5), 0.0, 0.0, math.sqrt(0.5)], angular_velocity=[math.nan] * 3,
    )  # fmt: skip
    values, heading = ReadingCodec(robot, topic, configured_type(robot, topic), Placement(robot.driver)).read(
        message
    )
    assert [*values["position"], *values["velocity"], heading] == pytest.approx(
        [*position, *velocity, 0], nan_ok=True
    )


@pytest.mark.parametrize("command", ["velocity", "position", "acceleration"])
def test_a_set_point_sets_one_field_and_reads_back_exactly(command):
    robot = robot_config(UAV | PX4 | {"model": UAV["model"] | {"command": command}})
    codec, message = (
        CommandCodec(robot, configured_command_type(robot)),
        setpoint(position=[0] * 3, jerk=[0] * 3),
    )
    sent = codec.to_sent((0.1, 300.7, 3.0), math.nan)
    codec.write(message, sent)
    assert codec.read(message) == sent
    assert getattr(message, command) == pytest.approx([300.7, 0.1, -3.0])
    assert sum(np.isfinite(part).sum() for part in vars(message).values()) == 4  # with the rate of yaw


@pytest.mark.parametrize(
    "fields",
    [
        {"velocity": [1, 0, 0], "position": [0, 0, 0]},
        {"velocity": [1, 0, 0], "acceleration": [0, 2, 0]},
        {"velocity": [1, 0, math.nan]},
    ],
)
def test_a_set_point_that_asks_for_something_else_is_an_unknown_input(fields):
    robot = robot_config(UAV | PX4)
    codec = CommandCodec(robot, configured_command_type(robot))
    assert codec.to_inputs(codec.read(setpoint(**fields)), 0.0) == (None, None)


def test_y_up_is_a_quarter_turn_about_x():
    frame = SensorFrame(DriverConfig(world="y_up"), SensorFrameConfig(), None)
    to_y_up = Rotation.from_euler("x", -math.pi / 2)
    point, attitude = (1.0, 2.0, 3.0), Rotation.from_euler("ZYX", [2.0, 0.2, -0.1])
    assert frame.point(tuple(to_y_up.apply(point))) == pytest.approx(point)
    assert frame.point_back(point) == pytest.approx(to_y_up.apply(point))
    reported = (to_y_up * attitude * to_y_up.inv()).as_quat()
    assert frame.heading(reported) == pytest.approx(2.0)
    assert frame.heading(frame.with_heading(reported, -1.0)) == pytest.approx(-1.0)
    rover = robot_config(ROVER | {"driver": {"world": "y_up"}})
    assert cell_converter(rover, None, "position", "plain")((1.0, -2.0)) == pytest.approx((1.0, 2.0))
