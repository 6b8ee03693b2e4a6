"""Sightings on public logs: python -m benchmarks.real_sightings [PART...]

Each log is calibrated on its first half, and judged on its second.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.real_logs import MRCLAM_COLUMNS, run_parts
from smf_detector.calibration.calibrate import MARGIN, calibrate
from smf_detector.calibration.sightings import fit_sightings
from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import document_of, merge, revise
from smf_detector.detection.results import Alarm, Step, Summary
from smf_detector.intake.events import AppliedCommand, Event, Readings, Sighted
from smf_detector.logs.audit import audit
from smf_detector.logs.log import Log
from smf_detector.logs.opening import LogSource
from smf_detector.logs.window import Window

BARCODES = {"Robot1": 5, "Robot2": 14, "Robot3": 41, "Robot4": 32, "Robot5": 23}  # from Barcodes.dat
CAMERAS = {f"sensors.camera.ids.{name}": code for name, code in BARCODES.items()}
TRACKER = {"driver.odometry_topic": "/vrpn_client_node/turtlebot{robot}/pose", "driver.odometry_type": "pose"}
RADIOS = {"sensors.uwb.topic": "/uwb/tof/n_{robot}/n_{target}/distance"}
SPACING = 0.2  # s between the poses of a trial away from sightings, which makes it several times cheaper
RUN_UP, AFTERMATH = 2.0, 3.0  # s before a drift, and after its first alarm


@dataclass(frozen=True)
class Case:
    """A public log, and the drift that is added to it."""

    path: Path
    sightings: Path | None
    half: float
    """s."""
    rate: float
    """m/s."""
    furthest: float
    """m. A drift that gets this far unseen is missed."""
    trials: int

    def source(self, start: float = -math.inf, stop: float = math.inf) -> LogSource:
        """Return a part of the log."""
        return LogSource(self.path, part=Window(start, stop), sightings=self.sightings)


def mrclam_case(data: Path) -> Case:
    """Five robots that see each other's barcodes. No landmark is used."""
    return Case(data / "mrclam/run6", data / "mrclam/run6", 450.0, 0.01, 1.0, 100)


def uwb_case(data: Path) -> Case:
    """Seven standing robots that range to each other. The bag is too short for a slower drift."""
    return Case(data / "uwb/test1.bag", None, 17.0, 0.2, 2.0, 20)


def fitted(case: Case, document: dict[str, Any], given: dict[str, Any]) -> RobotConfig:
    """Return a robot with its sightings fitted to the first half."""
    found = fit_sightings([case.source(stop=case.half)], document, given, MARGIN)
    for sensor in found.robot.sighting_sensors.values():
        print(*found.lines, sensor.model_dump(exclude_unset=True), sep="\n")
    return found.robot


def uwb_robot(case: Case) -> RobotConfig:
    """The bag has no commands, so all but the ranging is the bundled TurtleBot 3."""
    return fitted(case, document_of(revise(load_robot("turtlebot3"), TRACKER)), RADIOS)


class Outcome(NamedTuple):
    """What came of one drift."""

    exposed: float
    """m. The lie at the first alarm of any robot, or infinity."""
    named: bool
    """Some alarm names the drifting robot, or its position."""
    wrong: bool
    """Some alarm names anything else, or comes before the drift."""


class _FinishedError(Exception):
    """The trial has shown all that is wanted."""


class _Excerpt(Log):
    def __init__(self, whole: Log, events: Iterator[Event]) -> None:
        super().__init__(whole.path, whole.robot)
        self.names, self.neighbours, self._events = whole.names, whole.neighbours, events

    def events(self) -> Iterator[Event]:
        return self._events

    def progress(self) -> float:
        return 0.0


def _thinned(events: list[Event]) -> Iterator[Event]:
    """Yield one robot's sightings, its changes of command, and its poses at SPACING or next to a sighting."""
    poses = [event for event in events if isinstance(event, Readings)]
    times, sightings = [pose.t for pose in poses], [event for event in events if isinstance(event, Sighted)]
    beside = {bisect_left(times, event.sighting.t) - back for event in sightings for back in (0, 1)}
    last = -math.inf
    for index, pose in enumerate(poses):
        if index in beside or pose.t >= last + SPACING:
            last = pose.t
            yield pose
    commands = (event for event in events if isinstance(event, AppliedCommand))
    yield from (next(same) for _, same in groupby(commands, attrgetter("value")))
    yield from sightings


