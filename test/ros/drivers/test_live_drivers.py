"""The detector node beside each kind of driver, and under ordinary trouble, over real DDS."""

import math
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from plants import ROVER, UAV
from ros.bench import stamp, values
from ros.stand_ins import PERIOD, StandIn, put
from smf_detector.msg import Assessment, Values
from std_msgs.msg import Float64MultiArray

from smf_detector.config.loading import load_robot
from smf_detector.config.presets import PRESETS
from smf_detector.ros.launching.description import NodeSpec

NODE = "/r1/detector"
POSE_ONLY = UAV | {"sensors": {"position": 0.05}}
MOCAP = {"odometry_type": PoseStamped, "odometry_topic": "pose", "command_type": Twist, "best_effort": True}
MAVROS = {"odometry_topic": "mavros/local_position/odom", "command_topic": "mavros/setpoint_velocity/cmd_vel"}
NATIVE = {
    "nav2", "px4", "ardupilot", "mavros_px4", "mavros_ardupilot", "crazyswarm2", "vrpn_mocap",
    "motion_capture_tracking", "mocap4r2",
}  # fmt: skip
"""The presets of test_live_flight.py, test_live_presets.py and test_native_bags.py."""
DRIVERS = {
    "turtlebot3": (ROVER, {"preset": "turtlebot3"}, {}),
    "turtlebot3 on Humble": (
        ROVER,
        {"preset": "turtlebot3", "command_type": "twist"},
        {"command_type": Twist},
    ),
    "turtlebot4": (ROVER, {"preset": "turtlebot4"}, {"best_effort": True}),
    "gazebo": (UAV, {"preset": "gazebo"}, {"command_type": Twist, "body_command": True}),
    "mavros": (UAV, {"preset": "mavros"}, {**MAVROS, "best_effort": True}),
    "mocap": (POSE_ONLY, {"preset": "mocap"}, MOCAP),
    "mocap_ned": (POSE_ONLY, {"preset": "mocap_ned"}, {**MOCAP, "ned": True}),
    "mocap_ned rover": (ROVER, {"preset": "mocap_ned"}, {**MOCAP, "ned": True}),
    "world twist": (UAV, {"odometry_twist": "world"}, {"body_twist": False}),
    "ned body": (UAV, {"world": "ned", "command_twist": "body"}, {"ned": True, "body_command": True}),
}


def start(bench, robot=UAV, **conventions):
    bench.detector(robot)
    return StandIn(bench, robot["model"]["type"] == "unicycle", **conventions)


def test_every_preset_is_tested():
    assert {driver.get("preset") for _, driver, _ in DRIVERS.values()} | NATIVE >= set(PRESETS)


@pytest.mark.parametrize("name", DRIVERS)
def test_a_driver_gives_no_alarm_until_its_position_jumps(bench, name):
    robot, driver, conventions = DRIVERS[name]
    unstamped = conventions.get("command_type") is Twist
    robot = robot | {"driver": driver, "commands": {"delay": [0.0, PERIOD if unstamped else 0.0]}}
    vehicle = start(bench, robot, **conventions)
    vehicle.sense()
    for _ in range(40):
        # On a simulated clock, an unstamped command is known only to lie between the samples around it.
        wish = vehicle.wish()
        vehicle.commands.publish(vehicle.command_message(wish))
        vehicle.acting = vehicle.acting if unstamped else wish
        vehicle.move()
        vehicle.acting = wish
        vehicle.assert_sound(vehicle.sense())
    vehicle.spoof[1] = 2.0
    vehicle.move()
    assert [(alarm.kind, alarm.source) for alarm in vehicle.sense().alarms] == [("sensor", "position")]


def test_unstamped_commands_on_the_wall_clock(bench):
    robot = UAV | {"driver": {"command_type": "twist"}, "commands": {"delay": [0.0, 1.0], "timeout": 60}}
    vehicle = start(bench, robot, command_type=Twist)
    vehicle.fly_by_the_wall_clock(1.0)
    assert "command_clock" not in vehicle.faults


def test_missing_and_mistyped_topics_are_named(bench):
    bench.detector(UAV)
    bench.peer.create_publisher(Twist, "/r1/cmd_vel", 1)
    status = bench.status(NODE, lambda status: "input fault wrong_type (/r1/cmd_vel)" in values(status))
    assert status.level == DiagnosticStatus.WARN
    assert "geometry_msgs/msg/Twist, not geometry_msgs/msg/TwistStamped" in status.message
    assert values(status)["input fault no_publisher (/r1/odom)"] == "1"


def test_simulation_time_without_a_clock_is_named(bench):
    bench.detector(UAV, use_sim_time=True)
    assert "no_publisher on /clock" in bench.status(NODE).message


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda t: 0.0, "zero_stamp"),
        (lambda t: t, "duplicate_stamp"),
        (lambda t: t - 0.1, "out_of_order"),
        (lambda t: t + 1e6, "future_stamp"),
    ],
)
def test_an_odd_stamp_is_an_input_fault(bench, change, fault):
    vehicle = start(bench)
    vehicle.fly(5)
    vehicle.odometry.publish(vehicle.odometry_message(change(vehicle.t)))
    vehicle.assert_catches_a_jump()
    assert fault in vehicle.faults


