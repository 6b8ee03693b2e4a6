"""The codecs against messages that were written by hand."""

import math

import numpy as np
import pytest
from plants import ROVER, UAV, robot_config
from sensor_records import SENSORS, reading, robot_with, ros2

from smf_detector.config.driver import BODY_TYPES
from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.commands import CommandCodec, configured_command_type
from smf_detector.intake.codecs.earth import Barometer, LocalFrame
from smf_detector.intake.codecs.readings import ReadingCodec, configured_type, sensor_topics
from smf_detector.vehicles.registry import examples

STATE = np.array([[3.0, -2.0, 5.0], [1.0, 0.5, -0.2], [0.3, -0.7, 1.1]])


def last_codec(robot):
    topic = sensor_topics(robot)[-1]
    return ReadingCodec(robot, topic, configured_type(robot, topic))


def expected(kind, state):
    rows = {"position": state[0], "velocity": state[1], "altitude": state[0, 2:], "acceleration": state[2]}
    return np.concatenate([rows[quantity] for quantity in SENSORS[kind][0]])


def test_every_type_of_reading_is_tested():
    tested = {*SENSORS, "array", *BODY_TYPES, "px4_odometry"}  # the last three in test_native_bags.py
    assert tested == {kind.name for kind in types.READING_TYPES}


@pytest.mark.parametrize("kind", SENSORS)
def test_each_type_is_read_into_the_world_frame_and_written_back(kind):
    codec = last_codec(robot_config(robot_with(kind)))
    message = reading(kind, 1.0, *STATE, SENSORS[kind][1])
    assert codec.read(message)[0]["extra"] == pytest.approx(expected(kind, STATE), abs=0.01)
    codec.write(message, {"extra": expected(kind, -2.0 * STATE)})
    assert codec.read(message)[0]["extra"] == pytest.approx(expected(kind, -2.0 * STATE), abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "spoil"),
    [
        ("imu", lambda message: message.orientation_covariance.fill(-1.0)),
        ("range", lambda message: setattr(message, "range", 61.0)),
        ("pressure", lambda message: setattr(message, "fluid_pressure", 0.0)),
        ("fix", lambda message: setattr(message.status, "status", -1)),
    ],
)
def test_a_reading_that_its_message_marks_as_invalid_is_not_a_number(kind, spoil):
    message = reading(kind, 1.0, *STATE, SENSORS[kind][1])
    spoil(message)
    assert np.isnan(last_codec(robot_config(robot_with(kind))).read(message)[0]["extra"]).all()


def test_a_sensor_with_no_zero_counts_from_its_first_valid_reading():
    barometer, earth = Barometer(), LocalFrame(keep_height=False)
    heights = [barometer.height(pressure) for pressure in (math.nan, 100_129.0, 98_945.0)]
    assert heights[1:] == pytest.approx([0.0, 100.0], abs=0.2)  # the standard atmosphere at 100 and 200 m
    places = [earth.place(0.7, 0.1, height) for height in (math.nan, 400.0, 403.0)]
    assert places[1:] == [(0.0, 0.0, 0.0), (0.0, 0.0, 3.0)]


@pytest.mark.parametrize("factor", [1.0, -1.0, 7.0])
def test_a_body_twist_is_turned_by_a_quaternion_of_any_length_and_sign(factor):
    message = ros2.odometry(1.0, (1.0, 2.0, 3.0), math.pi / 2, (2.0, 0.0, 0.0))
    turn = message.pose.pose.orientation
    turn.z, turn.w = factor * turn.z, factor * turn.w
    assert last_codec(robot_config(UAV)).read(message)[0]["velocity"] == pytest.approx((0, 2, 0))
    assert last_codec(robot_config(ROVER)).read(message)[0]["heading"] == pytest.approx((math.pi / 2,))


def test_north_east_down_becomes_east_north_up():
    ned = robot_config(UAV, driver={"world": "ned", "command_twist": "body", "yaw_error": 0.0})
    readings, heading = last_codec(ned).read(ros2.odometry(1.0, (1, 2, -3), 0.0, (4, 5, -6)))
    assert readings == {"position": (2, 1, 3), "velocity": (5, 4, 6)}
    assert CommandCodec(ned, types.TWIST).to_inputs((4, 5, -6, 0, 0, 0), heading)[0] == pytest.approx(
        (5, 4, 6)
    )


def test_the_spread_of_a_body_command_covers_every_yaw_that_it_can_meet():
    config = robot_config(UAV, driver={"command_twist": "body", "yaw_error": 0.1})
    codec, rng = CommandCodec(config, types.TWIST), np.random.default_rng(0)
    for _ in range(500):
        linear, heading, rate = rng.normal(size=3), rng.uniform(-4, 4), rng.normal() * 5
        command, spread = codec.to_inputs((*linear, 0, 0, rate), heading, 0.2 * abs(rate))
        yaw = heading + rng.choice([-0.1, 0.1]) + rate * rng.uniform(0, 0.2)
        real = (linear[0] + 1j * linear[1]) * np.exp(1j * yaw)
        assert (
            np.abs(np.array([real.real, real.imag, linear[2]]) - command) <= np.array(spread) + 1e-12
        ).all()


@pytest.mark.parametrize("name", examples())
@pytest.mark.parametrize("driver", [{}, {"world": "ned", "command_twist": "body"}])
def test_every_vehicle_reads_what_it_writes(name, driver):
    vehicle = examples()[name]
    document = {
        "model": dict(vehicle.config),
        "sensors": dict.fromkeys(vehicle.groups, 0.1),
        "driver": driver,
    }
    robot, rng = RobotConfig.model_validate(document), np.random.default_rng(0)
    values = {group: tuple(rng.uniform(-1, 1, len(states))) for group, states in vehicle.groups.items()}
    codec, message = last_codec(robot), ros2.odometry(1.0, (0, 0, 0), 0.4, (0, 0, 0))
    codec.write(message, values)
    assert codec.read(message)[0] == {group: pytest.approx(numbers) for group, numbers in values.items()}
    commands, inputs = CommandCodec(robot, types.TWIST), rng.uniform(0.1, 0.3, len(vehicle.inputs))
    assert commands.to_inputs(commands.to_sent(inputs, 0.8), 0.8)[0] == pytest.approx(inputs)


@pytest.mark.parametrize(
    ("sensor", "default"),
    [({"velocity": 1}, "odometry"), ({"altitude": 1}, "point"), ({"acceleration": 1}, "imu")],
)
def test_a_sensor_on_its_own_topic_has_a_default_type(sensor, default):
    robot = robot_config(UAV, sensors={"position": 1, "extra": sensor | {"topic": "extra"}})
    assert last_codec(robot).kind.name == default


def test_two_positions_on_one_topic_need_a_list():
    sensors = {"gps": {"position": 1}, "vio": {"position": 1}}
    assert last_codec(robot_config(UAV, sensors=sensors)).kind is types.VALUES
    with pytest.raises(InputError, match="give each sensor its own 'topic'"):
        last_codec(robot_config(UAV, sensors=sensors, driver={"odometry_type": "pose"}))


def test_a_type_that_cannot_carry_the_data_is_refused_with_those_that_can():
    with pytest.raises(
        InputError, match=r"driver.odometry_type: 'fix' gives this model no velocity.*odometry"
    ):
        last_codec(robot_config(UAV, driver={"odometry_type": "fix"}))
    with pytest.raises(InputError, match=r"driver.command_type: 'pose' cannot carry.*twist"):
        configured_command_type(robot_config(ROVER, driver={"command_type": "pose"}))
