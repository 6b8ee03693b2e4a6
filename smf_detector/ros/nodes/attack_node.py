"""The node that applies a scenario's attacks between real topics. For experiments only."""

import math
from functools import partial
from typing import ClassVar

import numpy as np

import smf_detector.msg as msg
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.messages import Broadcast
from smf_detector.errors import InputError
from smf_detector.intake.codecs.message_types import stamp_of
from smf_detector.ros import topics
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.launching.taps import Taps, find_taps
from smf_detector.ros.nodes.overrides import GATE, PLAIN_DRIVERS, SEED, read_scenario
from smf_detector.ros.nodes.sighting_taps import SightingTap, TestimonyTap
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.inbox import any_publisher
from smf_detector.ros.runtime.layout import plain
from smf_detector.ros.runtime.node import SCENARIO, START_TIME, ManagedNode, Setting
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sim.attacks import Attacker
from smf_detector.sim.network import Network

DEPTH = 50


class _RobotTap:
    """Sits on one robot's readings and commands."""

    def __init__(
        self, node: ManagedNode, scenario: ScenarioConfig, name: str, attacker: Attacker, taps: Taps
    ) -> None:
        robot = scenario.members[name].robot
        self._node, self._name, self._attacker, self._taps = node, name, attacker, taps
        self._driver = driver = Driver(robot)
        self._heading = math.nan
        self._outlets = {
            topic: node.outlet(kind, topics.under(name, topic))
            for topic, kind, wanted in (
                *(
                    (topics.tapped_sensor(robot, t), k, name in taps.sensors)
                    for t, k in driver.sensor_types.items()
                ),
                (topics.TAPPED_DELIVERED, driver.command_type, name in taps.buses),
                (topics.vehicle(robot), driver.command_type, name in taps.vehicles),
            )
            if wanted
        }

    def subscribe(self) -> None:
        name, driver, qos = self._name, self._driver, any_publisher(DEPTH)
        self._sensors = {
            topic: self._node.inbox(kind, topics.under(name, topic), qos, partial(self._on_readings, topic))
            for topic, kind in driver.sensor_types.items()
        }
        if name in self._taps.buses:
            topic = topics.under(name, topics.TAPPED_ISSUED)
            self._issued = self._node.inbox(driver.command_type, topic, qos, self._on_issued)
        if name in self._taps.vehicles and driver.robot.detector.gate:
            topic = topics.under(name, topics.TAPPED_VEHICLE)
            self._gated = self._node.inbox(driver.command_type, topic, qos, self._on_gated)

    def _on_readings(self, topic: str) -> None:
        driver = self._driver
        for message, arrived, _ in self._sensors[topic].take():
            reading = driver.read_odometry(message, topic)
            if reading is not None:
                t = self._node.now() if reading.stamp is None else reading.stamp
                if t and topic == next(iter(self._sensors)):
                    self._node.clock_map.observe(t, arrived, driver.decoder.readings[topic].topic.latency)
                if topic == driver.decoder.heading_topic:
                    self._heading = reading.heading
            if self._name not in self._taps.sensors:
                continue
            if reading is not None:
                honest = {sensor: np.array(value) for sensor, value in reading.groups.items()}
                stamp, forged = self._attacker.readings(t, honest)
                if len(forged) < len(honest):  # it is jammed
                    continue
                if forged is not honest:
                    driver.write_odometry(message, stamp, forged, topic)
            self._outlets[topics.tapped_sensor(driver.robot, topic)].publish(message)

    def _on_issued(self) -> None:
        robot = self._driver.robot
        for arrival in self._issued.take():
            delivered = self._forge(arrival.message, hidden=False)
            self._outlets[topics.TAPPED_DELIVERED].publish(delivered)
            if not robot.detector.gate:
                self._drive(delivered)

    def _on_gated(self) -> None:
        for arrival in self._gated.take():
            self._drive(arrival.message)

    def _drive(self, message: object) -> None:
        forged = self._forge(message, hidden=True) if self._taps.hidden else message
        self._outlets[topics.vehicle(self._driver.robot)].publish(forged)

    def _forge(self, message: object, hidden: bool) -> object:
        driver, t = self._driver, stamp_of(message) or self._node.now()
        sent = driver.read_command(message)
        if sent is None:
            return message
        offset = self._attacker.command(t, np.zeros(len(driver.model.input_names)), hidden)
        if hidden:
            offset = self._attacker.believed_command(t, offset)
        if not offset.any():
            return message
        # The offset is one of the inputs, and a twist need not depend on those linearly.
        inputs = np.array(driver.to_inputs(sent, self._heading) or np.zeros_like(offset))
        change = np.subtract(
            driver.to_sent(inputs + offset, self._heading), driver.to_sent(inputs, self._heading)
        )
        return driver.command_message(t, tuple((sent + change).tolist()))


