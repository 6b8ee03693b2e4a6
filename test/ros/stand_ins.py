"""Robots that speak their drivers' topics, written from those drivers' conventions and not from our code."""

import math
import time

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from ros.bench import BEST_EFFORT, seconds, stamp
from scipy.spatial.transform import Rotation
from smf_detector.msg import Alarm, Assessment

PERIOD = 0.05
NED = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])
FRD = np.diag([1.0, -1, -1])


def put(vector, numbers):
    vector.x, vector.y, vector.z = map(float, numbers[:3])


class StandIn:
    """A drone or a rover with its driver and somebody else's controller, on a simulated clock."""

    def __init__(self, bench, rover=False, namespace="r1", **conventions):
        self.bench, self.rover = bench, rover
        self.ned = conventions.get("ned", False)
        self.ned_commands = conventions.get("ned_commands", self.ned)
        self.body_twist = conventions.get("body_twist", True)
        self.body_command = conventions.get("body_command", False)
        self.odometry_type = conventions.get("odometry_type", Odometry)
        self.command_type = conventions.get("command_type", TwistStamped)
        qos = BEST_EFFORT if conventions.get("best_effort") else 100
        odometry = f"/{namespace}/{conventions.get('odometry_topic', 'odom')}"
        self.odometry = bench.peer.create_publisher(self.odometry_type, odometry, qos)
        commands = f"/{namespace}/{conventions.get('command_topic', 'cmd_vel')}"
        self.commands = bench.peer.create_publisher(self.command_type, commands, qos)
        self.steps = bench.record(Assessment, f"/{namespace}/assessment")
        self.alarms = bench.record(Alarm, f"/{namespace}/alarm")
        self.t, self.yaw = 100.0, 2.9  # about to cross ±π
        self.position, self.velocity, self.acting = np.array([3.0, -2.0, 0.0]), np.zeros(3), np.zeros(3)
        self.spoof = np.zeros(3)
        self._rng = np.random.default_rng(1)
        self.connect()

    def connect(self):
        self.bench.match(self.odometry, self.commands, self.steps, self.alarms)

    @property
    def state(self):
        return np.array([*self.position[:2], self.yaw] if self.rover else [*self.position, *self.velocity])

    @property
    def faults(self):
        return {fault.kind for fault in self.steps[-1].fault_counts}

    def wish(self):
        """A command that keeps changing: a drone's world velocity, or a rover's speed and turn rate."""
        if self.rover:
            return np.array([0.6 + 0.3 * math.sin(3 * self.t), 1.0 + 0.8 * math.cos(2 * self.t), 0.0])
        return np.array([3 * math.cos(2 * self.t), 2 * math.sin(3 * self.t), math.sin(self.t)])

    def command_message(self, command, t=None):
        if self.rover:
            linear, angular = np.array([command[0], 0, 0]), np.array([0, 0, command[1]])
        else:
            turn = Rotation.from_euler("z", -self.yaw if self.body_command else 0.0)
            linear, angular = turn.apply(command), np.zeros(3)
        if self.ned_commands:
            linear, angular = (FRD if self.rover or self.body_command else NED) @ linear, FRD @ angular
        message = self.command_type()
        twist = message if self.command_type is Twist else message.twist
        put(twist.linear, linear)
        put(twist.angular, angular)
        if self.command_type is TwistStamped:
            message.header.stamp = stamp(self.t if t is None else t)
        return message

    def odometry_message(self, t=None):
        attitude = Rotation.from_euler(
            "ZYX", [self.yaw, 0, 0] if self.rover else [self.yaw, 0.2, -0.1]
        ).as_matrix()
        position = self.position + self.spoof + self._rng.uniform(-0.005, 0.005, 3)
        velocity = self.velocity + self._rng.uniform(-0.02, 0.02, 3)
        if self.ned:
            position, velocity, attitude = NED @ position, NED @ velocity, NED @ attitude @ FRD
        message = self.odometry_type()
        message.header.stamp = stamp(self.t if t is None else t)
        pose = message.pose if self.odometry_type is PoseStamped else message.pose.pose
        put(pose.position, position)
        quaternion = Rotation.from_matrix(attitude).as_quat()
        put(pose.orientation, quaternion)
        pose.orientation.w = float(quaternion[3])
        if self.odometry_type is Odometry:
            put(message.twist.twist.linear, attitude.T @ velocity if self.body_twist else velocity)
        return message

    def move(self, duration=PERIOD):
        self.t += duration
        if self.rover:
            speed, rate = np.clip(self.acting[:2], [-1, -2], [1, 2])
            middle, chord = (
                self.yaw + 0.5 * rate * duration,
                duration * np.sinc(0.5 * rate * duration / math.pi),
            )
            self.position += speed * chord * np.array([math.cos(middle), math.sin(middle), 0.0])
            self.yaw += rate * duration
            return
        wanted = self.acting * min(1.0, 6.0 / max(np.linalg.norm(self.acting), 1e-9))
        decay = math.exp(-duration / 0.4)
        self.position += wanted * duration + (self.velocity - wanted) * 0.4 * (1 - decay)
        self.velocity = wanted + (self.velocity - wanted) * decay

    def command(self, command=None):
        self.acting = self.wish() if command is None else np.array(command, dtype=float)
        self.commands.publish(self.command_message(self.acting))

    def sense(self, message=None):
        """Publish odometry, and return the detector's answer."""
        message = message or self.odometry_message()
        count = len(self.steps)
        self.odometry.publish(message)
        self.bench.until(
            lambda: len(self.steps) > count and self.steps[-1].header.stamp == message.header.stamp
        )
        return self.steps[-1]

    def fly(self, cycles, check=True):
        for _ in range(cycles):
            self.command()
            self.move()
            step = self.sense()
            if check:
                self.assert_sound(step)

    def fly_by_the_wall_clock(self, duration):
        """Each command acts from when its publication has returned, so never before it arrives."""
        self.t = time.time()
        end = self.t + duration
        while self.t < end:
            self.move(time.time() - self.t)
            self.assert_sound(self.sense())
            wish = self.wish()
            self.commands.publish(self.command_message(wish, time.time()))
            self.move(time.time() - self.t)
            self.acting = wish
            self.bench.until(lambda: time.time() > self.t + PERIOD)

    def assert_sound(self, step):
        """No alarm, and the truth is inside the estimate."""
        assert not step.alarms, step.alarms
        assert abs(seconds(step.header.stamp) - self.t) < 1e-5
        offset = self.state - step.estimate.center
        if self.rover:
            offset[2] = math.remainder(offset[2], math.tau)
        assert offset @ np.linalg.solve(np.reshape(step.estimate.shape, (len(offset), -1)), offset) <= 1.0

    def assert_catches_a_jump(self):
        """The detector is still watching."""
        self.fly(5)
        self.spoof[0] += 2.0
        self.fly(1, check=False)
        assert self.steps[-1].alarms
