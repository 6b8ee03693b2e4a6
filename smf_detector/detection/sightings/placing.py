"""Hold each sighting until the place of its other end is known."""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from smf_detector.config.sensors import SensorConfig, SightingOutliers
from smf_detector.detection.journal import Journal
from smf_detector.detection.sightings.records import Evidence, Point
from smf_detector.detection.sightings.trail import Ball
from smf_detector.detection.sightings.witness import PATIENCE, Witness

BACKLOG = 2000  # sightings of one observer that may wait; a flood loses only that observer's own


class Reference(NamedTuple):
    """A sighting, with the place of the neighbour or anchor at its other end."""

    evidence: Evidence
    other: str
    told: bool
    """The other one is the observer."""
    place: Ball
    """Its radius includes all that the error of the clocks can do."""
    derived: bool
    """That place may itself rest on sightings, so nobody flies on it."""
    rule: SightingOutliers
    late: float
    """s from its stamp until that place was known."""


class Unplaced:
    """The robot's sightings of one neighbour or anchor, or else those that one neighbour has `told` of.

    Args:
        end: The neighbour's witness, or the anchor's place.
        sensors: The observer's.
        speed: The robot's own usual top speed.
    """

    def __init__(
        self, other: str, told: bool, end: Witness | Point, sensors: Mapping[str, SensorConfig], speed: float
    ) -> None:
        self._other, self._told = other, told
        self._witness = end if isinstance(end, Witness) else None
        self._anchor = None if isinstance(end, Witness) else (end, 0.0)
        self._speed = speed + (self._witness.speed if self._witness else 0.0)
        self._sensors = {name: (sensor.clock_error, sensor.outliers) for name, sensor in sensors.items()}
        self.waiting: deque[Evidence] = deque(maxlen=BACKLOG)

    def release(self, now: float, references: list[Reference], journal: Journal) -> None:
        """Move each sighting whose place is known to `references`, and count those that will get none."""
        waiting, witness, other = self.waiting, self._witness, self._other
        for _ in range(len(waiting)):
            evidence = waiting.popleft()
            t = evidence.t
            if witness and not witness.is_known_at(t) and abs(now - t) <= PATIENCE:
                waiting.append(evidence)
                continue
            place, derived = witness.place_at(t) if witness else (self._anchor, False)
            if place and t <= now + PATIENCE:
                (point, radius), (clock_error, rule) = place, self._sensors[evidence.sensor]
                radius += self._speed * (clock_error + math.ulp(t)) + 8.0 * math.ulp(math.hypot(*point))
                late = now - t if now > t else 0.0
                references.append(
                    Reference(evidence, other, self._told, (point, radius), derived, rule, late)
                )
            elif place or not (
                witness and t < witness.claims.first < math.inf
            ):  # or it has only just started
                advice = (
                    f"no position of '{other}' came for a sighting's stamp; check the link and the clocks"
                )
                journal.fault("sighting_unchecked", other, advice)
