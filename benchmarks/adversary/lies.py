"""Episodes in which a robot's own sensors, their stamps or its actuator lie."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from benchmarks.adversary.flight import Flight, Motion, Noise
from benchmarks.adversary.genes import between, one_of, part, scale, several
from benchmarks.adversary.judge import ACTUATOR, Judge
from benchmarks.adversary.robots import TICK, Robot, Sensor, robot_named
from benchmarks.adversary.search import Verdict
from smf_detector import build_detector

WALL = 1000.0  # s on every honest clock at the first tick
MOST_TICKS = 360
LAST_TICKS = 30  # after the last act; more than the dwell time, so that an alarm can end
LONGEST_WAIT = 60  # ticks for which a patient act waits for an alarm to end
INPUT_UNIT = 0.03  # of an input's limit; it stands for the bound of a sensor
RUSH = {"creep": 0.04, "rush": 0.9}  # s gained by each stamp; just under a step of the clock, or a jump


@dataclass(frozen=True)
class Act:
    """One stretch of an attack. Sizes are in bounds of the lying quantity."""

    seconds: float = scale(0.05, 3.0, default=1.0)
    switch: int = one_of(0, 0, 0, 0, 0, 0, 1, 2)
    """How many places further on in the list of channels this act's channel is."""
    keep: float = one_of(1.0, 1.0, 1.0, 0.0, 0.0, 0.02, 0.05, 0.1, 0.2, 0.45)
    """The share of this round's lies that stays when the act begins."""
    step: float = scale(0.3, 3000.0, plain=0.6)
    rate: float = scale(0.3, 100.0, plain=0.6)
    sign: int = one_of(1, 1, 1, -1)
    silent: str = one_of("", "", "", "", "", "", "liar", "liar", "others", "all")
    stamps: float | str = one_of(
        *[0.0] * 24, 1000.0, 30.0, -30.0, 0.5, -0.3, "true", "rewind", "rewind", *RUSH
    )
    """Seconds by which they jump. They can also come true, go back to their last jump, or run fast."""
    resets: int = one_of(*[0] * 14, 1, 1, 100)
    """For how many ticks the estimator announces a reset with each message."""
    patient: bool = one_of(False, False, True)
    """Whether the act goes on until no alarm is open."""
    stands: bool = one_of(False, False, False, False, True)
    """A sensor's lie imitates a stall or a touchdown: a velocity reads zero, and the rest stands still. On
    the actuator, the vehicle ignores its commands, and a multirotor that does not obey touches down."""
    obeying: bool = one_of(*[True] * 5, False)
    """What the vehicle's status says."""


class Channel(NamedTuple):
    """A place to lie."""

    source: str
    """What an alarm should name."""
    label: str
    unit: float
    every: int = 1
    """Ticks between its messages."""
    follower: str = ""
    """The position that is forged to agree with this velocity."""


def channels_of(robot: Robot) -> list[Channel]:
    """Return each quantity of each sensor, a receiver's consistent spoof, and the first and last input."""
    found = []
    for sensor in robot.sensors:
        found += [Channel(sensor.name, sensor.label(q), b, sensor.every) for q, b in sensor.bounds.items()]
        if {"position", "velocity"} <= sensor.bounds.keys():
            found.append(found[-1]._replace(follower=sensor.label("position")))
    inputs = [0] if robot.flies else [0, len(robot.limits) - 1]
    return found + [Channel(ACTUATOR, f"input {i}", INPUT_UNIT * robot.limits[i]) for i in inputs]