class AttackNode(ManagedNode):
    """Relays the tapped topics, forges them on schedule, and loses and delays link messages."""

    SETTINGS: ClassVar[dict[str, Setting]] = {
        "scenario": SCENARIO,
        "start_time": START_TIME,
        "seed": SEED,
        "gate": GATE,
        "plain_drivers": PLAIN_DRIVERS,
        "robots": Setting(
            (), "The robots whose sensors, commands and incoming links to tap. Empty means all."
        ),
        "simulated": Setting(False, "Leave sensor and hidden command attacks to the simulator node."),
    }

    def prepare(self) -> None:
        self.poll_clock()
        scenario, origin = read_scenario(self), self.origin()
        self._taps = taps = find_taps(scenario, self.setting("robots"), self.setting("simulated"))
        if not taps:
            raise InputError("the scenario has no attack on these robots; add one under simulation.attacks")
        seed = scenario.simulation.seed
        names = dict.fromkeys([*scenario.members, scenario.leader.name])
        attackers = {name: Attacker(scenario, name, seed, origin) for name in names}
        self._network = Network(scenario, attackers, seed, sorted(taps.links))
        self._robots = [
            _RobotTap(self, scenario, name, attackers[name], taps)
            for name in sorted(taps.sensors | taps.buses | taps.vehicles)
        ]
        self._sightings = [
            SightingTap(self, scenario, name, attackers[name]) for name in sorted(taps.sightings)
        ]
        self._testimony = TestimonyTap(self, scenario, self._network, taps.links)
        self._links = {
            (receiver, sender): (
                self.outlet(msg.Estimate, topics.tapped_link(receiver, sender, topics.ESTIMATE)),
                self.outlet(msg.LeaderReport, topics.tapped_link(receiver, sender, topics.REPORT)),
            )
            for receiver, sender in sorted(taps.links)
        }
        self._members = scenario.members
        self._claims: dict[str, Ellipsoid] = {}
        self._frames: dict[str, str] = {}
        self.get_logger().warning("this node attacks the robots that it is connected to")

    def begin(self) -> None:
        for robot in self._robots:
            robot.subscribe()
        for tap in self._sightings:
            tap.subscribe()
        self._testimony.subscribe()
        qos = any_publisher(DEPTH)
        self._senders = {
            name: (
                self.inbox(msg.Estimate, topics.under(name, topics.ESTIMATE), qos, self._relay),
                self.inbox(msg.LeaderReport, topics.under(name, topics.REPORT), qos, self._relay),
            )
            for name in sorted({sender for _, sender in self._taps.links})
        }

    def housekeep(self) -> None:
        self._relay()
        self._testimony.relay()

    def _relay(self) -> None:
        """Carry estimates and leader reports as separate broadcasts, since they arrive separately."""
        now = self.now()
        for sender, (estimates, reports) in self._senders.items():
            for arrival in estimates.take():
                claim, stamp = (
                    messages.read_ellipsoid(arrival.message.ellipsoid),
                    stamp_of(arrival.message) or 0.0,
                )
                if claim is not None:
                    self._claims[sender], self._frames[sender] = claim, arrival.message.header.frame_id
                    self._network.send(now, sender, Broadcast(stamp, claim, None))
            for arrival in reports.take():
                if sender in self._claims:
                    report = messages.read_report(arrival.message)
                    self._network.send(now, sender, Broadcast(now, self._claims[sender], report))
        for receiver in self._members:
            for sender, broadcast in self._network.collect(now, receiver):
                self._deliver(receiver, sender, broadcast, self._frames[sender])

    def _deliver(self, receiver: str, sender: str, broadcast: Broadcast, frame: str) -> None:
        estimates, reports = self._links[receiver, sender]
        if broadcast.report is not None:
            reports.publish(messages.report_message(broadcast.report))
            return
        header, ellipsoid = (
            messages.to_header(broadcast.stamp, frame),
            messages.ellipsoid_message(broadcast.estimate),
        )
        estimates.publish(plain(msg.Estimate)(header=header, robot=sender, ellipsoid=ellipsoid))
