"""What the doctor has to say."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from smf_detector.doctor.timing import Timing

Level = Literal["problem", "warning", "note"]
"""A problem keeps a robot from being guarded or driven. A warning weakens that. A note needs no action."""


@dataclass(frozen=True)
class Finding:
    """One thing that was seen, and what to do about it."""

    level: Level
    kind: str
    text: str


@dataclass(frozen=True)
class TopicReport:
    """One of a robot's topics, from the driver's side."""

    role: Literal["readings", "commands", "status", "sighting"]
    name: str
    type: str | None = None
    """None if the driver has no end on it."""
    qos: str | None = None
    frame: str | None = None
    timing: Timing = Timing()  # noqa: RUF009  (a named tuple cannot change)


@dataclass(frozen=True)
class RobotReport:
    """One robot."""

    name: str
    namespace: str
    topics: Sequence[TopicReport]
    findings: Sequence[Finding]
    driver: Mapping[str, Any] | None
    """The `driver` section to use. None if no readings were found."""
    needs_origin: bool = False


@dataclass(frozen=True)
class Report:
    """Every robot, and the findings that concern more than one."""

    robots: Sequence[RobotReport]
    findings: Sequence[Finding]

    @property
    def problems(self) -> int:
        """How many findings are problems."""
        findings = [*self.findings, *(finding for robot in self.robots for finding in robot.findings)]
        return sum(finding.level == "problem" for finding in findings)

    def to_json(self) -> dict[str, Any]:
        """Return the object that `--json` prints."""
        content = asdict(self)
        for robot in content["robots"]:
            for topic in robot["topics"]:
                topic |= topic.pop("timing")._asdict()
        return {"problems": self.problems, **content}
