"""What every reader turns its format into."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from smf_detector.arrays import Array
from smf_detector.detection.timeline import Vector


class Readings(NamedTuple):
    """One sample: the sensor groups that were read at time t, east-north-up and in SI units."""

    robot: str
    t: float
    values: Mapping[str, Vector]
    received: float | None = None


class Command(NamedTuple):
    """What the vehicle was given from time t. None: the log does not say."""

    robot: str
    t: float
    value: Vector | None
    held: bool = True
    spread: Vector | None = None


class Sent(NamedTuple):
    """A command as it was on the wire, for the control check."""

    robot: str
    t: float
    numbers: Vector
    sequence: int | None
    """The controller's count if this is its own record; None if it was seen on the actuator's topic."""


class Broadcast(NamedTuple):
    """A neighbour's estimate, which reached the robot at time t."""

    robot: str
    t: float
    sender: str
    stamp: float
    center: Array
    shape: Array


class Reset(NamedTuple):
    """The log itself declares that the readings start anew."""

    robot: str
    t: float


Event: TypeAlias = Readings | Command | Sent | Broadcast | Reset