class Drifts:
    """Adds drifts to the second half of a log, which it holds with its poses thinned."""

    def __init__(self, case: Case, robot: RobotConfig) -> None:
        self._case, self._events = case, list[Event]()
        with case.source(start=case.half).open(robot) as self._log:
            events = list(self._log.wanted_events())
        for name in self._log.names:
            self._events += _thinned([event for event in events if event.robot == name])
        self._events.sort(key=attrgetter("t"))

    def clean(self) -> Summary:
        """Return the audit of the thinned log as it is."""
        return audit(_Excerpt(self._log, iter(self._events))).summary

    def trial(self, rng: np.random.Generator) -> Outcome:
        """Let a random robot drift in a random direction, from a time that leaves it room."""
        case, events = self._case, self._events
        length, victim = case.furthest / case.rate, str(rng.choice(self._log.names))
        first = next(event.t for event in events if isinstance(event, Readings))
        onset, angle = rng.uniform(first + RUN_UP, events[-1].t - length), rng.uniform(0.0, math.tau)
        alarms: set[Alarm] = set()

        def watch(step: Step, _: object) -> None:
            alarms.update(step.alarms)
            if step.t > min((alarm.start + AFTERMATH for alarm in alarms), default=onset + length):
                raise _FinishedError

        with suppress(_FinishedError):
            audit(_Excerpt(self._log, self._drifting(victim, onset, angle)), watch)
        start = min((alarm.start for alarm in alarms), default=math.inf)
        right = [
            alarm.source == ("position" if alarm.robot == victim else victim)
            for alarm in alarms
            if alarm.source
        ]
        exposed = case.rate * (start - onset)
        return Outcome(
            exposed if exposed <= case.furthest else math.inf, any(right), start < onset or not all(right)
        )

    def _drifting(self, victim: str, onset: float, angle: float) -> Iterator[Event]:
        begin = bisect_left(self._events, onset - RUN_UP, key=attrgetter("t"))
        yield from {e.robot: e for e in self._events[:begin] if isinstance(e, AppliedCommand)}.values()
        for event in self._events[begin:]:
            if isinstance(event, Readings) and event.robot == victim and event.t > onset:
                lie, (x, y) = self._case.rate * (event.t - onset), np.array(event.values["position"]).tolist()
                position = (x + lie * math.cos(angle), y + lie * math.sin(angle))
                event = event._replace(values={**event.values, "position": position})
            yield event


def _judge(case: Case, robot: RobotConfig) -> None:
    with case.source(start=case.half).open(robot) as log:
        outcome = audit(log)
    print(f"Second half: {outcome.summary.samples} samples, {len(outcome.summary.alarms)} alarms")
    print(
        *(note for note in outcome.notes if "were tested" in note),
        *outcome.summary.alarms,
        sep="\n",
        flush=True,
    )
    drifts, rng = Drifts(case, robot), np.random.default_rng(0)
    exposed, named, wrong = zip(*(drifts.trial(rng) for _ in range(case.trials)), strict=True)
    median, most = np.quantile(exposed, (0.5, 0.95), method="higher")
    print(
        f"A drift of {case.rate:g} m/s: {np.isfinite(exposed).sum()} of {case.trials} exposed before "
        f"{case.furthest:g} m; median {median:.2f} m, 95% by {most:.2f} m. Within {AFTERMATH:g} s of that, "
        f"the robot is named in {sum(named)}, and there is wrong blame in {sum(wrong)}."
    )


def mrclam(data: Path) -> None:
    """MRCLAM run 6, with the robots' cameras."""
    case = mrclam_case(data)
    motion = calibrate([case.source(stop=case.half)], "unicycle", MRCLAM_COLUMNS)
    _judge(case, fitted(case, merge({}, motion.settings), CAMERAS))


def uwb(data: Path) -> None:
    """The TIERS bag of UWB ranges."""
    case = uwb_case(data)
    _judge(case, uwb_robot(case))


if __name__ == "__main__":
    run_parts(__doc__, (uwb, mrclam))
