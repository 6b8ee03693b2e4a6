"""What every reader of a log offers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.intake.events import Event, Sighted
from smf_detector.logs.sightings.order import in_time_order, with_sightings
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
        """For each robot, the others whose estimates it vets."""
        self.recorded_estimates: set[str] = set()
        self.recorded_testimony: set[str] = set()
        """The robots whose broadcasts are in the log. For the others, an audit passes on its own."""
        self.sightings: Iterable[Sighted] = ()
        """Those from a table beside the log, in order of time."""
        self.notes: list[str] = []
        """Choices and losses that the user should know of."""
        self.faults: Counter[tuple[str, str, str | None]] = Counter()
        """Input faults met while reading, by robot, kind and source."""
        self.held_gaps: set[tuple[str, float]] = set()
        """The robot and time of each row after a gap across which the command was taken to hold."""
        self.window = WHOLE
        """The part that is wanted, on the log's own clock."""

    def wanted_events(self) -> Iterator[Event]:
        """Yield the events of `window`. Robots that sight each other take turns, in order of time."""
        events = self.events() if self.window == WHOLE else within(self.events(), self.window)
        if not self.robot.sighting_sensors:
            return events
        start, stop = self.window
        sightings = (event for event in self.sightings if start <= event.t <= stop)
        return with_sightings(in_time_order(events, self.names), sightings)

    def introduce(self, observer: str, target: str) -> None:
        """Let a robot and another that it sights hear each other. An anchor is left out."""
        if target not in self.robot.anchors:
            for listener, sender in ((observer, target), (target, observer)):
                if listener in self.names and sender not in self.neighbours.get(listener, ()):
                    self._hear(listener, sender)

    def _hear(self, listener: str, sender: str) -> None:
        self.neighbours.setdefault(listener, []).append(sender)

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
