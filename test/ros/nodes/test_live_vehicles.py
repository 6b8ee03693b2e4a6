"""The detector node beside every kind of ground robot, a user's own among them."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from plants import GROUND_TWISTS, KINDS, Plant, cruise, robot_config
from ros.bench import stamp
from smf_detector.msg import Assessment, Values
from visualization_msgs.msg import MarkerArray

CASES = [(name, "twist_stamped") for name, kind in KINDS.items() if "heading" in kind.parts]


@pytest.mark.parametrize(("name", "command_type"), [*CASES, ("ackermann", "values")])
def test_it_is_watched_and_drawn_and_a_jump_is_named(bench, name, command_type):
    robot = KINDS[name].robot | ({"driver": {"command_type": "values"}} if command_type == "values" else {})
    config = robot_config(robot)
    plant, model = Plant(config, np.random.default_rng(0), "white"), config.vehicle.build_model()
    bench.detector(robot)
    odometry = bench.peer.create_publisher(Odometry, "/r1/odom", 100)
    commands = bench.peer.create_publisher(
        Values if command_type == "values" else TwistStamped, "/r1/cmd_vel", 100
    )
    steps, filtered = bench.record(Assessment, "/r1/assessment"), bench.record(Odometry, "/r1/odom_filtered")
    markers = bench.record(MarkerArray, "/r1/markers")
    bench.match(odometry, commands, steps, filtered, markers)

    def sense(t, spoof=0.0):
        readings, message, count = plant.read(), Odometry(), len(steps)
        pose, half = message.pose.pose, 0.5 * readings["heading"][0]
        message.header.stamp = stamp(t)
        pose.position.x, pose.position.y = (readings["position"] + spoof).tolist()
        pose.orientation.z, pose.orientation.w = math.sin(half), math.cos(half)
        odometry.publish(message)
        bench.until(lambda: min(len(steps), len(filtered)) > count)
        return steps[-1]

    for k in range(30):  # the heading passes π on the way
        t = 100.0 + 0.05 * k
        step, command = sense(t), cruise(config, 2.0 + 0.2 * k)
        assert not step.alarms
        if command_type == "values":
            message = Values(values=command.tolist())
        else:
            message = TwistStamped()
            twist = message.twist
            twist.linear.x, twist.linear.y, twist.angular.z = GROUND_TWISTS[name](*command.tolist())
        message.header.stamp = stamp(t)
        commands.publish(message)
        truth = np.array(plant.state)
        plant.run(command, 0.05)

    pose, covariance = filtered[-1].pose.pose, np.reshape(filtered[-1].pose.covariance, (6, 6))
    center = np.array(
        [pose.position.x, pose.position.y, 2 * math.atan2(pose.orientation.z, pose.orientation.w)]
    )
    offset, shape = model.difference(truth, center), covariance[np.ix_((0, 1, 5), (0, 1, 5))]
    assert offset @ np.linalg.solve(shape, offset) <= 1.0
    assert shape.diagonal().max() < 0.05**2 < covariance[2, 2]
    bench.until(lambda: markers)
    assert "r1/estimate" in [marker.ns for marker in markers[-1].markers]
    assert sense(101.5, spoof=0.5).alarms
