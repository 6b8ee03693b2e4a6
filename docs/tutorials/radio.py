"""A ranging radio for simulated robots: `python radio.py uav1 uav2 ...`.

It reads each robot's true position from `odom`, and publishes the distances to the others on
`uwb/sightings`. The simulator must stamp the odometry of all robots alike, as Gazebo does.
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
from smf_detector.msg import Sighting

NOISE = 0.05  # m at most; the robot file's `range` must be larger
PERIOD = 0.095  # s between two rounds at least, which makes ten a second
REMEMBERED = 20  # stamps for which some robot's odometry is still awaited


class Radio(Node):
    def __init__(self, names):
        super().__init__("radio")
        self.places, self.last = {}, -math.inf
        self.outputs = {name: self.create_publisher(Sighting, f"/{name}/uwb/sightings", 20) for name in names}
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
        if len(places) == len(self.outputs) and abs(t - self.last) >= PERIOD:
            self.last = t
            for observer, target in permutations(places, 2):
                distance = math.dist(places[observer], places[target]) + random.uniform(-NOISE, NOISE)
                sighting = Sighting(target=target, range=distance)
                sighting.header.stamp = stamp
                self.outputs[observer].publish(sighting)
        if len(self.places) > REMEMBERED:
            del self.places[next(iter(self.places))]


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit("name at least two robots, as in: python radio.py uav1 uav2")
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Radio(sys.argv[1:]))
