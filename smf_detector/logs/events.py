"""What every reader turns its format into."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.vehicles import MultirotorConfig, UnicycleConfig
from smf_detector.detection.timeline import Vector
from smf_detector.errors import InputError

LONE_ROBOT = "robot"  # the name of a robot that its log does not name
MOST_ROBOTS = 1000


class MissingDataError(InputError):
    """A log lacks something that the robot file asks for."""

    def __init__(self, message: str, count: int = 1) -> None:
        super().__init__(message)
        self.count = count
        """How much is missing. Of several attempts at a log, the one that lacks least explains best."""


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


class Log(ABC):
    """One opened log. Use it in a `with` statement, and read its events once."""

    def __init__(self, path: Path, robot: RobotConfig) -> None:
        self.path = path
        self.robot = robot
        self.findings: dict[str, str] = {}
        """What the reader found for itself, such as topics, as dotted keys of the robot file."""
        self.names: list[str] = []
        """The robots in the log."""
        self.neighbours: dict[str, list[str]] = {}
        """For each robot, the senders of the recorded estimates that it vets."""
        self.notes: list[str] = []
        """Choices and losses that the user should know of."""
        self.faults: Counter[tuple[str, str, str | None]] = Counter()
        """Input faults met while reading, by robot, kind and source."""

    @abstractmethod
    def events(self) -> Iterator[Event]:
        """Yield each robot's events in time order."""

    @abstractmethod
    def progress(self) -> float:
        """Return the share of the log that has been read."""

    def close(self) -> None:  # noqa: B027 (most readers hold nothing)
        """Release files."""

    def __enter__(self) -> "Log":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class CommandCleaner:
    """Turns a logged world-frame command into the model's, by the `log` section."""

    def __init__(self, robot: RobotConfig, ned: bool) -> None:
        model = robot.model
        kind = model.command if isinstance(model, MultirotorConfig) else None
        self._swap, self._mirror = ned and kind is not None, ned and isinstance(model, UnicycleConfig)
        self._idle = kind == "position" and robot.log.zero_setpoint == "idle"
        self._trim = robot.log.hover_command if kind == "acceleration" else 0.0

    def __call__(self, value: Sequence[float]) -> Vector | None:
        """Return the command, or None if it stands for no command."""
        if self._idle and not any(value):
            return None
        if self._swap:
            value = (value[1], value[0], -value[2])
        elif self._mirror:
            value = (value[0], -value[1])
        return (value[0], value[1], value[2] - self._trim) if self._trim else tuple(value)


class Pauses:
    """Spots where the recorder lost a stretch, over which the last command cannot be taken to hold."""

    def __init__(self, timeout: float) -> None:
        self._timeout, self._spacing, self._last = timeout, math.inf, math.nan

    def before(self, t: float) -> float | None:
        """Take the next time. Return when the pause before it began, if there was one."""
        start, gap, self._last = self._last, t - self._last, t
        if not gap > 0.0:
            return None
        usual = self._spacing
        self._spacing = gap if usual == math.inf else 0.9 * usual + 0.1 * min(gap, 10.0 * usual)
        return start if gap > self._timeout and gap > 8.0 * usual else None
