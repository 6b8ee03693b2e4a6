"""What every reader of a log offers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.intake.events import Event
from smf_detector.logs.window import WHOLE, within

LONE_ROBOT = "robot"  # the name of a robot that its log does not name
MOST_ROBOTS = 1000


class MissingDataError(InputError):
    """A log lacks something that the robot file asks for."""

    def __init__(self, message: str, count: int = 1) -> None:
        super().__init__(message)
        self.count = count
        """How much is missing. Of several attempts at a log, the one that lacks least explains best."""


class Log(ABC):
    """One opened log. Use it in a `with` statement, and read its events once."""

    has_messages = False
    """It holds ROS messages, whose frames the robot file gives and whose units are fixed."""
    has_columns = False
    """It holds tables, whose frames and units the robot file gives."""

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
        self.held_gaps: set[tuple[str, float]] = set()
        """The robot and time of each row after a gap across which the command was taken to hold."""
        self.window = WHOLE
        """The part that is wanted, on the log's own clock."""

    def wanted_events(self) -> Iterator[Event]:
        """Yield the events of `window`."""
        return self.events() if self.window == WHOLE else within(self.events(), self.window)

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