@pytest.mark.parametrize(
    "when", [lambda t: time.time(), lambda t: t + 30.0, lambda t: 0.0, lambda t: t - 50.0]
)
def test_a_command_stamped_on_another_clock_is_timed_by_its_arrival(bench, when):
    vehicle = start(bench, UAV | {"commands": {"delay": [0.0, PERIOD]}})
    vehicle.sense()
    for _ in range(20):
        wish = vehicle.wish()
        vehicle.commands.publish(vehicle.command_message(wish, when(vehicle.t)))
        vehicle.move()
        vehicle.acting = wish
        vehicle.assert_sound(vehicle.sense())
    assert ("command_clock" in vehicle.faults) == bool(when(vehicle.t))


def test_a_stamp_repeated_while_the_simulator_is_paused_does_not_expire_the_command(bench):
    vehicle = start(bench, UAV | {"commands": {"on_timeout": "stop", "timeout": 0.2}})
    vehicle.fly(10)
    resume = time.time() + 0.6
    bench.until(lambda: time.time() > resume)
    vehicle.odometry.publish(vehicle.odometry_message())
    bench.status(NODE, lambda status: "input fault duplicate_stamp" in values(status))
    vehicle.fly(10)


def test_a_looping_bag_restarts_the_filter(bench):
    vehicle = start(bench)
    vehicle.fly(30)
    vehicle.t, vehicle.position, vehicle.velocity = 100.0, np.array([3.0, -2.0, 0.0]), np.zeros(3)
    for _ in range(4):
        vehicle.command()
        vehicle.move()
        vehicle.odometry.publish(vehicle.odometry_message())
    vehicle.fly(10)
    assert "clock_jump" in vehicle.faults
    vehicle.assert_catches_a_jump()


def test_old_stamps_under_a_steady_clock_are_a_replay(bench):
    vehicle = start(bench)
    now = time.time()
    vehicle.t = now
    vehicle.sense()
    while not vehicle.alarms:
        now += PERIOD
        vehicle.odometry.publish(vehicle.odometry_message(now - 10.0))
        bench.until(lambda now=now: time.time() > now)
        assert now < vehicle.t + 9.0
    assert (vehicle.alarms[0].kind, vehicle.alarms[0].source) == ("sensor", "odometry")


def test_lost_odometry_and_a_long_pause(bench):
    vehicle = start(bench, ROVER)
    for index in range(30):
        vehicle.command()
        vehicle.move()
        if index % 3 == 0:
            vehicle.assert_sound(vehicle.sense())
    vehicle.command([0.0, 0.0, 0.0])
    vehicle.move(2.0)
    silent_until = time.time() + 1.1  # a jump of the stamps alone would be a clock that was set
    bench.until(lambda: time.time() > silent_until)
    vehicle.assert_sound(vehicle.sense())
    assert "long_pause" in vehicle.faults
    vehicle.assert_catches_a_jump()


def test_a_command_that_arrives_after_its_sample_raises_no_alarm(bench):
    vehicle = start(bench)
    vehicle.fly(10)
    for sign in (1, -1, 1):
        vehicle.acting = np.array([6.0 * sign, 0.0, 0.0])
        late = vehicle.command_message(vehicle.acting)
        vehicle.move()
        vehicle.assert_sound(vehicle.sense())
        vehicle.commands.publish(late)
        vehicle.fly(2)
    assert "command_overdue" in vehicle.faults
    vehicle.assert_catches_a_jump()


def test_a_sample_waits_for_a_command_that_is_a_little_late(bench):
    bench.detector(UAV, command_wait=1000.0)
    vehicle = StandIn(bench)
    vehicle.fly(10)
    vehicle.acting = np.array([-6.0, 0.0, 0.0])
    late, count = vehicle.command_message(vehicle.acting), len(vehicle.steps)
    vehicle.move()
    vehicle.odometry.publish(vehicle.odometry_message())
    bench.status(NODE)
    assert len(vehicle.steps) == count
    vehicle.commands.publish(late)
    bench.until(lambda: len(vehicle.steps) > count)
    vehicle.assert_sound(vehicle.steps[-1])
    assert "command_overdue" not in vehicle.faults


@pytest.mark.parametrize(
    ("policy", "halts", "alarm"),
    [
        ("either", True, False),
        ("either", False, False),
        ("stop", True, False),
        ("hold", False, False),
        ("stop", False, True),
        ("hold", True, True),
    ],
)
def test_commands_that_stop(bench, policy, halts, alarm):
    vehicle = start(bench, ROVER | {"commands": {"on_timeout": policy}})
    vehicle.fly(5)
    vehicle.command([0.8, 0.0, 0.0])
    for index in range(25):
        if halts and index == 10:
            vehicle.acting = np.zeros(3)
        vehicle.move()
        step = vehicle.sense()
        if not alarm:
            vehicle.assert_sound(step)
    assert bool(step.alarms) == alarm


