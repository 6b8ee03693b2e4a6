"""A ranging radio for simulated robots: `python3 radio.py uav1 uav2 ...`.

It reads each robot's true position from `odom`, and publishes its distance to each other robot on
`uwb/OTHER`. The simulator must stamp the odometry of all robots alike, as Gazebo does.
"""

import math
import random
import sys
from contextlib import suppress
from itertools import permutations

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Range

NOISE = 0.05  # m at most; the robot file's `range` must be larger
PERIOD = 0.095  # s between two rounds at least, which makes ten a second
REACH = 100.0  # m
REMEMBERED = 20  # stamps for which some robot's odometry is still awaited


class Radio(Node):
    def __init__(self, names):
        super().__init__("radio")
        self.names, self.places, self.last = names, {}, -math.inf
        self.outputs = {
            (observer, target): self.create_publisher(Range, f"/{observer}/uwb/{target}", 10)
            for observer, target in permutations(names, 2)
        }
        for name in names:
            self.create_subscription(
                Odometry,
                f"/{name}/odom",
                lambda odom, name=name: self.hear(name, odom),
                qos_profile_sensor_data,
            )

    def hear(self, name, odom):
        stamp, point = odom.header.stamp, odom.pose.pose.position
        t = stamp.sec + 1e-9 * stamp.nanosec
        places = self.places.setdefault(t, {})
        places[name] = (point.x, point.y, point.z)
        if len(places) == len(self.names) and abs(t - self.last) >= PERIOD:
            self.last = t
            for (observer, target), output in self.outputs.items():
                distance = math.dist(places[observer], places[target]) + random.uniform(-NOISE, NOISE)
                message = Range(range=distance, max_range=REACH)
                message.header.stamp = stamp
                output.publish(message)
        if len(self.places) > REMEMBERED:
            del self.places[next(iter(self.places))]


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit("name at least two robots, as in: python3 radio.py uav1 uav2")
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Radio(sys.argv[1:]))
