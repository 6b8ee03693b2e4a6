"""Test each sighting once the positions at its stamp are known."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from smf_detector.config.base import suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import SensorConfig, SightingOutliers
from smf_detector.detection.journal import Journal
from smf_detector.detection.readings import LARGEST, as_vector
from smf_detector.detection.sightings import geometry
from smf_detector.detection.sightings.blame import Conflict, Conflicts, Pair, Suspect
from smf_detector.detection.sightings.records import Dispute, Evidence, Sighting, Testimony, Verdict
from smf_detector.detection.sightings.trail import Ball, Trail, as_point
from smf_detector.detection.sightings.witness import PATIENCE, Place, Witness
from smf_detector.errors import InputError
from smf_detector.filtering.setup import Part, Sample, Setup

BACKLOG = 2000  # sightings of one observer that may wait; a flood loses only that observer's own
EARLY = 1.0  # s from the first test, in which a failure is more likely a mistake of the set-up than an attack
EARLY_HINT = "that was so from the start, so check the robots' origins, the anchors' places and the antennas"
STRICT = SightingOutliers()


class Reference(NamedTuple):
    """A sighting, with the place of the neighbour or anchor at its other end."""

    evidence: Evidence
    other: str
    told: bool
    """The other one is the observer."""
    place: Place
    """Its radius includes all that the error of the clocks can do."""
    rule: SightingOutliers
    late: float
    """s from its stamp until that place was known."""


class Failure(NamedTuple):
    """The first test of an episode that failed."""

    score: float
    detail: str


class Examiner:
    """Sets sightings against raw readings of the positions, so that each test rests on few channels.

    A filter's set would not do. It mixes the commands in, and may have been dragged by the lie under test.
    """

    def __init__(
        self, robot: RobotConfig, setup: Setup, neighbours: Mapping[str, RobotConfig], journal: Journal
    ) -> None:
        self._name, self._setup, self._journal = journal.robot, setup, journal
        self._sensors, self._links = robot.sighting_sensors, robot.detector.links
        self._anchors = {name: Place(Ball(point, 0.0)) for name, point in robot.anchors.items()}
        self.witnesses = {name: Witness(config) for name, config in neighbours.items()}
        self.trails = {part: self._new_trail(part) for part in setup.all_parts if part.whole}
        """The robot's own readings."""
        self.positions = [part for part in setup.readers[0] if part.quantity == "position"]
        """The parts that read the position, the tightest first."""
        self._heading = next((r[0] for r in setup.readers if r and r[0].quantity == "heading"), None)
        self._unbounded: deque[tuple[Sighting, str]] = deque()
        self._unplaced: dict[tuple[str, bool], deque[Evidence]] = {}
        self._untested: dict[Part, deque[Reference]] = {part: deque() for part in self.positions}
        self._last_stamps: dict[tuple[str, str], float] = {}
        self.conflicts = Conflicts(robot.detector.dwell)
        self.failure: Failure | None = None
        self.unsent: deque[Evidence] = deque(maxlen=BACKLOG)
        """The sightings of other robots that no testimony has carried yet."""
        self._verdicts: list[Verdict] = []
        self._first_test = math.inf
        self.last_test = -math.inf
        """The stamp of the newest sighting that has been tested."""

    def _new_trail(self, part: Part) -> Trail:
        model, memory = self._setup.model, self._setup.settings.lookback + 2.0 * PATIENCE
        if part.quantity == "position":
            return Trail.of_position(model, memory)
        return Trail(memory, model.fastest, angular=part.quantity == "heading")

    def note_readings(self, sample: Sample, stamp: float) -> None:
        """Take the robot's own readings of one time."""
        for part, value in self._setup.readings_in(sample):
            if part.whole:
                self.trails[part].add(stamp, as_point(value.tolist()), part.bound)

    def sight(self, sighting: Sighting) -> None:
        """Queue one of the robot's own sightings, or count what is wrong with it."""
        name = sighting.sensor or (next(iter(self._sensors)) if len(self._sensors) == 1 else "")
        if name not in self._sensors:
            raise InputError(f"name the sensor of this sighting; {suggest(name, self._sensors)}")
        t, distance, bearing = as_vector((sighting.t, sighting.range, sighting.bearing), 3, "a sighting")
        offset = None if sighting.offset is None else as_vector(sighting.offset, 3, "a sighting's offset")
        sensor, target = self._sensors[name], sighting.target
        measured = [v for v, b in ((distance, sensor.range), (bearing, sensor.bearing)) if b and v == v]
        measured += offset if offset and sensor.relative_position else ()
        if not (measured and math.hypot(t, *measured) < LARGEST) or distance < -(sensor.range or math.inf):
            self._journal.fault("invalid_sighting", name)
        elif target not in self.witnesses and target not in self._anchors:
            advice = f"'{target}' is neither an anchor nor a robot that {self._name} hears"
            self._journal.fault("unknown_target", name, advice)
        elif self._last_stamps.get((name, target)) == t:
            self._journal.fault("duplicate_stamp", name)
        elif len(self._unbounded) >= BACKLOG:
            self._journal.fault("sighting_unchecked", name)
        else:
            self._last_stamps[name, target] = t
            self._unbounded.append((Sighting(t, target, distance, bearing, offset), name))

    def hear(self, name: str, testimony: Testimony, now: float) -> None:
        """Queue what a neighbour has measured of this robot, or count what is wrong with its testimony."""
        witness, latest = self.witnesses[name], now + self._links.clock_skew
        timely = max(now - self._links.timeout, witness.testimony.stamp) <= testimony.stamp <= latest
        if not (timely and witness.note_testimony(testimony, latest)):
            self._journal.fault("testimony_invalid", name)
            return
        for evidence in testimony.sightings:
            if evidence.target == self._name:
                if evidence.sensor in witness.sensors and geometry.is_well_formed(evidence):
                    self._queue(name, True, evidence)
                else:
                    self._journal.fault("testimony_invalid", name)
        if testimony.withdrawn:
            told = [pair for pair in self.conflicts.open if pair.told and pair.other == name]
            self.conflicts.settle(pair for pair in told if pair.ranging in testimony.withdrawn)

    def run(self, now: float) -> list[Reference]:
        """Run every test that has become possible, and return the sightings newly given their other end."""
        if self._unbounded:
            self._apply_bounds(now)
        references = [
            found for key, queue in self._unplaced.items() if queue for found in self._place(key, now)
        ]
        for part, waiting in self._untested.items():
            waiting += references
            trail = self.trails[part]
            for _ in range(len(waiting)):
                reference = waiting.popleft()
                t = reference.evidence.t
                if own := trail.at(t):
                    self._test(reference, part.sensor, own)
                elif trail.latest < t and now - t <= PATIENCE:
                    waiting.append(reference)
        for name, witness in self.witnesses.items():
            if compared := witness.compare():
                self._test_claim(name, *compared)
        if not self.conflicts.open:
            self.failure = None
        return references

    def take_verdicts(self) -> tuple[Verdict, ...]:
        """Return the outcome of each test since the last call."""
        verdicts, self._verdicts = tuple(self._verdicts), []
        return verdicts

    def forget(self) -> None:
        """Forget all that is tied to the clock. The conflicts stay."""
        self._unbounded.clear()
        self.unsent.clear()
        self._unplaced, self._untested = {}, {part: deque() for part in self.positions}
        for trail in self.trails.values():
            trail.clear()
        for witness in self.witnesses.values():
            witness.forget()
        self.last_test = -math.inf

    def hearsay(self, now: float) -> set[tuple[str, Dispute]]:
        """Return each neighbour's disputes with others. One whose own readings conflict disputes itself."""
        heard = set()
        for name, witness in self.witnesses.items():
            stamp, _, _, disputes, _, troubled, _ = witness.testimony
            if now - stamp <= self._links.timeout:
                heard.update([(name, dispute) for dispute in (*disputes, *[Dispute(name, True)] * troubled)])
        return heard

    def conflict_of(self, name: str, dispute: Dispute) -> Conflict:
        """Return what a neighbour's dispute says, which is nothing if it is with this robot.

        All names that this robot does not know are one suspect, so a liar cannot invent many.
        """
        if dispute.name == self._name:
            return frozenset()
        other = dispute.name if dispute.name in self.witnesses or dispute.name in self._anchors else ""
        alike = [Suspect("receivers", part.sensor) for part in self.positions if dispute.common]
        return frozenset([Suspect("link", name), Suspect("link", other), *alike])

    def _apply_bounds(self, now: float) -> None:
        trail = self.trails[self._heading] if self._heading else None
        for _ in range(len(self._unbounded)):
            sighting, name = entry = self._unbounded.popleft()
            sensor, heading = self._sensors[name], None
            if trail and sensor.bearing and not math.isnan(sighting.bearing):
                if trail.latest < sighting.t and abs(now - sighting.t) <= PATIENCE:
                    self._unbounded.append(entry)
                    continue
                heading = trail.at(sighting.t)
                turned = self._setup.model.fastest * sensor.clock_error
                heading = heading and heading._replace(radius=heading.radius + turned)
            evidence = geometry.bound(sighting, name, sensor, heading)
            self._queue(sighting.target, False, evidence)
            if sighting.target in self.witnesses:
                self.unsent.append(evidence)

    def _queue(self, other: str, told: bool, evidence: Evidence) -> None:
        if (other, told) not in self._unplaced:
            self._unplaced[other, told] = deque(maxlen=BACKLOG)
        self._unplaced[other, told].append(evidence)

    def _place(self, key: tuple[str, bool], now: float) -> Iterable[Reference]:
        (other, told), queue = key, self._unplaced[key]
        witness = self.witnesses.get(other)
        for _ in range(len(queue)):
            evidence = queue.popleft()
            t = evidence.t
            if witness and not witness.is_known_at(t) and abs(now - t) <= PATIENCE:
                queue.append(evidence)
                continue
            place = witness.place_at(t) if witness else self._anchors[other]
            if place is None and witness and t < witness.claims.first < math.inf:
                continue  # it has only just started
            if place is None or t > now + PATIENCE:
                advice = (
                    f"no position of '{other}' came for a sighting's stamp; check the link and the clocks"
                )
                self._journal.fault("sighting_unchecked", other, advice)
                continue
            sensor: SensorConfig = (witness.sensors if witness and told else self._sensors)[evidence.sensor]
            speed = self._setup.model.usual_top_speed + (witness.speed if witness else 0.0)
            (point, radius), error = place.ball, sensor.clock_error + math.ulp(t)
            radius += speed * error + 8.0 * math.ulp(math.hypot(*point))
            place = Place(Ball(point, radius), place.derived)
            yield Reference(evidence, other, told, place, sensor.outliers, max(now - t, 0.0))

    def _test(self, reference: Reference, sensor: str, own: Ball) -> None:
        evidence, other, told, (ball, derived), rule, _ = reference
        names, ends = ((other, self._name), (ball, own)) if told else ((self._name, other), (own, ball))
        placed, turned = geometry.scores(evidence, *ends)
        score, pair = max(placed, turned), Pair(other, told, evidence.sensor, sensor)
        points = (ends[0].point, ends[1].point)
        self._verdicts.append(Verdict(evidence.t, *names, evidence.sensor, score, score <= 1.0, *points))
        self._first_test, self.last_test = min(self._first_test, evidence.t), max(self.last_test, evidence.t)
        if score <= 1.0:
            self.conflicts.fit(pair, evidence.t)
            return
        suspects = [Suspect("sensor", sensor), Suspect("link", other)]
        if derived or other in self._anchors:
            suspects.append(Suspect("receivers", sensor))
        if not told:
            suspects.append(Suspect("ranging", evidence.sensor))
            if placed <= 1.0 and self._heading:
                suspects.append(Suspect("sensor", self._heading.sensor))
        if not self.conflicts.fail(pair, evidence.t, frozenset(suspects), rule):
            self._journal.fault("sighting_outlier", other)
        elif self.failure is None:
            detail = f"a sighting of {names[1]} by {names[0]} cannot fit their positions within the bounds"
            early = evidence.t < self._first_test + EARLY
            self.failure = Failure(score, f"{detail}; {EARLY_HINT}" if early else detail)

    def _test_claim(self, name: str, t: float, score: float) -> None:
        """A neighbour's fix is what the sightings test, so its estimate must not stray from that."""
        pair = Pair(name, True, "", "")
        if score <= 1.0:
            self.conflicts.fit(pair, t)
        else:
            self.conflicts.fail(pair, t, frozenset([Suspect("link", name)]), STRICT)
            self.failure = self.failure or Failure(score, f"the estimate of {name} contradicts its own fix")
