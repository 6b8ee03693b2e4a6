"""Keep what one neighbour has said about where it is."""

import math
from collections import deque
from typing import NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.readings import LARGEST
from smf_detector.detection.sightings.records import Testimony
from smf_detector.detection.sightings.trail import Ball, Trail, as_point
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.factory import build_model

PATIENCE = 3.0  # s for which a sighting waits for the positions at its stamp; a 1 Hz receiver needs two
SPARSE = 2.0  # times wider than its estimates; fixes that far apart would let a neighbour evade the tests


class Place(NamedTuple):
    """Where a neighbour or an anchor was."""

    ball: Ball
    derived: bool = False
    """It may itself rest on sightings, so nobody flies on it."""


class Witness:
    """One neighbour's fixes and estimates, as two trails."""

    def __init__(self, robot: RobotConfig) -> None:
        model = build_model(robot.model)
        block = model.block("position")
        self.sensors = robot.sighting_sensors
        self.speed = model.usual_top_speed
        self._size = block.stop if block and not robot.vehicle.period else 0
        self._loosest = max((s.bounds.get("position", 0.0) for s in robot.channels.values()), default=0.0)
        self._fixes, self._claims = (Trail.of_position(model, 2.0 * PATIENCE) for _ in range(2))
        self._uncompared: deque[tuple[float, Ball]] = deque(maxlen=16)
        self.testimony = Testimony(-math.inf)
        """The latest."""

    def note_claim(self, stamp: float, claim: Ellipsoid) -> None:
        """Take a broadcast estimate. No eigenvalue exceeds the largest sum of a row's magnitudes."""
        if size := self._size:
            radius = math.sqrt(max(sum(map(abs, row)) for row in claim.shape[:size, :size].tolist()))
            self._claims.add(stamp, as_point(claim.center[:size].tolist()), radius)

    def note_testimony(self, testimony: Testimony, latest: float) -> bool:
        """Take a testimony, and return False if its fix is malformed or stamped after `latest`."""
        fix = testimony.fix
        if fix is not None:
            if not (len(fix.point) == 3 and math.hypot(fix.t, *fix.point) < LARGEST):
                return False
            if not (fix.t <= latest and fix.radius > 0.0):
                return False
            if fix.t > self._fixes.latest:
                self._fixes.add(fix.t, fix.point, min(fix.radius, self._loosest))
                self._uncompared.append((fix.t, self._fixes.newest))
        self.testimony = testimony
        return True

    def compare(self) -> tuple[float, float] | None:
        """Return the time and the score of the newest fix that can be set against the estimates."""
        newest = None
        while self._uncompared and self._uncompared[0][0] <= self._claims.latest:
            newest = self._uncompared.popleft()
        if newest is None or (claim := self._claims.at(newest[0])) is None:
            return None
        t, fix = newest
        return t, (math.dist(fix.point, claim.point) / (fix.radius + claim.radius)) ** 2

    def is_known_at(self, t: float) -> bool:
        """Return whether waiting would bring no better place for time t."""
        fixing = self.sensors and (self.testimony.fix is not None or self.testimony.stamp < t)
        return (self._fixes if fixing else self._claims).latest >= t

    def place_at(self, t: float) -> Place | None:
        """Return where it was by its fixes, or by its estimates if those say much more."""
        fix, claim = self._fixes.at(t), None
        if fix is None or fix.radius > SPARSE * self._loosest:
            claim = self._claims.at(t)
        if fix is not None and (claim is None or fix.radius <= SPARSE * claim.radius):
            return Place(fix)
        return claim and Place(claim, derived=bool(self.sensors))

    def forget(self) -> None:
        """Forget all that is tied to the clock."""
        self._fixes.clear()
        self._claims.clear()
        self._uncompared.clear()
        self.testimony = Testimony(-math.inf)
