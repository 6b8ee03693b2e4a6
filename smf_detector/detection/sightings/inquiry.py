"""The explanations that stand during one episode of failed sightings."""

from functools import lru_cache

from smf_detector.detection.isolation.hypothesis import ODOMETRY
from smf_detector.detection.results import Kind
from smf_detector.detection.sightings.blame import OWN, Conflict, Suspect, explain
from smf_detector.detection.sightings.examiner import Examiner
from smf_detector.detection.sightings.records import Dispute

FRESH = 2.0  # s; an older failure is not passed on, since it may be of an attack that has ended


class Inquiry:
    """Explains the robot's own conflicts, with the help of those that its neighbours report.

    It is false while no test has failed.
    """

    def __init__(self, examiner: Examiner, liars: int) -> None:
        self._examiner, self._liars = examiner, liars
        self._heard: set[Conflict] = set()
        self._disputes: set[tuple[str, Dispute]] = set()
        self._involved: Conflict = frozenset()
        self._known: tuple[frozenset[Conflict], int] = (frozenset(), 0)
        self.explanations: list[Conflict] = []
        """All that the conflicts allow, before any sensor is cleared."""
        self._standing: list[Conflict] = []
        self._detail, self.score = "", 0.0

    def __bool__(self) -> bool:
        return bool(self.explanations)

    def update(self, now: float, own: Conflict) -> None:
        """Take the latest conflicts, and the monitor's `own` if any. `clear` must then be told anew."""
        examiner, found = self._examiner, self._examiner.conflicts.found
        if not found:
            self._heard, self._disputes, self._known = set(), set(), (frozenset(), 0)
            self.explanations = self._standing = []
            return
        if not self.explanations and examiner.failure:
            self.score, self._detail = examiner.failure
        before, self._disputes = self._disputes, examiner.hearsay(now)
        reported = [examiner.conflict_of(*dispute) for dispute in self._disputes - before]
        self._heard.update(filter(None, [own, *reported]))
        if self._known != (known := (frozenset(found), len(self._heard))):
            self._known = known
            self._involved = suspects = frozenset().union(*found)
            # More liars than that are most likely receivers, which one spoofer can reach all at once.
            spoofed = frozenset(Suspect("receivers", s.name) for s in suspects if s.kind in OWN)
            self.explanations = explain(found | self._heard, self._liars) or explain(found, self._liars)
            self.explanations = self.explanations or [spoofed or suspects]
        self._standing = self.explanations

    def clear(self, sensor: str, alone: bool) -> bool:
        """Drop the explanations in which a sensor lies, and return False if it is in all of them.

        They are refuted by a filter that does without it. Only one that did without the neighbours too,
        `alone`, can refute that every receiver lies.
        """
        cleared = {Suspect("sensor", sensor), Suspect("receivers" if alone else "sensor", sensor)}
        left = [explanation for explanation in self._standing if cleared.isdisjoint(explanation)]
        self._standing = left or self._standing
        return bool(left) or not self._standing

    @property
    def named(self) -> frozenset[Suspect]:
        """The channels of its own conflicts that lie in every explanation. A receiver counts as one."""
        return _common(tuple(self._standing)) & self._involved

    def suspects(self, channel: str) -> bool:
        """Return whether some explanation has this channel. `odometry` stands for every own sensor."""
        return any(
            suspect.name == channel or (channel == ODOMETRY and suspect.kind in OWN)
            for explanation in self.explanations
            for suspect in explanation
        )

    def diagnosis(self) -> tuple[Kind, str | None, str]:
        """Return the alarm's kind, source and evidence. The robot's own sensor comes before another liar."""
        named = sorted(self.named, key=lambda s: (s.kind != "sensor", s))
        if not named:
            names = sorted({suspect.name for explanation in self._standing for suspect in explanation} - {""})
            return "unknown", None, f"{self._detail}; any of {', '.join(names)} could explain it"
        if named[0].kind == "link":
            return "link", named[0].name, self._detail
        everyone = all(Suspect("receivers", named[0].name) in explanation for explanation in self._standing)
        detail = f"{self._detail}; other robots' receivers lie too" if everyone else self._detail
        return "sensor", named[0].name, detail

    def disputes(self, now: float) -> tuple[Dispute, ...]:
        """Return the neighbours and anchors with which a test has lately failed."""
        conflicts, found = self._examiner.conflicts, dict[str, bool]()
        for pair, (t, conflict) in conflicts.open.items():
            if now - t <= FRESH:
                common = any(suspect.kind == "receivers" for suspect in conflict)
                found[pair.other] = common or found.get(pair.other, False)
        return tuple(map(Dispute._make, found.items()))


@lru_cache(maxsize=64)
def _common(explanations: tuple[Conflict, ...]) -> frozenset[Suspect]:
    merged = [frozenset(Suspect("sensor", s.name) if s.kind in OWN else s for s in e) for e in explanations]
    return frozenset.intersection(*merged) if merged else frozenset()
