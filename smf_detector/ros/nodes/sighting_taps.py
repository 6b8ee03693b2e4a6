"""The attack node's relays of sightings and of testimony."""

from collections.abc import Collection
from functools import partial

import smf_detector.msg as msg
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.intake.codecs.message_types import frame_of
from smf_detector.intake.codecs.sightings import SightingTopic, sighting_topics
from smf_detector.intake.codecs.testimony import read_testimony
from smf_detector.ros import topics
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.inbox import any_publisher
from smf_detector.ros.runtime.node import ManagedNode
from smf_detector.ros.runtime.sighting_messages import testimony_message
from smf_detector.sim.attacks import Attacker
from smf_detector.sim.network import Network

DEPTH = 50


class SightingTap:
    """Sits between one robot's sensors for sightings and its detector."""

    def __init__(self, node: ManagedNode, scenario: ScenarioConfig, name: str, attacker: Attacker) -> None:
        robot = scenario.members[name].robot
        self._node, self._name, self._attacker, self._driver = node, name, attacker, Driver(robot)
        self._outlets = {
            topic: node.outlet(
                self._driver.sighting_class(topic.sensor),
                topics.under(name, topics.tapped_sensor(robot, topic.name)),
            )
            for topic in sighting_topics(robot, name, scenario.sighted_by(name))
        }

    def subscribe(self) -> None:
        """Listen to the sensors."""
        self._inboxes = {
            topic: self._node.inbox(
                self._driver.sighting_class(topic.sensor),
                topics.under(self._name, topic.name),
                any_publisher(DEPTH),
                partial(self._relay, topic),
                needed=topic.target is None,
            )
            for topic in self._outlets
        }

    def _relay(self, topic: SightingTopic) -> None:
        decoder = self._driver.decoder
        codec = decoder.sightings[topic.sensor]
        for message, arrived, _ in self._inboxes[topic].take():
            if read := decoder.sighting(topic, codec.kind, message, arrived).sighting:
                honest = read._replace(t=read.t or self._node.now())
                if (forged := self._attacker.sighting(honest)) is not honest:
                    codec.write(message, forged)
            self._outlets[topic].publish(message)


class TestimonyTap:
    """Carries the testimony on the tapped links, each given as (receiver, sender)."""

    def __init__(
        self,
        node: ManagedNode,
        scenario: ScenarioConfig,
        network: Network,
        links: Collection[tuple[str, str]],
    ) -> None:
        self._node, self._channel = node, network.testimony
        sighting = {name for name, member in scenario.members.items() if member.robot.sighting_sensors}
        self._outlets = {
            (receiver, sender): node.outlet(
                msg.Testimony, topics.tapped_link(receiver, sender, topics.TESTIMONY)
            )
            for receiver, sender in sorted(links)
            if {receiver, sender} <= sighting and sender in scenario.members[receiver].hears
        }
        self._receivers = sorted({receiver for receiver, _ in links})
        self._frames: dict[str, str] = {}

    def subscribe(self) -> None:
        """Listen to the senders."""
        qos = any_publisher(DEPTH)
        self._inboxes = {
            sender: self._node.inbox(msg.Testimony, topics.under(sender, topics.TESTIMONY), qos, self.relay)
            for sender in sorted({sender for _, sender in self._outlets})
        }

    def relay(self) -> None:
        """Take what has come, and deliver what is due."""
        now = self._node.now()
        for sender, inbox in self._inboxes.items():
            for message, _, _ in inbox.take():
                self._frames[sender] = frame_of(message)
                self._channel.send(now, sender, read_testimony(message))
        for receiver in self._receivers:
            for sender, testimony in self._channel.collect(now, receiver):
                if outlet := self._outlets.get((receiver, sender)):
                    header = messages.to_header(testimony.stamp, self._frames[sender])
                    outlet.publish(testimony_message(testimony, header))
