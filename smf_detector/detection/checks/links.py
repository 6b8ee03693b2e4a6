"""All of one robot's links."""

from collections.abc import Mapping

from smf_detector.config.detector import DetectorConfig
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.checks.link import Link
from smf_detector.detection.journal import Journal
from smf_detector.detection.results import Neighbour
from smf_detector.errors import InputError
from smf_detector.vehicles.factory import build_model

UNHEARD = ("waiting", "lost")  # the states of a link that has nothing to vet


class Links(dict[str, Link]):
    """Each neighbour's link, by name. Asking for another name is an InputError."""

    def __init__(
        self,
        neighbours: Mapping[str, RobotConfig],
        settings: DetectorConfig,
        journal: Journal,
        kind: type[Link] = Link,
    ) -> None:
        for name, robot in neighbours.items():
            self[name] = kind(name, build_model(robot.model), settings, journal)
        self._robot, self._timeout = journal.robot, settings.links.timeout
        self.heard = len(self)
        """How many had something to vet at the latest `tick`."""

    def __missing__(self, name: str) -> Link:
        raise InputError(f"'{name}' is not a neighbour of {self._robot}")

    def require(self, name: str) -> None:
        """Raise that error unless there is such a neighbour."""
        self[name]

    def tick(self, now: float) -> dict[str, Neighbour]:
        """Let the timeouts run, and return each neighbour after vetting."""
        neighbours, heard = {}, 0
        for name, link in self.items():
            if now - link.heard > self._timeout:
                link.time_out(now)
            neighbours[name] = neighbour = link.neighbour
            heard += neighbour.state not in UNHEARD
        self.heard = heard
        return neighbours
