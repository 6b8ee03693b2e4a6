"""TurtleBot 3 Burgers on the wall clock, written from that robot's conventions and not from our code.

Each has its own odometry zero, frames and clock, wheels that take time to speed up, and no command timeout.
All that it sends or receives crosses a radio that stalls. Its wheels do not slip, so it has no drift.
"""

import math
import random
import time
from collections import deque

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from ros.bench import seconds, stamp

TRACK = 0.16  # m between the wheels
WHEEL_SPEED = 0.22  # m/s at most
WHEEL_ACCELERATION = 1.0  # m/s² at most
WHEEL_GAIN = 0.97  # share of its set speed that a wheel reaches
NOISE = 0.001  # m and rad, at most, on each number of the pose
ODOMETRY_PERIOD = 0.05  # s
PHYSICS_STEP = 0.005  # s
TRANSIT = 0.004  # s over a clear radio
STALL = (0.05, 0.2)  # s, shortest and longest
CLEAR = 2.0  # s between stalls, on average
LOSS = 0.01  # of the messages that are heard best-effort


def take(subscription, senders_error=0.0):
    """Yield each waiting message, with the true time at which it was sent, by a clock with that error."""
    with subscription.handle:
        while taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
            yield taken[0], taken[1]["source_timestamp"] / 1e9 - senders_error


class Radio:
    """Now and then holds back everything, and then delivers it in one burst."""

    def __init__(self, chance):
        self._chance, self._stalls = chance, deque([(0.0, time.time())], maxlen=100)

    def delivery(self, sent):
        while self._stalls[-1][1] <= sent:
            start = self._stalls[-1][1] + self._chance.expovariate(1.0 / CLEAR)
            self._stalls.append((start, start + self._chance.uniform(*STALL)))
        return next((end for start, end in self._stalls if start <= sent < end), sent) + TRANSIT

    def loses(self):
        return self._chance.random() < LOSS


class Relay:
    """Carries one topic over a radio, from `source` to `target`."""

    def __init__(self, node, radio, kind, source, target, senders_error):
        self._senders_error = senders_error
        loose = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._inlet = node.create_subscription(kind, source, lambda _: None, loose, raw=True)
        self._outlet, self._radio, self._queue = node.create_publisher(kind, target, 100), radio, deque()

    def step(self, now):
        for data, sent in take(self._inlet, self._senders_error):
            if not self._radio.loses():
                self._queue.append((self._radio.delivery(sent), data))
        while self._queue and self._queue[0][0] <= now:
            self._outlet.publish(self._queue.popleft()[1])


class TurtleBot:
    """One robot. Commands are timed by their sending, so a late call of `step` only delays its odometry.

    Args:
        context: The ROS context of its node, which no executor spins.
        name: Its namespace.
        start: Its true x, y and yaw at power-on, which its odometry calls zero.
        clock_error: How many seconds its clock is ahead.
        seed: For its radio and its noise.
        command_type: `Twist` as on Humble, or `TwistStamped`.
    """

    def __init__(
        self, context, name, start=(0.0, 0.0, 0.0), clock_error=0.0, seed=0, command_type=TwistStamped
    ):
        self.name, self.start, self.clock_error = name, start, clock_error
        self._chance = random.Random(f"{name} {seed} noise")
        self.radio = Radio(random.Random(f"{name} {seed} radio"))
        self.node = Node("turtlebot3_node", namespace=name, context=context, start_parameter_services=False)
        self.odometry = self.node.create_publisher(Odometry, "odom", 10)
        self.commands = self.node.create_subscription(command_type, "cmd_vel", lambda _: None, 1000)
        self.t = self.last_moved = self._stepped = time.time()
        self.commanders_error = 0.0
        """How many seconds the clock of the node that commands it is ahead."""
        self.longest_delay = 0.0
        """From a command's stamp until it acted. Beyond the longest stall, the computer was too busy."""
        self.wheels, self.set_speeds, self.spoof = [0.0, 0.0], [0.0, 0.0], 0.0
        self._pose, self._incoming, self._outgoing = [0.0, 0.0, 0.0], deque(), deque()
        self._next_sample = self.t + self._chance.uniform(0.0, ODOMETRY_PERIOD)

    @property
    def position(self):
        """Where it really is in the room."""
        (x, y, _), (x0, y0, yaw0) = self._pose, self.start
        return x0 + x * math.cos(yaw0) - y * math.sin(yaw0), y0 + x * math.sin(yaw0) + y * math.cos(yaw0)

    @property
    def at_rest(self):
        return not any(self.wheels) and not any(self.set_speeds)

    def step(self, now):
        for message, sent in take(self.commands, self.commanders_error):
            self._incoming.append((self.radio.delivery(sent), message))
        held_up, self._stepped = now - self._stepped > ODOMETRY_PERIOD, now
        if held_up:  # so was the thread that receives the commands, which gets one turn to catch up
            return
        while self.t + PHYSICS_STEP <= now:
            while self._incoming and self._incoming[0][0] <= self.t:
                self._obey(self._incoming.popleft()[1])
            self._roll()
            if self.t >= self._next_sample:
                self._next_sample += ODOMETRY_PERIOD
                if not self.radio.loses():
                    self._outgoing.append((self.radio.delivery(self.t), self._sample()))
        while self._outgoing and self._outgoing[0][0] <= now:
            self.odometry.publish(self._outgoing.popleft()[1])

    def _obey(self, message):
        twist = getattr(message, "twist", message)
        if hasattr(message, "header"):
            stamped = seconds(message.header.stamp) - self.commanders_error
            self.longest_delay = max(self.longest_delay, self.t - stamped)
        forward, swing = twist.linear.x, 0.5 * TRACK * twist.angular.z
        self.set_speeds = [
            WHEEL_GAIN * max(-WHEEL_SPEED, min(WHEEL_SPEED, speed))
            for speed in (forward - swing, forward + swing)
        ]

    def _roll(self):
        most = WHEEL_ACCELERATION * PHYSICS_STEP
        self.wheels = left, right = [
            max(speed - most, min(speed + most, wanted))
            for speed, wanted in zip(self.wheels, self.set_speeds, strict=True)
        ]
        distance, turn = 0.5 * (left + right) * PHYSICS_STEP, (right - left) / TRACK * PHYSICS_STEP
        x, y, yaw = self._pose
        middle = yaw + 0.5 * turn
        self._pose = [x + distance * math.cos(middle), y + distance * math.sin(middle), yaw + turn]
        self.t += PHYSICS_STEP
        if left or right:
            self.last_moved = self.t

    def _sample(self):
        x, y, yaw = (value + self._chance.uniform(-NOISE, NOISE) for value in self._pose)
        message = Odometry(child_frame_id=f"{self.name}/base_footprint")
        message.header.stamp, message.header.frame_id = stamp(self.t + self.clock_error), f"{self.name}/odom"
        pose, twist, (left, right) = message.pose.pose, message.twist.twist, self.wheels
        pose.position.x, pose.position.y = x + self.spoof, y
        pose.orientation.z, pose.orientation.w = math.sin(0.5 * yaw), math.cos(0.5 * yaw)
        twist.linear.x, twist.angular.z = 0.5 * (left + right), (right - left) / TRACK
        return message
