"""One simulated plant behind its driver's topics."""

import math
from collections.abc import Mapping

import numpy as np

import smf_detector.msg as msg
from smf_detector.arrays import Array
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.detection.detector import LARGEST
from smf_detector.errors import InputError
from smf_detector.intake.clocks import ROUNDING
from smf_detector.intake.codecs.sightings import sighting_topics
from smf_detector.ros import topics
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.inbox import any_publisher
from smf_detector.ros.runtime.layout import plain
from smf_detector.ros.runtime.node import ManagedNode
from smf_detector.sim.attacks import Attacker
from smf_detector.sim.factory import build_plant
from smf_detector.sim.instruments import Instruments
from smf_detector.sim.ranging import Ranging

COMMAND_BACKLOG = 50  # messages; the plant takes them once a period


class SimulatedRobot:
    """Publishes each sensor's readings on its topic, and obeys the commands that arrive."""

    def __init__(self, node: ManagedNode, scenario: ScenarioConfig, name: str) -> None:
        robot, seed = scenario.members[name].robot, scenario.simulation.seed
        self.plant, self._attacker = build_plant(scenario, name, seed), Attacker(scenario, name, seed)
        self._attacker.deceive(self.plant)
        self.instruments = Instruments(scenario, name, self.plant, seed)
        self._node, self._name, self._driver = node, name, Driver(robot)
        self._driver.need_zeros()
        self._sensors = {topic: codec.topic.sensors for topic, codec in self._driver.decoder.readings.items()}
        self._topic_of = {sensor: topic for topic, sensors in self._sensors.items() for sensor in sensors}
        for topic, codec in self._driver.decoder.readings.items():
            rates = {(sensor and sensor.rate) or 1.0 / scenario.period for sensor, _ in codec.topic.parts}
            if len(rates) > 1:
                sensors = " and ".join(self._sensors[topic])
                raise InputError(f"sensors: {sensors} share '{topic}' but not a rate; give each a 'topic'")
        self._outlets = {
            topic: node.outlet(kind, topics.under(name, topic))
            for topic, kind in self._driver.sensor_types.items()
        }
        self._ranging = Ranging(scenario, name, seed) if robot.sighting_sensors else None
        self._sightings = {
            (topic.sensor, topic.target): node.outlet(
                self._driver.sighting_class(topic.sensor), topics.under(name, topic.name)
            )
            for topic in sighting_topics(robot, name, scenario.sighted_by(name))
        }
        self._latency = max(sensor.latency for sensor in robot.channels.values()) if robot.channels else 0.0
        self._echo = node.outlet(self._driver.echo_type, topics.under(name, topics.APPLIED))
        self._truth = node.outlet(msg.Values, topics.under(name, topics.TRUTH))
        self._gathering: dict[tuple[str, float], dict[str, Array]] = {}  # by topic and stamp
        self._heading, self._flying_on = math.nan, False
        self._jammed_topics: set[str] = set()
        self.newest = -math.inf
        """The true stamp of the newest reading that has been published."""
        self.awaits_command = False
        """Whether a reading of this very moment has gone out, and no command has come since."""

    def subscribe(self) -> None:
        """Listen for commands."""
        topic = topics.under(self._name, topics.vehicle(self._driver.robot))
        self._commands = self._node.inbox(self._driver.command_type, topic, any_publisher(COMMAND_BACKLOG))

    def obey(self) -> None:
        """Apply the commands that have arrived, and echo each with the time at which it was taken.

        So the detector knows exactly what acted when, however late the controller was.
        """
        driver, t = self._driver, self.plant.t
        for arrival in self._commands.take():
            sent = driver.read_command(arrival.message)
            command = None if sent is None else driver.to_inputs(sent, self._heading)
            if sent is None or command is None or not math.hypot(*command) < LARGEST:
                self._node.fault("nonfinite_command", self._commands.topic)
                continue
            self.plant.drive(self._attacker.command(t, np.array(command), hidden=True).tolist())
            self._echo.publish(driver.command_message(t, sent, echo=True))
            self.awaits_command = False

    def sight(self, truths: Mapping[str, Array]) -> None:
        """Publish the sightings that are due."""
        for honest in self._ranging.collect(self.plant.t, truths) if self._ranging else ():
            sensor, outlets = honest.sensor or "", self._sightings
            outlet = outlets.get((sensor, honest.target)) or outlets[sensor, None]
            outlet.publish(self._driver.sighting_message(self._attacker.sighting(honest)))

    def lags(self, assessed: float, grace: float) -> bool:
        """Return whether its nodes have yet to answer, if the latest assessment has the stamp `assessed`."""
        self._flying_on = self._jammed and assessed > self.newest + ROUNDING
        due = self.plant.t - self._latency if self._flying_on else self.newest
        return self.awaits_command or assessed < due - grace

    @property
    def unheard(self) -> bool:
        """Whether it is jammed, and its detector is yet to notice and go on by the sightings."""
        return self._jammed and not self._flying_on

    def sample(self) -> Mapping[str, Array]:
        """Publish the readings that are due, and return them. Sensors on one topic share a message."""
        published: dict[str, Array] = {}
        for taken, readings in self.instruments.collect():
            topic = self._topic_of[next(iter(readings))]
            gathered = self._gathering.setdefault((topic, round(taken / ROUNDING)), {})
            gathered |= readings
            if len(gathered) >= len(self._sensors[topic]):
                del self._gathering[topic, round(taken / ROUNDING)]
                published |= self._publish(topic, taken, gathered)
        answerable = self._flying_on and self._jammed and not self._latency
        self.awaits_command = answerable or self.newest > self.plant.t - ROUNDING
        if self._truth.get_subscription_count():
            header = messages.to_header(self.plant.t, self._driver.robot.driver.frame)
            self._truth.publish(plain(msg.Values)(header=header, values=messages.doubles(self.plant.state)))
        return published

    @property
    def _jammed(self) -> bool:
        return bool(self._ranging and self._jammed_topics)

    def _publish(self, topic: str, taken: float, honest: Mapping[str, Array]) -> Mapping[str, Array]:
        stamp, readings = self._attacker.readings(taken, honest)
        if len(readings) < len(honest):
            self._jammed_topics.add(topic)
            return {}
        self._jammed_topics.discard(topic)
        driver, self.newest = self._driver, max(self.newest, taken)
        message = driver.write_odometry(driver.blank_odometry(topic), stamp, readings, topic)
        self._outlets[topic].publish(message)
        if driver.decoder.commands.needs_heading and topic == driver.decoder.heading_topic:
            self._heading = driver.decoder.readings[topic].read(message)[1]
        return readings
