"""What a topic or a bag gives the feed: decoded messages, with their own stamps and times of arrival.

`arrived` is on the receiver's clock, in s. `stamp` is on the sender's, and None for a type without one.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from smf_detector.arrays import Array
from smf_detector.detection.sightings.records import Sighting, Testimony
from smf_detector.detection.timeline import Vector


class SensorMessage(NamedTuple):
    """The readings in one message."""

    arrived: float
    stamp: float | None
    topic: str
    values: Mapping[str, Vector]
    """The numbers of each sensor in a row, in the world frame."""
    heading: float
    """NaN unless this is the topic that gives the heading."""
    clock: float | None = None
    """Simulation time at its arrival, for a receiver that runs on that."""
    original: Any = None
    """The message itself, so that it can be read again in other frames."""
    resets: int = 0
    """The estimator's count of its own jumps."""
    placements: int = 0
    """How often the robot's origin had been set when this was decoded."""


class StatusMessage(NamedTuple):
    """The vehicle's word on whether it follows its commands. It counts from its arrival."""

    arrived: float
    topic: str
    reason: str
    """Why it does not, or "" if it does."""


class CommandTopic(NamedTuple):
    """What the commands on one topic are good for."""

    name: str
    acts: bool = True
    """They are what the vehicle got. That is not so in front of a gate, or where the driver has an echo."""
    checked: bool = True
    """They are compared with the controller's record."""
    echo: bool = False
    """They are the driver's copies, stamped when it took them."""


class CommandMessage(NamedTuple):
    """A command on the way to the vehicle."""

    arrived: float
    stamp: float | None
    topic: CommandTopic
    sent: Vector | None
    """The numbers as sent; None if they cannot be read."""
    after_gap: bool = False
    """The transport knows that the message before this one was lost."""


class IntentMessage(NamedTuple):
    """The controller's own record of a command. See Command.msg."""

    arrived: float
    stamp: float | None
    sent: Vector
    sequence: int
    due: float
    deadline: float


class EstimateMessage(NamedTuple):
    """A neighbour's estimate."""

    arrived: float
    sender: str
    stamp: float
    center: Array
    shape: Array


class TestimonyMessage(NamedTuple):
    """A neighbour's testimony."""

    arrived: float
    sender: str
    testimony: Testimony


class SightingMessage(NamedTuple):
    """A measurement of a neighbour or an anchor."""

    arrived: float
    sensor: str
    sighting: Sighting | None
    """With the sender's stamp. None if the target was not seen, or the message cannot be used."""
    clock: float | None = None
    """Simulation time at its arrival, for a receiver that runs on that."""
    problem: str = ""
    """Why it cannot be used, and the fix."""


LinkMessage: TypeAlias = EstimateMessage | TestimonyMessage
Message: TypeAlias = (
    SensorMessage | StatusMessage | CommandMessage | IntentMessage | SightingMessage | LinkMessage
)
