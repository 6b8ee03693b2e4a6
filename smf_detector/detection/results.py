"""What a detector reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, final

from smf_detector.arrays import Array
from smf_detector.detection.sightings.records import Verdict
from smf_detector.frozen import quick_init
from smf_detector.sets.ellipsoid import Ellipsoid

Kind = Literal["sensor", "actuator", "link", "unknown"]
LinkState = Literal["waiting", "trusted", "vague", "lost", "flagged"]


@dataclass(frozen=True)
class Alarm:
    """One episode, with its latest diagnosis."""

    robot: str
    """Whose detector raised it."""
    episode: int
    """Counts this detector's episodes from 0. Later versions of an alarm keep the number."""
    kind: Kind
    """`sensor`, `actuator`, `link`, or `unknown` if several channels could explain it."""
    source: str | None
    """A sensor's name, `odometry` for all of them, `command`, a neighbour's name, or None."""
    start: float
    """s. The stamp of the first contradiction."""
    end: float | None = None
    """s. None while it lasts."""
    score: float = 0.0
    """The separation score that raised the alarm. Above 1, two sets that must meet do not."""
    proof: bool = True
    """False for a heuristic, or when the model was outside its region."""
    detail: str = ""
    """The evidence, in words."""

    @property
    def blame(self) -> str:
        """The diagnosis in words, such as `sensor (position)`."""
        return f"{self.kind} ({self.source})" if self.source else "unknown channel"


@dataclass(frozen=True)
class InputFault:
    """Ordinary trouble with the input, which is not an attack."""

    robot: str
    kind: str
    """One of those in docs/faults.md."""
    count: int
    source: str | None = None
    """The neighbour, topic or sensor group concerned."""


@quick_init
@dataclass(frozen=True, slots=True)
class Neighbour:
    """A neighbour after vetting. Only a `trusted` one should steer; a `vague` one is past `max_radius`."""

    state: LinkState
    """`waiting`, `trusted`, `vague`, `lost` or `flagged`."""
    stamp: float
    """The time at which `estimate` holds the neighbour's state."""
    estimate: Ellipsoid | None
    """The tracked intersection of its accepted claims; None before the first."""


@final
@quick_init
@dataclass(frozen=True, slots=True)
class Step:
    """The outcome of one sample."""

    robot: str
    t: float
    """s. The newest stamp so far."""
    estimate: Ellipsoid
    """The set that holds the state at that time."""
    prediction: Ellipsoid
    """The same before this sample's readings were used."""
    scores: Mapping[str, float]
    """The largest separation score of each sensor read in this sample. The threshold is 1."""
    alarms: tuple[Alarm, ...]
    """The episodes that are open now."""
    faults: tuple[str, ...]
    """The kinds of input fault counted since the last step."""
    neighbours: Mapping[str, Neighbour]
    """Each neighbour after vetting."""
    command_offset: Array | None
    """An estimate of the hidden offset on the command, while the actuator is accused or the autopilot flies
    on a lying receiver."""
    hold: bool
    """The estimate has outgrown `max_radius`, and the robot should not fly on it."""
    sightings: tuple[Verdict, ...] = ()
    """The sightings of and by this robot that were tested in this step."""

    def followed_by(self, later: "Step") -> "Step":
        """Return a later step, with the scores and the input faults of this one too.

        Parameters
        ----------
        later : Step
            A later step of the same detector.
        """
        scores = {
            **later.scores,
            **{name: max(s, later.scores.get(name, 0.0)) for name, s in self.scores.items()},
        }
        faults = tuple(dict.fromkeys(self.faults + later.faults))
        return replace(later, scores=scores, faults=faults, sightings=self.sightings + later.sightings)


@dataclass(frozen=True)
class Summary:
    """The outcome of a whole run."""

    samples: int
    alarms: tuple[Alarm, ...]
    input_faults: tuple[InputFault, ...]
    figures: Mapping[str, float | int | None] = field(default_factory=dict)
    """Measurements that need ground truth, such as `escapes`."""
    checked: Mapping[str, float] = field(default_factory=dict)
    """The share of the time for which each check ran: each sensor, `command`, `control` and `link`."""

    def to_json(self) -> dict[str, Any]:
        """Return the object that `--json` prints."""
        return {
            "samples": self.samples,
            "alarms": [vars(alarm) for alarm in sorted(self.alarms, key=lambda a: (a.start, a.robot))],
            "input_faults": [vars(fault) for fault in self.input_faults],
            "checked": dict(self.checked),
            **self.figures,
        }
