"""The live check for wrong frames, without ROS."""

import math

import numpy as np
import pytest
from plants import UAV, Lie, Plant, robot_config
from sensor_records import MOVED, THREE_TOPICS, flight, ros2

from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.codecs.readings import configured_type, sensor_topics
from smf_detector.intake.feed import Feed
from smf_detector.intake.guessing.frame_check import FrameCheck
from smf_detector.intake.messages import CommandTopic
from smf_detector.intake.watch import Watch

PERIOD = 0.05


class Receiver:
    def __init__(self, robot, command_type):
        kinds = {topic.name: configured_type(robot, topic) for topic in sensor_topics(robot)}
        self.watch, self.decoder = Watch.of(robot), Decoder(robot, kinds, command_type)
        self.feed = Feed(self.decoder, self.watch.detector.journal, wait=0.0)
        self.frames, self.step = FrameCheck(self.watch.detector, self.decoder), None

    def hear(self, topic, t, message):
        """Return the episodes that a node would publish."""
        if topic == "/cmd_vel":
            self.feed.add(self.decoder.command(CommandTopic(topic), message, t))
        else:
            self.feed.add(self.decoder.sensor(topic[1:], message, t))
        for event in self.feed.release(t):
            if step := self.watch.take(event):
                self.step = step
                self.frames.take(event)
        return self.frames.take_changes()


@pytest.mark.parametrize("yaw", [0.0, 0.15, 1.5])
@pytest.mark.parametrize(
    "attack", [("position", 0.0, 0.1), ("velocity", 0.15, 0.0), ("command", 0.3, 0.0)], ids=lambda a: a[0]
)
def test_a_small_attack_on_a_hovering_drone_waits_at_most_half_a_second(yaw, attack):
    """While it hovers, every frame fits the look-back."""
    robot, rng, (channel, size, rate) = robot_config(UAV), np.random.default_rng(7), attack
    plant, receiver = Plant(robot, rng, "white"), Receiver(robot, types.TWIST)
    lie = Lie(channel, 7.0, size=size, rate=rate, direction=tuple(rng.normal(size=3)))
    to_body = np.array([[math.cos(yaw), math.sin(yaw), 0], [-math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]])
    for t in np.arange(1.0, 13.0, PERIOD).round(9).tolist():
        position, velocity = (value + lie.offset(group, t, 3) for group, value in plant.read().items())
        if published := receiver.hear("/odom", t, ros2.odometry(t, position, yaw, to_body @ velocity)):
            break
        command = -2.0 * receiver.step.estimate.center[:3]
        receiver.hear("/cmd_vel", t, ros2.twist(command))
        plant.run(command + lie.offset("command", t, 3), PERIOD)
    assert lie.start <= published[0].start <= t <= published[0].start + 0.5


def test_one_sensor_in_another_frame_is_named_with_its_key():
    sensors = THREE_TOPICS["sensors"]
    wrong = sensors | {"vio": sensors["vio"] | {"frame": MOVED | {"world": "enu"}}}
    receiver = Receiver(robot_config(UAV, sensors=wrong), types.TWIST_STAMPED)
    assert not [episode for record in flight(THREE_TOPICS) for episode in receiver.hear(*record)]
    assert "set sensors.vio.frame.world: ned" in receiver.frames.advice
