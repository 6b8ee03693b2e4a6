"""Start, restart and retire the aided filters of one robot."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from smf_detector.detection.isolation.excuses import with_unknown_commands
from smf_detector.detection.sightings.aided import AidedFilter, Premise
from smf_detector.detection.sightings.cuts import loosened
from smf_detector.detection.sightings.placing import Reference
from smf_detector.detection.sightings.trail import Trail
from smf_detector.filtering.setup import Part, Sample, Setup
from smf_detector.sets.ellipsoid import Ellipsoid

WIDENING = 4.0  # on the starting radius, each time that a filter is contradicted before it has settled
SETTLED = 0.9  # of the first starting radius; a set this small no longer reaches the edge of its start
ATTEMPTS = 4  # after this many, the sightings contradict each other, and the filter does without them


class _Moment(NamedTuple):
    t: float
    samples: Sequence[Sample]
    references: Sequence[Reference]
    estimate: Ellipsoid


class News(NamedTuple):
    """What one step gives an aided filter."""

    samples: Sequence[Sample]
    references: Sequence[Reference]
    shift: float
    """s. The samples' time minus a stamp."""


@dataclass
class Standby:
    """An aided filter, and how far it can be relied on."""

    filter: AidedFilter
    small: float
    """m. The radius below which its set counts as held by the sightings."""
    attempts: int = 0
    conceded: bool = False
    """It stands in for a filter that assumed less, and whose set was too wide."""
    small_since: float = math.inf
    settled: bool = False
    """The sightings alone have kept its set small for a time, so the starting radius no longer matters."""


class Reserve:
    """Keeps the look-back, so that a clean step pays for no aided filter.

    A filter for a suspected sensor starts from the oldest estimate of the look-back. The lie may be older,
    so that set is widened by `detector.sightings.unseen`. If that was too little, the sightings contradict it
    before it has settled, and it starts again wider.
    """

    def __init__(self, setup: Setup, trails: Mapping[Part, Trail], sources: frozenset[str]) -> None:
        self._setup, self._trails, self._sources = setup, trails, sources
        self._history: deque[_Moment] = deque()
        self._unseen, self._lookback = setup.settings.sightings.unseen, setup.settings.lookback
        self.standbys: dict[str, Standby] = {}
        """By the sensor that each does without."""

    def remember(
        self, samples: Sequence[Sample], references: Sequence[Reference], estimate: Ellipsoid
    ) -> None:
        """Add one step to the look-back, with the set that was published for it."""
        history, t = self._history, samples[0].t
        if history and t < history[-1].t:  # a reading that came late
            t = history[-1].t
        history.append(_Moment(t, samples, references, estimate))
        while len(history) > 2 and history[1].t <= t - self._lookback:
            history.popleft()

    def advance(self, wanted: Mapping[str, Premise], likelier: Mapping[str, Premise], news: News) -> None:
        """Run a filter for each wanted premise, or for the likelier one if that leaves no set to fly on."""
        standbys = {}
        for sensor, premise in wanted.items() if self._history else ():
            standby, second = self.standbys.get(sensor), likelier.get(sensor, premise)
            conceded = standby is not None and standby.conceded
            standby = self._continued(standby, second if conceded else premise, news)
            if second != premise and not conceded and standby.filter.radius > self._setup.settings.max_radius:
                standby, conceded = self._continued(None, second, news), True
            standby.conceded, standbys[sensor] = conceded, standby
        self.standbys = standbys

    def _continued(self, standby: Standby | None, premise: Premise, news: News) -> Standby:
        """Give this step to a filter that still suits the premise, or else to a new one."""
        if standby is None or not standby.filter.premise.covers(premise):
            standby = self._start(premise, 0, news)
        elif standby.attempts >= ATTEMPTS or standby.filter.premise.others == premise.others:
            self._feed(standby, news)
        elif standby.settled:  # it may use a neighbour again that has been cleared
            standby.filter.premise = standby.filter.premise._replace(others=premise.others)
            self._feed(standby, news)
        else:  # without that neighbour, its set may have grown too wide to shrink again
            standby = self._start(premise, 0, news)
        while standby.filter.refuted and not standby.settled:
            standby = self._start(standby.filter.premise._replace(accused=True), standby.attempts + 1, news)
        return standby

    def revive(self, sensor: str, news: News) -> None:
        """Replace a refuted filter whose sensor is guilty all the same, by one that assumes less."""
        standby = self.standbys[sensor]
        while standby.filter.refuted:
            premise = standby.filter.premise
            standby = self._start(
                premise._replace(obeying=False, accused=True), standby.attempts + (not premise.obeying), news
            )
        self.standbys[sensor] = standby

    def doubt_commands(self, since: float) -> None:
        """Allow any input from a time on. Each filter starts again at the next step."""
        self._history = deque(
            moment._replace(samples=with_unknown_commands(self._setup, list(moment.samples), since))
            for moment in self._history
        )
        self.standbys = {}

    def _start(self, premise: Premise, attempts: int, news: News) -> Standby:
        first, *later = self._history if premise.accused else [self._history[-1]]
        if attempts >= ATTEMPTS:
            premise = premise._replace(sensors=premise.sensors | {*self._setup.groups}, others=self._sources)
        unseen, sensors = self._unseen * premise.accused, sorted(premise.sensors)
        start = narrowest = loosened(self._setup, first.estimate, sensors, unseen)
        if attempts:
            start = loosened(self._setup, first.estimate, sensors, unseen * WIDENING**attempts)
        placed = any(part.quantity == "position" and part.sensor in sensors for part in self._setup.all_parts)
        small = (
            SETTLED * self._setup.model.position_radius(narrowest.shape) if placed and unseen else math.inf
        )
        standby = Standby(AidedFilter(self._setup, premise, self._trails, first.t, start), small, attempts)
        for moment in later:
            self._feed(standby, News(moment.samples, moment.references, news.shift))
        self._feed(standby, news)
        return standby

    def _feed(self, standby: Standby, news: News) -> None:
        if standby.filter.refuted:
            return
        standby.filter.advance(*news)
        if not (standby.settled or standby.filter.refuted):
            t = news.samples[0].t
            standby.small_since = (
                min(standby.small_since, t) if standby.filter.radius < standby.small else math.inf
            )
            standby.settled = t - standby.small_since >= self._setup.settings.dwell
