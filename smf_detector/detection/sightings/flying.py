"""Make one set of the aided filters, and say whether the robot can steer by it."""

import math
from collections.abc import Sequence

import numpy as np

from smf_detector.arrays import Array
from smf_detector.detection.journal import Journal
from smf_detector.detection.sightings.aided import AidedFilter
from smf_detector.filtering.setup import Setup
from smf_detector.sets.ellipsoid import Ellipsoid, hull

ADVICE = "neither the receiver nor the sightings are good enough to steer by; land the robot"


class Flying:
    """The set that a robot flies on while a position sensor is in doubt."""

    def __init__(self, setup: Setup, journal: Journal) -> None:
        self._model, self._settings, self._journal = setup.model, setup.settings, journal
        self.rest()

    def rest(self) -> None:
        """Note that no sensor is in doubt."""
        self._lost_since = math.inf
        self.command_offset: Array | None = None
        """What a deceived autopilot in effect adds to the command."""
        self.stranded = False
        """Whether the robot has been unable to steer for one dwell time."""

    def estimate(self, t: float, filters: Sequence[AidedFilter], rivals: Sequence[Ellipsoid]) -> Ellipsoid:
        """Return a set around the filters' own and the `rivals`, which are those that believe the sensor.

        While there is a rival, nobody knows which of the two to steer by. The centre is then half-way between
        them, which halves the error either way.
        """
        found = [aided.estimates() for aided in filters]
        regions = [*(region for sets in found for region in sets.values()), *rivals]
        center, offset, difference = (
            regions[0].center,
            filters[0].command_offset(found[0]),
            self._model.difference,
        )
        if rivals:
            center = rivals[0].center + 0.5 * difference(center, rivals[0].center)
            offset = None if offset is None else 0.5 * offset
        self.command_offset, about = offset, []
        for region in regions:
            shift, moved = difference(region.center, center), Ellipsoid(center, region.shape)
            about.append(moved.widened(np.outer(shift, shift)[None]) if shift.any() else moved)
        estimate = hull(about)
        saturated = offset is not None and self._model.saturate(tuple(offset)) != tuple(offset)
        vague = self._model.position_radius(estimate.shape) > self._settings.max_radius
        lost = not rivals and (vague or saturated or not all(aided.premise.obeying for aided in filters))
        self._lost_since = min(self._lost_since, t) if lost else math.inf
        self.stranded = t - self._lost_since >= self._settings.dwell
        if self.stranded:
            self._journal.fault("cannot_steer", advice=ADVICE)
        return estimate
