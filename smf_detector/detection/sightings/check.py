"""Decide from the sightings who lies, and keep a set that does without a lying or silent receiver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.detection import monitor as state
from smf_detector.detection.isolation.hypothesis import ACTUATOR, Hypothesis
from smf_detector.detection.journal import Journal
from smf_detector.detection.monitor import Monitor, Outcome
from smf_detector.detection.results import Neighbour
from smf_detector.detection.sightings.aided import Premise
from smf_detector.detection.sightings.blame import Suspect
from smf_detector.detection.sightings.examiner import Examiner
from smf_detector.detection.sightings.inquiry import Inquiry
from smf_detector.detection.sightings.reception import Reception
from smf_detector.detection.sightings.records import Fix, Testimony
from smf_detector.detection.sightings.reserve import Reserve
from smf_detector.filtering.setup import Sample, Setup
from smf_detector.sets.ellipsoid import Ellipsoid, hull

CHECK = "sightings"
JAMMED_ADVICE = "no position has been read for a while, so the set rests on sightings; check the receiver"
STRANDED_ADVICE = "neither the receiver nor the sightings are good enough to steer by; land the robot"
UNRULY_ADVICE = (
    "the vehicle moves as neither a deceived autopilot nor a sound one would, so any input is allowed"
)


class FleetCheck:
    """Runs after the monitor in each step, and replaces its set wherever a position sensor is in doubt.

    There are three grounds for doubt: the sightings, the monitor's own alarm, and silence. Once the sightings
    have named a sensor, the monitor rests. It starts afresh when that sensor has passed them again.
    """

    def __init__(
        self,
        robot: RobotConfig,
        setup: Setup,
        neighbours: Mapping[str, RobotConfig],
        monitor: Monitor,
        journal: Journal,
    ) -> None:
        self._robot, self._setup, self._monitor, self._journal = robot, setup, monitor, journal
        self.examiner = Examiner(robot, setup, neighbours, journal)
        self._positions = [part.sensor for part in self.examiner.positions]
        self._inquiry = Inquiry(self.examiner, robot.detector.sightings.liars)
        self._reserve = Reserve(setup, self.examiner.trails, frozenset((*neighbours, *robot.anchors)))
        self.reception = Reception(robot, self._positions)
        self._away = False  # the position sensors have been silent, and have not yet agreed again
        self._agreeing_since = self._lost_since = math.inf
        self._stamp = -math.inf
        self.in_charge = False
        """Whether the monitor rests."""
        self.aided = False
        """Whether the published set rests on the sightings."""
        self.command_offset: Array | None = None
        """What a deceived autopilot in effect adds to the command."""
        self.stranded = False
        """Whether the robot has been unable to steer for one dwell time."""

    def advance(self, samples: Sequence[Sample], outcome: Outcome | None, stamp: float) -> Outcome | None:
        """Take the samples of one time with the monitor's outcome, and return the outcome to publish."""
        examiner, monitor, self._stamp = self.examiner, self._monitor, stamp
        if not (monitor.withholding or (monitor.track and monitor.track.skipped)):  # those may be excused
            for sample in samples:
                examiner.note_readings(sample, sample.t - monitor.shift)
            self.reception.note({part.sensor: examiner.trails[part].latest for part in examiner.positions})
        references = examiner.run(stamp)
        if stamp > self.reception.silent_from and not (self._away or monitor.withholding):
            self._away = True
            self._journal.fault("receiver_silent", self._positions[0], JAMMED_ADVICE)
        if (
            examiner.conflicts.open
            or self._reserve.standbys
            or self._away
            or monitor.suspicious
            or self._inquiry
        ):
            self._inquiry.update(stamp)
            self._reserve.advance(self._premises(outcome), samples, references, monitor.shift)
            self._conclude()
            outcome = self._publish(outcome)
        if outcome is not None:
            self._reserve.remember(samples, references, outcome.estimate)
        return outcome

    def testimony(self) -> Testimony:
        """Return what to tell the neighbours, with each sighting that they have not been told."""
        examiner, fix, dropped = self.examiner, None, self._dropped()
        if self._stamp <= self.reception.silent_from:
            for part in examiner.positions:
                trail = examiner.trails[part]
                if part.sensor not in dropped and trail.latest > -math.inf:
                    fix = Fix(trail.latest, trail.newest.point, part.bound)
                    break
        withdrawn = tuple(name for name in dropped if name in self._robot.sighting_sensors) if dropped else ()
        sightings = tuple(evidence for evidence in examiner.unsent if evidence.sensor not in withdrawn)
        examiner.unsent.clear()
        troubled, disputes = self._monitor.investigation is not None, self._inquiry.disputes(self._stamp)
        return Testimony(self._stamp, fix, sightings, disputes, withdrawn, troubled, self.stranded)

    def vetted(self, neighbours: dict[str, Neighbour]) -> dict[str, Neighbour]:
        """Mark the neighbours that the sightings have named, and those that say they cannot steer."""
        for name, witness in self.examiner.witnesses.items():
            if (
                self._inquiry
                and self._setup.settings.mitigate
                and Suspect("link", name) in self._inquiry.named
            ):
                neighbours[name] = replace(neighbours[name], state="flagged")
            elif witness.testimony.stranded and neighbours[name].state == "trusted":
                neighbours[name] = replace(neighbours[name], state="vague")
        return neighbours

    def doubt_commands(self, since: float) -> None:
        """Allow any input from a time on."""
        self._reserve.doubt_commands(since)

    def take_back(self, channel: str, t: float) -> bool:
        """End the episode if this channel is suspected, and return whether it was."""
        if not self._inquiry.suspects(channel):
            return False
        self.close(t)
        return True

    def close(self, t: float) -> None:
        """End the episode, if there is one."""
        self.examiner.conflicts.settle(self.examiner.conflicts.open)
        self._inquiry.update(t)
        self.in_charge = False
        self._journal.close(CHECK, t)

    def _dropped(self) -> set[str]:
        """Return the robot's own sensors that are known to lie."""
        case = self._monitor.investigation
        if not (self._setup.settings.mitigate and (case or self._inquiry)):
            return set()
        survivors = case.survivors if case else []
        alone = set(survivors[0].ignored) if len(survivors) == 1 else set()
        return alone | {suspect.name for suspect in self._inquiry.named if suspect.kind != "link"}

    def _receiver(self, sensor: str) -> frozenset[str]:
        """Return a sensor with the velocity's single bound, which may well come from the same receiver."""
        together = sensor == "position" and "velocity" in self._setup.parts
        return frozenset((sensor, "velocity") if together else (sensor,))

    def _stands_in(self, hypothesis: Hypothesis, survivors: Sequence[Hypothesis]) -> list[str]:
        """Return the position sensors whose aided filters take the place of a hypothesis's own."""
        steered = any(other.channel == ACTUATOR for other in survivors)
        return [
            name
            for name in self._positions
            if name in hypothesis.ignored or (steered and hypothesis.channel in self._receiver(name))
        ]

    def _premises(self, outcome: Outcome | None) -> dict[str, tuple[Premise, bool]]:
        """Return, for each sensor in doubt, what to do without and whether it may have lied."""
        case, witnesses = self._monitor.investigation, self.examiner.witnesses
        ignored = self._inquiry.companions(frozenset(witnesses))
        survivors = case.survivors if case else []
        accused = [name for hypothesis in survivors for name in self._stands_in(hypothesis, survivors)]
        accused += [name for name in self._positions if name in self._monitor.doubted]
        blind = frozenset(
            name for hypothesis in survivors for name in hypothesis.ignored if not hypothesis.alone
        )
        for name in accused:
            ignored.setdefault(name, (blind, frozenset()))
        premises = {}
        for name, (sensors, others) in ignored.items():
            sensors |= self._receiver(name)
            others |= {other for other, witness in witnesses.items() if witness.testimony.troubled}
            premises[name] = (Premise(sensors, others, not self._setup.believed.isdisjoint(sensors)), True)
        if not premises and outcome is None:  # the monitor is waiting for a reading to start from
            return {name: (s.filter.premise, s.accused) for name, s in self._reserve.standbys.items()}
        if not premises and self._away:
            premises[self._positions[0]] = (Premise(frozenset(self._positions)), False)
        return premises

    def _conclude(self) -> None:
        """Clear the sensors whose filters are refuted, and bring the alarm up to date."""
        monitor, journal, inquiry, standbys = (
            self._monitor,
            self._journal,
            self._inquiry,
            self._reserve.standbys,
        )
        for name in [name for name, standby in standbys.items() if standby.filter.refuted]:
            alone = standbys[name].filter.premise.others.issuperset(self.examiner.witnesses)
            case, receiver = monitor.investigation, self._receiver(name)
            if not (
                standbys[name].accused and inquiry.clear(name, alone) and (not case or case.clear(receiver))
            ):
                self._reserve.revive(name)
                journal.fault("autopilot_unknown", name, UNRULY_ADVICE)
            elif not (case or inquiry):
                self._reserve.revive(name)
        if not inquiry:
            self.in_charge = False
            journal.close(CHECK, self._stamp)
            return
        kind, source, detail = inquiry.diagnosis()
        score, owned = inquiry.score, source in self._setup.groups
        if owned and self._setup.settings.mitigate and not self.in_charge:
            if journal.open_episode(state.CHECK):
                journal.accuse(state.CHECK, self._stamp, kind, source, score, True, detail)
                journal.hand_over(state.CHECK, CHECK)
            self.in_charge = True
            monitor.restart(self._stamp)
        self.in_charge = self.in_charge and source in self._setup.groups
        covered = kind == "unknown" and journal.open_episode(state.CHECK) and not journal.open_episode(CHECK)
        if not covered:  # one lie is one episode
            journal.accuse(CHECK, self._stamp, kind, source, score, True, detail)

    def _publish(self, outcome: Outcome | None) -> Outcome | None:
        """Return an outcome whose set holds the truth under every explanation that stands."""
        standbys = [standby for standby in self._reserve.standbys.values() if not standby.filter.refuted]
        self.aided, self.command_offset = bool(standbys) and self._setup.settings.mitigate, None
        case, own = self._monitor.investigation, []
        survivors = case.survivors if case else []
        if not self.aided:
            self.stranded, self._lost_since = False, math.inf
            self._away = self._away and self._stamp > self.reception.silent_from
            return outcome
        sets = [standby.filter.estimates() for standby in standbys]
        if case:
            own = [h.estimate for h in survivors if not self._stands_in(h, survivors)]
        elif outcome and self._inquiry and not (self.in_charge or self._away):
            own = [outcome.estimate]
        estimate = self._around([*own, *(region for found in sets for region in found.values())], bool(own))
        if not own and len(standbys) == 1:
            self.command_offset = standbys[0].filter.command_offset(sets[0])
        self._watch_steering(estimate, bool(own), all(s.filter.premise.obeying for s in standbys))
        self._watch_return(estimate, all(s.settled for s in standbys))
        return Outcome(
            estimate, outcome.prediction if outcome else estimate, outcome.scores if outcome else {}
        )

    def _around(self, regions: list[Ellipsoid], on_first: bool) -> Ellipsoid:
        """Enclose some sets. With `on_first`, the robot goes on flying on the centre of the first."""
        first, difference = regions[0].center, self._setup.model.difference
        offsets = [difference(region.center, first) for region in regions]
        if on_first:
            return hull(
                [
                    Ellipsoid(first, region.shape).widened(np.outer(offset, offset)[None])
                    for region, offset in zip(regions, offsets, strict=True)
                ]
            )
        return hull([Ellipsoid(first + o, region.shape) for region, o in zip(regions, offsets, strict=True)])

    def _watch_steering(self, estimate: Ellipsoid, undecided: bool, obeying: bool) -> None:
        model, settings = self._setup.model, self._setup.settings
        offset = () if self.command_offset is None else tuple(self.command_offset.tolist())
        lost = model.position_radius(estimate.shape) > settings.max_radius or not obeying
        lost = not undecided and (lost or bool(offset and model.saturate(offset) != offset))
        self._lost_since = min(self._lost_since, self._stamp) if lost else math.inf
        self.stranded = self._stamp - self._lost_since >= settings.dwell
        if self.stranded:
            self._journal.fault("cannot_steer", advice=STRANDED_ADVICE)

    def _watch_return(self, estimate: Ellipsoid, settled: bool) -> None:
        """After silence, or the monitor's alarm, believe a receiver that has agreed for a dwell time."""
        examiner, monitor = self.examiner, self._monitor
        trail = examiner.trails[examiner.positions[0]]
        agrees = not (self._inquiry or monitor.investigation) and self._stamp <= self.reception.silent_from
        if agrees and trail.latest == self._stamp:
            axes = self._setup.model.blocks[0].stop
            reading = Ellipsoid.ball(trail.newest.point[:axes], trail.newest.radius)
            agrees = estimate.project(0, axes).separation(reading) <= 1.0
        self._agreeing_since = min(self._agreeing_since, self._stamp) if agrees else math.inf
        if self._stamp - self._agreeing_since >= self._setup.settings.dwell:
            self._away, self._agreeing_since = False, math.inf
            if settled and examiner.last_test >= self._stamp - self._setup.settings.dwell:
                for name in self._positions:
                    monitor.take_back(name, self._stamp)
