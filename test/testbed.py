"""An independent plant behind a driver with awkward habits, played to a feed in order of arrival."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from plants import Plant

from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.events import Readings
from smf_detector.intake.feed import Feed
from smf_detector.intake.messages import CommandMessage, CommandTopic, SensorMessage, StatusMessage
from smf_detector.intake.watch import Watch

WALL = 1.8e9
COMMAND_PERIOD = 0.05


def darting(config, t):
    """Still at first, and then sharp changes of command, which show any error in their timing."""
    if t < 1.0:
        return np.zeros(len(config.vehicle.inputs))
    if config.model.type == "multirotor":
        return np.array([3.0 * (-1) ** int(t / 1.3), 2.0 * math.sin(2 * t), 0.5 * (-1) ** int(t / 0.7)])
    return np.array([0.5 + 0.4 * (-1) ** int(t / 1.3), 1.2 * (-1) ** int(t / 0.7)])


def during(start, length):
    return lambda t: start <= round(t, 6) < start + length


@dataclass
class Habits:
    """Each is a function of the true time."""

    period: float = 0.05
    clock: Callable = lambda t: 0.0
    """How far the robot's clock is ahead of ours."""
    latency: Callable = lambda t: 0.002
    on_receipt: bool = False
    """The readings are stamped when they arrive."""
    stamped: bool = True
    """The commands have stamps, on our clock."""
    command: Callable = darting
    acts: Callable = lambda t, command: command
    status: Callable | None = None
    """Whether the vehicle says that it obeys."""
    forge: Callable = lambda t, readings: readings
    resets: Callable = lambda t: 0
    spoof: float = math.inf
    """From this time, the position is 1 m off."""


@dataclass
class Outcome:
    watch: Watch
    steps: list = field(default_factory=list)
    """Each with the true time and state of its sample."""

    @property
    def alarms(self):
        return self.watch.detector.alarms

    @property
    def faults(self):
        return {fault.kind for fault in self.watch.detector.input_faults}

    def escapes(self, start=0.0, stop=math.inf):
        contains = self.watch.detector.model.contains
        return [
            t for t, state, step in self.steps if start <= t < stop and not contains(step.estimate, state)
        ]

    def first_alarm(self):
        return next((t for t, _, step in self.steps if step.alarms), None)


def messages(config, habits, duration, seed):
    plant, bus, arrived = Plant(config, np.random.default_rng(seed), "white"), CommandTopic("cmd"), 0.0
    every = round(COMMAND_PERIOD / habits.period)
    for k in range(round(duration / habits.period)):
        t = k * habits.period
        readings = habits.forge(t, {name: np.array(value) for name, value in plant.read().items()})
        readings["position"] = (
            readings["position"] + (t >= habits.spoof) * np.eye(len(readings["position"]))[1]
        )
        arrived = max(arrived + 1e-4, t + habits.latency(t))  # a link keeps the order
        stamp = WALL + (arrived if habits.on_receipt else t + habits.clock(t))
        values = {name: tuple(value) for name, value in readings.items()}
        truth = (t, np.array(plant.state))
        yield SensorMessage(WALL + arrived, stamp, "odom", values, math.nan, None, truth, habits.resets(t))
        if habits.status and k % (4 * every) == 0:
            yield StatusMessage(WALL + t + 0.001, "obeying", "" if habits.status(t) else "it is disarmed")
        if k % every == 0 and (command := habits.command(config, t)) is not None:
            linear, rate = config.vehicle.twist_from_command(command)
            yield CommandMessage(WALL + t, WALL + t if habits.stamped else None, bus, (*linear, 0, 0, rate))
        plant.run(habits.acts(t, command), habits.period)


def play(config, habits, duration, wait=0.05, seed=0):
    kind = types.ODOMETRY if config.driver.odometry_topic == "odom" else types.POSE
    decoder = Decoder(config, {config.driver.odometry_topic: kind}, types.TWIST_STAMPED)
    outcome = Outcome(watch := Watch.of(config))
    feed = Feed(decoder, watch.detector.journal, wait)
    for message in [*sorted(messages(config, habits, duration, seed), key=lambda m: m.arrived), None]:
        if isinstance(message, SensorMessage):
            message = message._replace(topic=config.driver.odometry_topic)
        if message:
            feed.add(message)
        for event in feed.release(message.arrived if message else math.inf):
            step = watch.take(event)
            if isinstance(event, Readings) and step:
                outcome.steps.append((*event.provenance.message.original, step))
    watch.detector.finish()
    return outcome