def test_a_delay_that_stretches_a_gap_past_the_timeout_raises_no_alarm(bench):
    vehicle = start(bench, ROVER | {"commands": {"on_timeout": "stop", "delay": [0.0, 0.3]}})
    for index in range(30):
        if index % 8 == 0:  # the one at 16 takes 0.3 s to act, and the one before it none
            vehicle.commands.publish(vehicle.command_message([0.8, 0.0, 0.0]))
        vehicle.acting = np.array([0.0 if 18 <= index < 22 else 0.8, 0.0, 0.0])
        vehicle.move()
        vehicle.assert_sound(vehicle.sense())


def test_commands_far_past_the_limits_saturate_and_are_named(bench):
    vehicle = start(bench, ROVER)
    for _ in range(10):
        vehicle.command([0.5, math.degrees(1.0), 0.0])
        vehicle.move()
        vehicle.assert_sound(vehicle.sense())
    assert "command_beyond_limits" in vehicle.faults


def test_nan_fields_and_odd_quaternions(bench):
    vehicle = start(bench)
    vehicle.fly(3)
    for factor in (-1.0, 3.0, 0.0, math.nan):
        vehicle.command()
        vehicle.move()
        message = vehicle.odometry_message()
        turn = message.pose.pose.orientation
        turn.x, turn.y, turn.z, turn.w = (factor * part for part in (turn.x, turn.y, turn.z, turn.w))
        step = vehicle.sense(message)
        vehicle.assert_sound(step)
        assert ("velocity" in step.groups) == (abs(factor) > 0.0)
    broken = vehicle.command_message(vehicle.acting)
    put(broken.twist.linear, [math.nan, math.inf, 0.0])
    vehicle.commands.publish(broken)
    vehicle.move()
    message = vehicle.odometry_message()
    put(message.pose.pose.position, [math.nan, 0.0, math.inf])
    vehicle.assert_sound(vehicle.sense(message))
    assert {"nonfinite_reading", "nonfinite_command"} <= vehicle.faults
    vehicle.assert_catches_a_jump()


def test_far_from_the_origin_with_bounds_of_very_different_scale(bench):
    vehicle = start(bench, UAV | {"sensors": {"position": 0.01, "velocity": 100.0}})
    vehicle.position += 5e6
    vehicle.fly(20)
    vehicle.assert_catches_a_jump()


def test_the_filtered_odometry_is_east_north_up_with_a_body_twist(bench):
    vehicle = start(bench, UAV | {"driver": {"world": "ned"}}, ned=True)
    filtered = bench.record(Odometry, "/r1/odom_filtered")
    bench.match(filtered)
    vehicle.fly(10)
    bench.until(lambda: len(filtered) == 10)
    pose, twist = filtered[-1].pose.pose, filtered[-1].twist.twist.linear
    yaw = 2.0 * math.atan2(pose.orientation.z, pose.orientation.w)
    assert yaw == pytest.approx(vehicle.yaw)
    assert [pose.position.x, pose.position.y, pose.position.z] == pytest.approx(vehicle.position, abs=0.05)
    east = twist.x * math.cos(yaw) - twist.y * math.sin(yaw)
    assert [east, twist.z] == pytest.approx(vehicle.velocity[[0, 2]], abs=0.05)


@pytest.mark.parametrize("kind", [Values, Float64MultiArray])
def test_a_fuzzy_model_takes_plain_arrays(bench, kind):
    robot = load_robot("paper_agent1").model_dump(mode="json", exclude_unset=True, by_alias=True)
    name = "values" if kind is Values else "array"
    robot |= {"driver": {"odometry_topic": "y", "odometry_type": name, "command_type": name}}
    bench.detector(robot, monitor_only=True)
    readings, steps = (
        bench.peer.create_publisher(kind, "/r1/y", 10),
        bench.record(Assessment, "/r1/assessment"),
    )
    bench.match(readings, steps)
    for numbers in ([1.0, 2.0, 3.0], [0.7]):
        message = Values(values=numbers) if kind is Values else Float64MultiArray(data=numbers)
        if kind is Values:
            message.header.stamp = stamp(5.0)
        readings.publish(message)
    step = bench.until(lambda: steps)[0]
    assert (step.groups, len(step.estimate.center)) == (["output"], 2)
    assert "wrong_size" in step.faults


@pytest.mark.parametrize(("method", "solver"), [("paper", "fast"), ("guaranteed", "sdp")])
def test_the_method_and_the_solver_are_parameters(bench, method, solver):
    parameters = {"robot_file": bench.write("robot.yaml", UAV), "method": method, "solver": solver}
    bench.start(NodeSpec("detector", "r1", parameters))
    assert values(bench.status(NODE))["method"] == f"{method}, {solver} solver"
    vehicle = StandIn(bench)
    vehicle.assert_sound(vehicle.sense())
    vehicle.spoof[0] = 50.0
    vehicle.fly(1, check=False)
    assert vehicle.steps[-1].alarms
