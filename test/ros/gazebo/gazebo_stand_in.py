"""Stands in for Gazebo and ros_gz_bridge together: gazebo_stand_in.py WORLD.sdf BRIDGE.yaml

A message crosses only if a bridge entry joins the topic that the SDF names to a ROS topic, with the right
types and direction. Run as a program, it keeps its own time and waits for nobody, like Gazebo.
"""

import contextlib
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rclpy
import yaml
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from ros.gazebo.gazebo_physics import Multicopter
from rosgraph_msgs.msg import Clock

TICK = 0.01  # s between clock messages, and between looks for a command
TYPES = {
    Clock: ("rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS"),
    Odometry: ("nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
    Twist: ("geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
}


class StandIn:
    def __init__(self, node, world_file, bridge_file):
        world = ElementTree.parse(world_file).find("world")
        self.entries = yaml.safe_load(Path(bridge_file).read_text())
        self.executor, self.ticks, self.heard = SingleThreadedExecutor(context=node.context), 0, False
        self.executor.add_node(node)
        self.clock = node.create_publisher(Clock, self.bridged("/clock", Clock), 10)
        # Nothing holds the nose in Gazebo, so each robot gets another heading to expose a mix-up of frames.
        models = world.findall("model[plugin]")
        self.robots = {
            model.get("name"): Multicopter(world, model, 2.0 + k) for k, model in enumerate(models)
        }
        self.outlets = {}
        for name, robot in self.robots.items():
            assert robot.odometry.findtext("dimensions") == "3"
            topic = "/{}/{}".format(*map(robot.autopilot.findtext, ("robotNamespace", "commandSubTopic")))
            node.create_subscription(Twist, self.bridged(topic, Twist), self.listener(robot), 10)
            topic = self.bridged(robot.odometry.findtext("odom_topic"), Odometry)
            self.outlets[name] = node.create_publisher(Odometry, topic, 10)

    def bridged(self, gz_topic, kind):
        (entry,) = (entry for entry in self.entries if entry["gz_topic_name"] == gz_topic)
        assert (entry["ros_type_name"], entry["gz_type_name"], entry["direction"]) == TYPES[kind]
        return entry["ros_topic_name"]

    def listener(self, robot):
        def on_twist(twist):
            robot.command = np.array([twist.linear.x, twist.linear.y, twist.linear.z]), twist.angular.z
            self.heard = True

        return on_twist

    @property
    def t(self):
        return self.ticks * TICK

    def listen(self, until=0.0):
        """Handle messages until the monotonic clock reads `until`, and all that are waiting then."""
        self.heard = True
        while self.heard or time.monotonic() < until:
            self.heard = False
            self.executor.spin_once(timeout_sec=max(until - time.monotonic(), 0.0))

    def tick(self):
        """Move on by one tick; return whether odometry went out."""
        self.ticks += 1
        stamp = Time(sec=round(self.t * 1e9) // 10**9, nanosec=round(self.t * 1e9) % 10**9)
        self.clock.publish(Clock(clock=stamp))
        published = False
        for name, robot in self.robots.items():
            robot.run(TICK)
            if self.ticks % round(1 / TICK / float(robot.odometry.findtext("odom_publish_frequency"))):
                continue
            message = Odometry(child_frame_id=robot.odometry.findtext("robot_base_frame"))
            message.header.stamp, message.header.frame_id = stamp, robot.odometry.findtext("odom_frame")
            pose, twist = message.pose.pose, message.twist.twist.linear
            pose.position.x, pose.position.y, pose.position.z = robot.position.tolist()
            turn = pose.orientation
            turn.x, turn.y, turn.z, turn.w = robot.quaternion.tolist()
            twist.x, twist.y, twist.z = robot.twist.tolist()
            self.outlets[name].publish(message)
            published = True
        return published


if __name__ == "__main__":
    rclpy.init()
    stand_in = StandIn(rclpy.create_node("gazebo"), *sys.argv[1:3])
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        while True:
            due = time.monotonic() + TICK
            stand_in.tick()
            stand_in.listen(due)
