"""What a detector is told, on one clock and in order. Every source ends in these."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from smf_detector.arrays import Array
from smf_detector.detection.sightings.records import Sighting, Testimony
from smf_detector.detection.timeline import Vector
from smf_detector.intake.messages import SensorMessage

Values: TypeAlias = Mapping[str, Vector | Mapping[str, Vector]]
"""Readings as `Detector.step` takes them: by sensor, with its numbers in a row or by quantity."""


class TimedCommand(NamedTuple):
    """A command as sent, on the sensors' clock."""

    t: float
    sent: Vector | None
    """None if it could not be read."""
    lost_from: float = math.inf
    """The time from which a command before this one may be missing."""


class CommandBatch(NamedTuple):
    """The commands between one sample and the next."""

    commands: Sequence[TimedCommand] = ()
    missing_from: float = math.inf
    """The time from which a command after these may be missing."""
    after_pause: bool = False
    """The samples paused before this one, so the commands may not have been heard either."""
    slack: float = 0.0
    """How much later than their times the commands may have been given, for all that the clocks show."""


class Provenance(NamedTuple):
    """What a feed made a sample from."""

    message: SensorMessage
    t: float
    """The time that the detector gives it."""
    commands: CommandBatch | None
    """None for a sample that does not move the time on."""
    replayed: bool


class Readings(NamedTuple):
    """One sample: what was read at time t, east-north-up and in SI units."""

    robot: str
    t: float
    values: Values
    received: float | None = None
    provenance: Provenance | None = None


class AppliedCommand(NamedTuple):
    """The inputs that the vehicle was given from time t, as `Detector.apply` takes them. None: unknown."""

    robot: str
    t: float
    value: Vector | None
    held: bool = True
    spread: Vector | None = None
    issued: float | None = None
    slack: float = 0.0


class Obeying(NamedTuple):
    """The vehicle says that it starts or stops following its commands."""

    robot: str
    t: float
    reason: str
    """Why it does not follow them, or "" if it does."""


class EstimatorReset(NamedTuple):
    """The next readings are in another place, with good cause."""

    robot: str
    t: float
    topic: str | None
    """The topic that announced it, or None if the robot has just got its first origin."""


class CheckedCommand(NamedTuple):
    """A command as sent, for the control check."""

    robot: str
    t: float
    sent: Vector
    sequence: int | None
    """The controller's count if this is its own record; None if it was seen on the actuator's topic."""


class NeighbourEstimate(NamedTuple):
    """A neighbour's estimate, which reached the robot at time t."""

    robot: str
    t: float
    sender: str
    stamp: float
    center: Array
    shape: Array


class NeighbourTestimony(NamedTuple):
    """A neighbour's testimony, which reached the robot at time t."""

    robot: str
    t: float
    sender: str
    testimony: Testimony


class Sighted(NamedTuple):
    """The robot's measurement of a neighbour or an anchor, which was at hand by time t."""

    robot: str
    t: float
    sighting: Sighting


class Silence(NamedTuple):
    """The time t has come with no position read, so the robot goes on by its sightings."""

    robot: str
    t: float


class Reset(NamedTuple):
    """The source itself declares that the readings start anew."""

    robot: str
    t: float


Event: TypeAlias = (
    Readings
    | AppliedCommand
    | CheckedCommand
    | NeighbourEstimate
    | NeighbourTestimony
    | Sighted
    | Silence
    | Obeying
    | EstimatorReset
    | Reset
)