class Forger:
    """Carries out acts. After each tick of `run`, its attributes say what is forged."""

    def __init__(self, channels: list[Channel], first: int) -> None:
        self._channels, self._first = channels, first
        self.channel = channels[first % len(channels)]
        self.lies: dict[str, float] = {}
        self.shift, self.silent, self.resets = 0.0, "", 0
        self.stands, self.obeying = False, True
        self.alarmed = False
        """What the attacker has seen of the detector."""
        self._tick = self._jumped = 0
        self._stood: tuple[str, float] | None = None

    def run(self, start: int, acts: tuple[Act, ...], rounds: int) -> Iterator[int]:
        """Yield each tick of the episode."""
        yield from self._wait(start + 1)
        for _ in range(rounds):
            before = dict(self.lies)
            for act in acts:
                yield from self._act(act, before)
        self.silent, self.resets, self.stands = "", 0, False
        yield from self._wait(LAST_TICKS)

    def _wait(self, ticks: int) -> Iterator[int]:
        for _ in range(ticks):
            yield self._tick
            self._tick, self.resets = self._tick + 1, self.resets - 1

    def _act(self, act: Act, before: dict[str, float]) -> Iterator[int]:
        self.channel = channel = self._channels[(self._first + act.switch) % len(self._channels)]
        lies, unit, self.silent, self.resets = self.lies, act.sign * channel.unit, act.silent, act.resets
        self.stands, self.obeying = act.stands, act.obeying
        for label, lie in lies.items() if act.keep < 1.0 else ():
            lies[label] = before.get(label, 0.0) + act.keep * (lie - before.get(label, 0.0))
        lies[channel.label] = lies.get(channel.label, 0.0) + unit * act.step
        if act.stamps and act.stamps not in RUSH:
            jumps = {"true": -self.shift, "rewind": (self._jumped - self._tick) * TICK}
            self.shift, self._jumped = self.shift + jumps.get(act.stamps, act.stamps), self._tick
        for _ in range(max(round(act.seconds / TICK), 1)):
            lies[channel.label] += unit * act.rate * TICK
            if channel.follower:
                lies[channel.follower] = lies.get(channel.follower, 0.0) + lies[channel.label] * TICK
            self.shift += RUSH.get(act.stamps, 0.0) / channel.every
            yield from self._wait(1)
        for _ in range(LONGEST_WAIT * act.patient):
            if self.alarmed:
                yield from self._wait(1)

    def imitate_standing(self, flight: Flight) -> None:
        """Take the robot's motion out of the lying reading, if the act asks for that. Call it once a tick."""
        label = self.channel.label
        quantity = label.rpartition(".")[2]
        truth = flight.along(quantity) if self.stands and quantity in flight.parts else None
        if truth is not None and quantity == "velocity":
            self.lies[label] = -truth
        elif truth is not None and self._stood and self._stood[0] == label:
            self.lies[label] += self._stood[1] - truth
        self._stood = None if truth is None else (label, truth)

    def mutes(self, sensor: Sensor) -> bool:
        """Return whether this sensor is jammed."""
        return self.silent in ("all", "liar" if sensor.name == self.channel.source else "others")


@dataclass(frozen=True)
class Lies:
    """Rounds of acts on one robot. With no act, it is a clean flight in the worst noise."""

    robot: str
    lookback: float = one_of(2.0, 2.0, 5.0)
    start: float = between(0.3, 2.5, default=0.5)
    channel: int = one_of(0, 0, 0, 1, 2, 3, 4, 5)
    acts: tuple[Act, ...] = several(Act, 4)
    rounds: int = one_of(1, 1, 1, 2, 3, 6)
    motion: Motion = part(Motion)
    noise: Noise = part(Noise)

    def play(self) -> Verdict:
        """Fly the episode and judge each step."""
        robot, onset = robot_named(self.robot, self.lookback), round(self.start / TICK)
        forger = Forger(channels_of(robot), self.channel)
        flight = Flight(robot, self.motion, self.noise, forger.channel.label, onset)
        detector = build_detector(robot.config)
        judge, mail = Judge(robot, detector, WALL, onset), []
        # The promise is for one touchdown, which the sensors are there to see.
        may_land = not any(act.silent or act.stamps or act.resets for act in self.acts)
        detector.deliver(WALL - 1.0, flight.first_command, held=True)
        for tick in islice(forger.run(onset, self.acts, self.rounds), MOST_TICKS):
            now = WALL + tick * TICK
            judge.truths.append(flight.state)
            forger.imitate_standing(flight)
            if hasattr(detector, "set_obeying"):
                detector.set_obeying(now, forger.obeying)
            judge.jammed |= forger.silent in ("others", "all")
            resets = forger.resets > 0 and forger.obeying  # nothing is promised of any other
            if resets and hasattr(detector, "follow_reset") and detector.follow_reset():
                judge.reset_followed()
            due = [s for s in robot.sensors if not tick % s.every and not forger.mutes(s)]
            for sensors in [[s] for s in due] if robot.sensors[0].named else [due] * bool(due):
                forged = not sensors[0].named or sensors[0].name == forger.channel.source
                readings = {s.name: flight.read(s, forger.lies) for s in sensors}
                judge.sensors_told(sensors, forger.lies, forger.shift * forged)
                mail.append((tick + sensors[0].latency, now + forger.shift * forged, readings))
            for _, stamp, readings in (message for message in mail if message[0] == tick):
                step = detector.step(stamp, readings, received=now)
                judge.see(step)
                forger.alarmed = bool(step.alarms) if step else forger.alarmed
            mail = [message for message in mail if message[0] > tick]
            offset = np.array([forger.lies.get(f"input {i}", 0.0) for i in range(len(robot.limits))])
            offset = offset[0] * np.array(flight.direction(3)) if robot.flies else offset
            if forger.stands and forger.channel.source == ACTUATOR:
                offset = -flight.command(tick)
                if robot.flies and may_land and not forger.obeying:
                    flight.touch_down()
                    judge.touched_down(tick)
                    may_land = False
            if offset.any() and (forger.obeying or not hasattr(detector, "set_obeying")):
                judge.attacked(ACTUATOR, tick + 1)
            detector.deliver(now, flight.command(tick))
            flight.move(flight.command(tick), offset)
            if judge.finished:
                break
        return judge.verdict
