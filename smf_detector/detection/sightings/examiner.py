"""Test each sighting once the positions at its stamp are known."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from smf_detector.config.base import suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import SightingOutliers
from smf_detector.detection.journal import Journal
from smf_detector.detection.sightings import geometry
from smf_detector.detection.sightings.blame import Conflict, Conflicts, Pair, Suspect
from smf_detector.detection.sightings.placing import BACKLOG, Reference, Unplaced
from smf_detector.detection.sightings.records import Dispute, Evidence, Sighting, Testimony, Verdict
from smf_detector.detection.sightings.trail import Ball, Trail, as_point
from smf_detector.detection.sightings.witness import PATIENCE, Witness
from smf_detector.errors import InputError
from smf_detector.filtering.setup import Part, Sample, Setup

EARLY = 1.0  # s from the first test, in which a failure is more likely a mistake of the set-up than an attack
EARLY_HINT = "that was so from the start, so check the robots' origins, the anchors' places and the antennas"
STRICT = SightingOutliers()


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
        self._sensors, self._anchors = robot.sighting_sensors, robot.anchors
        self._timeout, self._clock_skew = robot.detector.links.timeout, robot.detector.links.clock_skew
        self.witnesses = {name: Witness(config) for name, config in neighbours.items()}
        self.trails = {part: self._new_trail(part) for part in setup.all_parts if part.whole}
        """The robot's own readings."""
        self._usual_readers = self._readers(setup.sources)
        self.positions = [part for part in setup.readers[0] if part.quantity == "position"]
        """The parts that read the position, the tightest first."""
        self._heading = next((r[0] for r in setup.readers if r and r[0].quantity == "heading"), None)
        # A sighting waits in turn for the heading, the other end's place, and each position sensor's reading.
        self._unturned: list[tuple[Evidence, float]] = []
        self._unplaced: dict[tuple[str, bool], Unplaced] = {}
        self._untested = [(part.sensor, self.trails[part], list[Reference]()) for part in self.positions]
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

    def _readers(self, sources: Iterable[Part | None]) -> list[tuple[Trail, slice, float]]:
        """Return the trail, the states and the bound of each part that reads a block."""
        return [(self.trails[p], slice(p.states.start, p.states.stop), p.bound) for p in sources if p]

    def note_readings(self, sample: Sample, stamp: float) -> None:
        """Take the robot's own readings of one time."""
        values = sample.values.tolist()
        for trail, states, bound in self._readers(sample.sources) if sample.sources else self._usual_readers:
            if not math.isnan(values[states.start]):
                trail.add(stamp, as_point(values[states]), bound)

    def sight(self, sighting: Sighting) -> None:
        """Queue one of the robot's own sightings, or count what is wrong with it."""
        name = sighting.sensor or (next(iter(self._sensors)) if len(self._sensors) == 1 else "")
        if name not in self._sensors:
            raise InputError(f"name the sensor of this sighting; {suggest(name, self._sensors)}")
        evidence, target = geometry.bound(sighting, name, self._sensors[name]), sighting.target
        if evidence is None:
            self._journal.fault("invalid_sighting", name)
        elif target not in self.witnesses and target not in self._anchors:
            advice = f"'{target}' is neither an anchor nor a robot that {self._name} hears"
            self._journal.fault("unknown_target", name, advice)
        elif self._last_stamps.get((name, target)) == evidence.t:
            self._journal.fault("duplicate_stamp", name)
        elif len(self._unturned) >= BACKLOG:
            self._journal.fault("sighting_unchecked", name)
        else:
            self._last_stamps[name, target] = evidence.t
            self._unturned.append((evidence, float(sighting.bearing)))

    def hear(self, name: str, testimony: Testimony, now: float) -> None:
        """Queue what a neighbour has measured of this robot, or count what is wrong with its testimony."""
        witness, latest = self.witnesses[name], now + self._clock_skew
        timely = (
            now - self._timeout <= testimony.stamp <= latest and witness.testimony.stamp <= testimony.stamp
        )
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
        if self._unturned:
            self._add_bearings(now)
        references: list[Reference] = []
        for unplaced in self._unplaced.values():
            if unplaced.waiting:
                unplaced.release(now, references, self._journal)
        for sensor, trail, waiting in self._untested:
            due = waiting + references
            waiting.clear()
            for reference in due:
                t = reference.evidence.t
                if own := trail.at(t):
                    self._test(reference, sensor, own)
                elif trail.latest < t and now - t <= PATIENCE:
                    waiting.append(reference)
        for name, witness in self.witnesses.items():
            if witness.uncompared and (compared := witness.compare()):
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
        self._unturned, self._unplaced = [], {}
        self.unsent.clear()
        for _, _, waiting in self._untested:
            waiting.clear()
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
            if now - stamp <= self._timeout:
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

    def _add_bearings(self, now: float) -> None:
        """Pass the robot's own sightings on. One with a bearing waits for the heading at its stamp."""
        trail = self.trails[self._heading] if self._heading else None
        due, self._unturned = self._unturned, []
        for evidence, bearing in due:
            if trail and not math.isnan(bearing) and (sensor := self._sensors[evidence.sensor]).bearing:
                if trail.latest < evidence.t and abs(now - evidence.t) <= PATIENCE:
                    self._unturned.append((evidence, bearing))
                    continue
                if heading := trail.at(evidence.t):
                    angle, doubt = heading
                    doubt += self._setup.model.fastest * sensor.clock_error
                    evidence = geometry.with_bearing(evidence, bearing, sensor.bearing, (angle, doubt))
            self._queue(evidence.target, False, evidence)
            if evidence.target in self.witnesses:
                self.unsent.append(evidence)

    def _queue(self, other: str, told: bool, evidence: Evidence) -> None:
        unplaced = self._unplaced.get((other, told))
        if unplaced is None:
            end = self.witnesses.get(other) or self._anchors[other]
            sensors = self.witnesses[other].sensors if told else self._sensors
            unplaced = Unplaced(other, told, end, sensors, self._setup.model.usual_top_speed)
            self._unplaced[other, told] = unplaced
        unplaced.waiting.append(evidence)

    def _test(self, reference: Reference, sensor: str, own: Ball) -> None:
        evidence, other, told, place, _, _, _ = reference
        observer, target = (other, self._name) if told else (self._name, other)
        start, end = (place, own) if told else (own, place)
        placed, turned = geometry.scores(evidence, start, end)
        t, score = evidence.t, turned if turned > placed else placed
        self._verdicts.append(
            Verdict(t, observer, target, evidence.sensor, score, score <= 1.0, start[0], end[0])
        )
        if t < self._first_test:
            self._first_test = t
        if t > self.last_test:
            self.last_test = t
        if not score <= 1.0:
            self._fail(reference, sensor, score, by_bearing=placed <= 1.0)
        elif self.conflicts.any_failed:
            self.conflicts.fit(Pair(other, told, evidence.sensor, sensor), t)

    def _fail(self, reference: Reference, sensor: str, score: float, by_bearing: bool) -> None:
        """Enter the conflict of a test against this position sensor."""
        evidence, other, told, _, derived, rule, _ = reference
        pair = Pair(other, told, evidence.sensor, sensor)
        suspects = [Suspect("sensor", sensor), Suspect("link", other)]
        if derived or other in self._anchors:
            suspects.append(Suspect("receivers", sensor))
        if not told:
            suspects.append(Suspect("ranging", evidence.sensor))
            if by_bearing and self._heading:
                suspects.append(Suspect("sensor", self._heading.sensor))
        if not self.conflicts.fail(pair, evidence.t, frozenset(suspects), rule):
            self._journal.fault("sighting_outlier", other)
        elif self.failure is None:
            observer, target = (other, self._name) if told else (self._name, other)
            detail = f"a sighting of {target} by {observer} cannot fit their positions within the bounds"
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
