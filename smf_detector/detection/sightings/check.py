"""Decide from the sightings who lies, and keep a set that does without a lying or silent receiver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from smf_detector.config.robot import RobotConfig
from smf_detector.detection import monitor as state
from smf_detector.detection.isolation.hypothesis import Hypothesis
from smf_detector.detection.journal import Journal
from smf_detector.detection.monitor import Monitor, Outcome
from smf_detector.detection.results import Neighbour
from smf_detector.detection.sightings.aided import Premise
from smf_detector.detection.sightings.blame import Suspect
from smf_detector.detection.sightings.examiner import Examiner
from smf_detector.detection.sightings.flying import Flying
from smf_detector.detection.sightings.inquiry import Inquiry
from smf_detector.detection.sightings.premises import Premises
from smf_detector.detection.sightings.reception import Reception
from smf_detector.detection.sightings.records import Fix, Testimony
from smf_detector.detection.sightings.reserve import News, Reserve
from smf_detector.filtering.setup import Sample, Setup
from smf_detector.sets.ellipsoid import Ellipsoid

CHECK = "sightings"
JAMMED_ADVICE = "no position has been read for a while, so the set rests on sightings; check the receiver"
UNRULY_ADVICE = "the vehicle moves as neither a deceived autopilot nor a sound one would"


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
        self._setup, self._settings, self._monitor, self._journal = setup, setup.settings, monitor, journal
        self._ranging = tuple(robot.sighting_sensors)
        self.examiner = Examiner(robot, setup, neighbours, journal)
        self._receivers = [(part, self.examiner.trails[part]) for part in self.examiner.positions]
        self._positions = [part.sensor for part in self.examiner.positions]
        self._inquiry = Inquiry(self.examiner, robot.detector.sightings.liars)
        self._premises = Premises(setup, self._positions, self.examiner.witnesses)
        self._reserve = Reserve(setup, self.examiner.trails, frozenset((*neighbours, *robot.anchors)))
        self.reception = Reception(robot, {part.sensor: trail for part, trail in self._receivers})
        self.flying = Flying(setup, journal)
        self._away = False  # the position sensors have been silent, and have not yet agreed again
        self._agreeing_since, self._stamp = math.inf, -math.inf
        self.in_charge = False
        """Whether the monitor rests."""

    def advance(self, samples: Sequence[Sample], outcome: Outcome | None, stamp: float) -> Outcome | None:
        """Take the samples of one time with the monitor's outcome, and return the outcome to publish."""
        examiner, monitor, inquiry, self._stamp = self.examiner, self._monitor, self._inquiry, stamp
        withholding = monitor.withholding
        if not (withholding or (monitor.track and monitor.track.skipped)):  # such readings may be excused
            for sample in samples:
                examiner.note_readings(sample, sample.t - monitor.shift)
            self.reception.update()
        references = examiner.run(stamp)
        if stamp > self.reception.silent_from and not (self._away or withholding):
            self._away = True
            self._journal.fault("receiver_silent", self._positions[0], JAMMED_ADVICE)
        if examiner.conflicts.open or inquiry or self._reserve.standbys or self._away or monitor.suspicious:
            survivors = [] if withholding else self._survivors
            inquiry.update(stamp, self._premises.conflict_of(survivors))
            likelier = self._premises.of_lone_spoofs(inquiry.explanations)
            news = News(samples, references, monitor.shift)
            self._reserve.advance(self._wanted(outcome), likelier, news)
            self._clear_the_refuted(news)
            self._accuse()
            outcome = self._publish(outcome)
        if outcome is not None:
            self._reserve.remember(samples, references, outcome.estimate)
        return outcome

    def testimony(self) -> Testimony:
        """Return what to tell the neighbours, with each sighting that they have not been told."""
        examiner, monitor, fix = self.examiner, self._monitor, None
        quiet = not (self._inquiry or monitor.investigation)
        dropped = () if quiet else self._dropped()
        if self._stamp <= self.reception.silent_from:
            for part, trail in self._receivers:
                if part.sensor not in dropped and trail.latest > -math.inf:
                    fix = Fix(trail.latest, trail.newest[0], part.bound)
                    break
        sightings = tuple(examiner.unsent)
        examiner.unsent.clear()
        if quiet:
            return Testimony(self._stamp, fix, sightings, stranded=self.flying.stranded)
        # A bearing is sent as a direction in the world, so it is only as good as the heading.
        turned = any(p.quantity == "heading" and p.sensor in dropped for p in self._setup.all_parts)
        withdrawn = tuple(name for name in self._ranging if name in dropped)
        kept = [e._replace(spread=math.inf) if turned else e for e in sightings if e.sensor not in withdrawn]
        troubled = monitor.investigation is not None and not monitor.withholding
        disputes = self._inquiry.disputes(self._stamp)
        return Testimony(self._stamp, fix, tuple(kept), disputes, withdrawn, troubled, self.flying.stranded)

    def vetted(self, neighbours: dict[str, Neighbour]) -> dict[str, Neighbour]:
        """Mark the neighbours that the sightings have named, and those that say they cannot steer."""
        named = self._inquiry.named if self._inquiry and self._settings.mitigate else ()
        for name, witness in self.examiner.witnesses.items():
            if named and Suspect("link", name) in named:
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
        self._inquiry.update(t, frozenset())
        self.in_charge = False
        self._journal.close(CHECK, t)

    @property
    def _survivors(self) -> list[Hypothesis]:
        case = self._monitor.investigation
        return case.survivors if case else []

    def _dropped(self) -> set[str]:
        """Return the robot's own sensors that are known to lie."""
        survivors = self._survivors
        alone = set(survivors[0].ignored) if len(survivors) == 1 else set()
        named = {suspect.name for suspect in self._inquiry.named if suspect.kind != "link"}
        return alone | named if self._settings.mitigate else set()

    def _wanted(self, outcome: Outcome | None) -> dict[str, Premise]:
        # The explanations take the monitor's alarm into account, once it has been raised.
        survivors = [] if self._inquiry and not self._monitor.withholding else self._survivors
        premises = self._premises.of_monitor(survivors, self._monitor.doubted)
        premises |= self._premises.of_explanations(self._inquiry.explanations)
        if not premises and outcome is None:  # the monitor is waiting for a reading to start from
            return {n: s.filter.premise for n, s in self._reserve.standbys.items() if not s.filter.refuted}
        return premises or (self._premises.of_silence() if self._away else {})

    def _clear_the_refuted(self, news: News) -> None:
        """A refuted filter clears its sensor, unless nothing else can be to blame. It then assumes less."""
        case = self._monitor.investigation
        for name, standby in list(self._reserve.standbys.items()):
            if standby.filter.refuted:
                premise = standby.filter.premise
                cleared = premise.accused and bool(case or self._inquiry)
                cleared = cleared and self._inquiry.clear(
                    name, premise.others >= set(self.examiner.witnesses)
                )
                if not (cleared and (case is None or case.clear(self._premises.receiver(name)))):
                    self._reserve.revive(name, news)
                    self._journal.fault("autopilot_unknown", name, UNRULY_ADVICE)

    def _accuse(self) -> None:
        """Bring the alarm up to date. One lie is one episode, even if the monitor has seen it too."""
        journal, inquiry, t = self._journal, self._inquiry, self._stamp
        if not inquiry:
            self.in_charge = False
            journal.close(CHECK, t)
            return
        kind, source, detail = inquiry.diagnosis()
        takes_charge = source in self._setup.groups and self._settings.mitigate
        if takes_charge and not self.in_charge:
            if journal.open_episode(state.CHECK):
                journal.accuse(state.CHECK, t, kind, source, inquiry.score, True, detail)
                journal.hand_over(state.CHECK, CHECK, t)
            self._monitor.restart(t)
        self.in_charge = takes_charge
        if kind != "unknown" or journal.open_episode(CHECK) or not journal.open_episode(state.CHECK):
            journal.accuse(CHECK, t, kind, source, inquiry.score, True, detail)

    def _publish(self, outcome: Outcome | None) -> Outcome | None:
        """Return an outcome whose set holds the truth under every explanation that stands."""
        standbys = [standby for standby in self._reserve.standbys.values() if not standby.filter.refuted]
        if not (standbys and self._settings.mitigate):
            self.flying.rest()
            self._away = self._away and self._stamp > self.reception.silent_from
            return outcome
        survivors = self._survivors
        rivals = [h.estimate for h in survivors if not self._premises.standing_in(h)]
        if outcome and self._inquiry and not (survivors or self.in_charge or self._away):
            rivals = [outcome.estimate]
        estimate = self.flying.estimate(self._stamp, [standby.filter for standby in standbys], rivals)
        self._watch_return(estimate, all(standby.settled for standby in standbys))
        return outcome._replace(estimate=estimate) if outcome else Outcome(estimate, estimate, {})

    def _watch_return(self, estimate: Ellipsoid, settled: bool) -> None:
        """After silence, or the monitor's alarm, believe a receiver that has agreed for a dwell time."""
        examiner, monitor, dwell = self.examiner, self._monitor, self._settings.dwell
        _, trail = self._receivers[0]
        agrees = not (self._inquiry or monitor.investigation) and self._stamp <= self.reception.silent_from
        if agrees and trail.latest == self._stamp:
            axes = self._setup.model.blocks[0].stop
            point, radius = trail.newest
            reading = Ellipsoid.ball(point[:axes], radius)
            agrees = estimate.project(0, axes).separation(reading) <= 1.0
        self._agreeing_since = min(self._agreeing_since, self._stamp) if agrees else math.inf
        if self._stamp - self._agreeing_since >= dwell:
            self._away, self._agreeing_since = False, math.inf
            if settled and examiner.last_test >= self._stamp - dwell:
                for name in self._positions:
                    monitor.take_back(name, self._stamp)
