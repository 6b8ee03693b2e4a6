"""Read ROS 2 and ROS 1 bags."""

import struct
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.intake.events import Broadcast, Event, Readings, Sent
from smf_detector.logs.bags import messages as types
from smf_detector.logs.bags.channel import Channel
from smf_detector.logs.bags.files import BagFiles
from smf_detector.logs.bags.topics import RobotTopics, TopicFinder
from smf_detector.logs.log import Log
from smf_detector.vehicles.factory import build_model

Handler = Callable[[Any, float], None]  # takes a decoded message and its time of receipt


class BagLog(Log):
    """Every robot in a bag, with the control and link checks where their messages were recorded."""

    def __init__(self, path: Path, robot: RobotConfig) -> None:
        super().__init__(path, robot)
        self._inputs = len(build_model(robot.model).input_names)
        self._channels: dict[str, Channel] = {}
        self._handlers: dict[str, list[tuple[Channel, Handler]]] = defaultdict(list)
        self._read = 0
        self._bag = BagFiles(path)
        try:
            self._connect()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._bag.close()

    def progress(self) -> float:
        return self._read / sum(self._bag.topics[topic].messages for topic in self._handlers)

    def events(self) -> Iterator[Event]:
        from rosbags.serde import SerdeError

        topics, handlers = self._bag.topics, dict(self._handlers)
        decoders = {}
        for name in handlers:
            store = types.typestore(ros1 := topics[name].encoding == "ros1")
            decoders[name] = (store.deserialize_ros1 if ros1 else store.deserialize_cdr, topics[name].type)
        for topic, nanoseconds, payload in self._bag.messages(handlers):
            self._read += 1
            received, (decode, kind) = nanoseconds / 1e9, decoders[topic]
            try:
                message = decode(payload, kind)
            except (SerdeError, AssertionError, IndexError, ValueError, struct.error):
                message = None
            for channel, handle in handlers[topic]:
                try:
                    handle(message, received)
                except ValueError:
                    channel.journal.fault("unreadable_message", topic)
                yield from channel.release(received)
        for name, channel in self._channels.items():
            yield from channel.finish()
            self.faults.update(
                {(name, fault.kind, fault.source): fault.count for fault in channel.journal.faults}
            )
        if self._bag.losses:
            self.faults[self.names[0], "missing_messages", self.path.name] += len(self._bag.losses)
            self.notes += [f"{self.path}: {loss}" for loss in self._bag.losses]

    def _connect(self) -> None:
        finder, topics = TopicFinder(self._bag, self.robot), self._bag.topics
        robots = finder.find()
        self.names = [robot.name for robot in robots]
        for name, topic in finder.left_out.items():
            self.notes.append(f"{name} was not checked: {topic} has no command topic beside it")
            self.faults[name, "not_checked", topic] += 1
        for robot in robots:
            self._connect_robot(robot)
            self.notes.append(f"{robot.name}: readings from {robot.readings}, commands from {robot.commands}")
        for robot in robots if len(robots) > 1 else ():
            if robot.estimate:  # a bag does not say who listened, so one other robot stands for all
                witness = next(name for name in self.names if name != robot.name)
                self.neighbours.setdefault(witness, []).append(robot.name)
                self._listen(robot.estimate, witness, partial(self._on_estimate, witness, robot.name))
        for topic in self._handlers:
            if topics[topic].encoding not in ("cdr", "ros1"):
                raise InputError(
                    f"{self.path}: {topic} is stored as '{topics[topic].encoding}'; convert it to cdr"
                )
        first = robots[0]
        for role, topic in (("odometry", first.readings), ("command", first.commands)):
            short = f"/{topic.lstrip('/')}".removeprefix(f"{first.namespace}/")
            if short != getattr(self.robot.driver, f"{role}_topic") and not self.robot.detector.gate:
                self.findings[f"driver.{role}_topic"] = short
            if topics[topic].type in types.DRIVER_NAMES:
                self.findings[f"driver.{role}_type"] = types.DRIVER_NAMES[topics[topic].type]

    def _connect_robot(self, robot: RobotTopics) -> None:
        name, kind = robot.name, self._bag.topics[robot.commands].type
        channel = self._channels[name] = Channel(self.robot, name, kind in (types.TWIST, types.TWIST_STAMPED))
        decoder = types.ReadingDecoder(
            self.robot, self._bag.topics[robot.readings].type, channel.turns_commands
        )
        self._listen(robot.readings, name, partial(self._on_readings, name, decoder))
        self._listen(robot.commands, name, partial(self._on_command, name, kind))
        if robot.bus and robot.intended:
            self._listen(robot.bus, name, partial(self._on_delivered, name, kind))
            self._listen(robot.intended, name, partial(self._on_intended, name, kind))

    def _listen(self, topic: str, name: str, handler: Handler) -> None:
        self._handlers[topic].append((self._channels[name], handler))

    def _on_readings(self, name: str, decoder: types.ReadingDecoder, message: Any, received: float) -> None:
        values, heading = decoder(_readable(message))
        stamp = types.stamp_of(message)
        readings = Readings(name, received if stamp is None else stamp, values, received)
        self._channels[name].add_readings(readings, received, heading)

    def _on_command(self, name: str, kind: str, message: Any, received: float) -> None:
        sent = None
        try:
            sent = self._sent(message, kind)
        finally:
            self._channels[name].add_command(received, types.stamp_of(message), sent)

    def _on_delivered(self, name: str, kind: str, message: Any, received: float) -> None:
        event = Sent(name, received, self._sent(message, kind), None)
        self._channels[name].add_other(received, types.stamp_of(message), event)

    def _on_intended(self, name: str, kind: str, message: Any, received: float) -> None:
        form = types.TWIST_STAMPED if kind in (types.TWIST, types.TWIST_STAMPED) else types.VALUES
        event = Sent(name, received, self._sent(message, form), int(message.sequence))
        self._channels[name].add_other(received, types.stamp_of(message), event)

    def _on_estimate(self, witness: str, sender: str, message: Any, received: float) -> None:
        claim = _readable(message).ellipsoid
        event = Broadcast(
            witness, received, sender, types.stamp_of(message) or 0.0, claim.center, claim.shape
        )
        self._channels[witness].add_other(received, None, event)

    def _sent(self, message: Any, kind: str) -> tuple[float, ...]:
        sent = types.sent_numbers(_readable(message), kind)
        if kind in (types.VALUES, types.ARRAY) and len(sent) != self._inputs:
            raise ValueError(f"expected {self._inputs} values")
        return sent


def _readable(message: Any) -> Any:
    if message is None:
        raise ValueError("the message cannot be decoded")
    return message
