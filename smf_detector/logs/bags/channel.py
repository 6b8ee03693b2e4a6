"""Put one robot's recorded messages on its odometry's clock, and in the order that a detector needs."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.clock import SAME_CLOCK, ClockMap, SampleClock
from smf_detector.detection.journal import Journal
from smf_detector.detection.timeline import CAPACITY, Vector
from smf_detector.intake.codecs.frames import twist_command
from smf_detector.intake.events import Broadcast, Command, Event, Readings, Sent
from smf_detector.logs.commands import MISSED, STEADY, CommandCleaner, Pauses
from smf_detector.vehicles.multirotor.config import MultirotorConfig

LOOK_AHEAD = 1.0  # s for which a sample waits, so that late and lost commands are known by then
RHYTHM = 6  # commands at even spacing, after which a longer gap is a lost one


@dataclass
class _Order:
    """A command as sent, on the odometry's clock."""

    t: float
    sent: Vector | None
    lost_from: float = math.inf
    """When the next command was due, if the recorder missed it."""


class _Sample(NamedTuple):
    readings: Readings
    received: float
    t: float
    """The time that the detector will give it; NaN if it will drop it."""
    heading: float


class Channel:
    """One robot's stream. Give it messages in order of receipt, and take events from `release`."""

    def __init__(self, robot: RobotConfig, name: str, twists: bool) -> None:
        self.journal = Journal(name)
        self._name, self._twists, self._config = name, twists, robot.commands
        world = robot.log.command_world or robot.driver.world
        self._robot = robot.model_copy(update={"driver": robot.driver.model_copy(update={"world": world})})
        self._clean = CommandCleaner(robot, ned=world == "ned" and not twists)
        flies = isinstance(robot.model, MultirotorConfig)
        self.turns_commands = twists and flies and robot.driver.command_twist == "body"
        """Whether a command's meaning depends on the heading."""
        self._clock, self._map, self._pauses = (
            SampleClock(Journal(name)),
            ClockMap(),
            Pauses(robot.commands.timeout),
        )
        self._unmapped: deque[tuple[float, float | None, _Order | Sent | Broadcast]] = deque(maxlen=CAPACITY)
        self._samples: deque[_Sample] = deque()
        self._orders: deque[_Order] = deque()
        self._others: deque[Sent | Broadcast] = deque()
        self._recent: deque[_Order] = deque(maxlen=RHYTHM)
        self._acting: _Order | None = None
        self._heading, self._heading_read, self._sampled = math.nan, -math.inf, -math.inf

    def add_command(self, received: float, stamp: float | None, sent: Vector | None) -> None:
        """Take a command that the vehicle obeys. None stands for one that cannot be read."""
        self._unmapped.append((received, stamp, _Order(received, sent)))

    def add_other(self, received: float, stamp: float | None, event: Sent | Broadcast) -> None:
        """Take a message for the control check or the link check."""
        self._unmapped.append((received, stamp, event))

    def add_readings(self, readings: Readings, received: float, heading: float) -> None:
        """Take an odometry message. Only a stamp that the detector will believe may move the clock."""
        verdict, t = self._clock.judge(readings.t, received)
        self._samples.append(_Sample(readings, received, math.nan if verdict == "drop" else t, heading))
        if verdict != "drop":
            self._map.observe(t, received)
            self._map_waiting()

    def release(self, now: float) -> Iterator[Event]:
        """Yield the samples received long enough before `now`, each after all that acts on it."""
        samples = self._samples
        while samples and (samples[0].received < now - LOOK_AHEAD or len(samples) > CAPACITY):
            sample = samples.popleft()
            if not math.isnan(sample.t):
                yield from self._commands_until(sample.t)
                while self._others and not sample.t < self._others[0].t < sample.t + 3.0 * SAME_CLOCK:
                    yield self._others.popleft()
                self._sampled = sample.t
                if math.isfinite(sample.heading):
                    self._heading, self._heading_read = sample.heading, sample.t
            yield sample.readings

    def finish(self) -> Iterator[Event]:
        """Yield all that is left. A stamped command that came after the last sample may still precede it."""
        self._map_waiting()
        return self.release(math.inf)

    def _map_waiting(self) -> None:
        while self._unmapped:
            received, stamp, item = self._unmapped.popleft()
            t = self._map.to_stamp(received)
            if stamp and abs(stamp - t) < SAME_CLOCK:
                t = stamp
            if isinstance(item, _Order):
                item.t = t
                self._note_rhythm(item)
                self._orders.append(item)
            else:
                self._others.append(item._replace(t=t))

    def _note_rhythm(self, order: _Order) -> None:
        recent = self._recent
        if len(recent) == RHYTHM:
            gap, usual = order.t - recent[-1].t, (recent[-1].t - recent[0].t) / (RHYTHM - 1)
            if 0.0 < MISSED * usual < gap <= LOOK_AHEAD and all(
                usual / STEADY < b.t - a.t < STEADY * usual for a, b in pairwise(recent)
            ):
                recent[-1].lost_from = recent[-1].t + usual / STEADY
                self.journal.fault("command_lost")
                recent.popleft()
                for earlier in list(recent):  # keep the rhythm, so that the next loss is seen too
                    recent.append(_Order(recent.popleft().t + gap - usual, earlier.sent))
        recent.append(order)

    def _commands_until(self, t: float) -> Iterator[Event]:
        due = []
        while self._orders and not t < self._orders[0].t < t + 3.0 * SAME_CLOCK:  # further: an older clock
            due.append(self._orders.popleft())
        if (pause := self._pauses.before(t)) is not None:
            # The recorder may have missed commands too. Believe only those that run on to the sample.
            times = [order.t for order in due] + [t]
            holes = [k + 1 for k, (a, b) in enumerate(pairwise(times)) if b - a > self._config.timeout]
            due, self._acting = due[max(holes, default=0) :], None
            yield Command(self._name, pause, None)
        turn = 0.0
        if self.turns_commands:
            rates = [abs(order.sent[5]) for order in (self._acting, *due) if order and order.sent]
            turn = max(rates, default=0.0) * (t - self._heading_read + self._config.delay[1])
            if self._acting and not (due and due[0].t <= self._sampled):
                yield self._convert(self._sampled, self._acting.sent, turn)  # again, with the newer heading
        for order in due:
            yield from self._lapse(order.t)
            if self.turns_commands and self._acting and self._config.may_expire(order.t - self._acting.t):
                yield Command(self._name, order.t, (0.0, 0.0, 0.0))  # as `Timeline` does for one not held
            self._acting = order
            yield self._convert(order.t, order.sent, turn)
        yield from self._lapse(t)

    def _lapse(self, t: float) -> Iterator[Event]:
        """Make the command unknown if its successor was lost before t, or if it was turned and timed out."""
        if (acting := self._acting) is not None:
            end = acting.lost_from
            if self.turns_commands and self._config.on_timeout != "hold" and any(acting.sent or ()):
                end = min(end, acting.t + self._config.timeout)
            if end < t:
                self._acting = None
                yield Command(self._name, max(end, self._sampled) if self.turns_commands else end, None)

    def _convert(self, t: float, sent: Vector | None, turn: float) -> Command:
        if sent is None or (self.turns_commands and math.isnan(self._heading)):
            return Command(self._name, t, None)
        if not self._twists:
            return Command(self._name, t, self._clean(sent), held=False)
        angular = (0.0, 0.0, turn) if self.turns_commands else sent[3:]
        value, spread = twist_command(self._robot, sent[:3], angular, self._heading, 1.0)
        return Command(self._name, t, value, self.turns_commands, spread)
