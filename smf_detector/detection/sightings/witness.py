"""Keep what one neighbour has said about where it is."""

import math
from bisect import bisect_left

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.readings import LARGEST
from smf_detector.detection.sightings.records import Testimony
from smf_detector.detection.sightings.trail import PADDING, SPARE, Ball, Trail, as_point
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.model import Model

PATIENCE = 3.0  # s for which a sighting waits for the positions at its stamp; a 1 Hz receiver needs two
COMPARISON_INTERVAL = 0.24  # s between tests of the estimates; the link check bounds their jumps in between
SPARSE = 2.0  # times wider than its estimates; fixes that far apart would let a neighbour evade the tests


class Claims:
    """A neighbour's recent estimates. Few are ever needed, so each becomes a ball only when it is."""

    def __init__(self, model: Model) -> None:
        block = model.block("position")
        self._size = block.stop if block else 0
        self._between = Trail.of_position(model, 0.0).between
        self._times: list[float] = []
        self._sets: list[Ellipsoid] = []
        self.latest = -math.inf
        """The stamp of the newest."""
        self.first = math.inf
        """The stamp of the first that was ever heard."""

    def add(self, stamp: float, claim: Ellipsoid) -> None:
        """Append a broadcast estimate. One that is no newer than the last is left out."""
        if self._size and stamp > self.latest:
            times, self.latest = self._times, stamp
            if not times:
                self.first = stamp
            times.append(stamp)
            self._sets.append(claim)
            if len(times) > SPARE and times[SPARE] < stamp - 2.0 * PATIENCE:
                del times[:SPARE], self._sets[:SPARE]

    def at(self, t: float) -> Ball | None:
        """Return a ball for time t, or None unless there are estimates on both sides of it."""
        times = self._times
        if not (times and times[0] <= t <= self.latest):
            return None
        index = bisect_left(times, t)
        if times[index] == t:
            return self._ball(index)
        return self._between(t, times[index - 1], self._ball(index - 1), times[index], self._ball(index))

    def _ball(self, index: int) -> Ball:
        """No eigenvalue exceeds the largest sum of the magnitudes in a row."""
        claim, size = self._sets[index], self._size
        largest = max([sum(map(abs, row)) for row in claim.shape[:size, :size].tolist()])
        return as_point(claim.center.tolist()[:size]), math.sqrt(largest) * PADDING


class Witness:
    """One neighbour's fixes and estimates."""

    def __init__(self, robot: RobotConfig) -> None:
        self._model = build_model(robot.model)
        self.sensors = robot.sighting_sensors
        self.speed = self._model.usual_top_speed
        self._loosest = max((s.bounds.get("position", 0.0) for s in robot.channels.values()), default=0.0)
        self.forget()

    def forget(self) -> None:
        """Forget all that is tied to the clock."""
        self._fixes, self.claims = Trail.of_position(self._model, 2.0 * PATIENCE), Claims(self._model)
        self.uncompared: tuple[float, Ball] | None = None
        """A fix with its time, which is due to be compared with the estimates."""
        self._comparison_due = -math.inf
        self.testimony = Testimony(-math.inf)
        """The latest."""

    def note_testimony(self, testimony: Testimony, latest: float) -> bool:
        """Take a testimony, and return False if its fix is malformed or stamped after `latest`."""
        if testimony.fix is not None:
            t, point, radius = testimony.fix
            if not (len(point) == 3 and math.hypot(t, *point) < LARGEST and t <= latest and radius > 0.0):
                return False
            if t > self._fixes.latest:
                self._fixes.add(t, point, radius if radius < self._loosest else self._loosest)
                if t >= self._comparison_due:
                    self.uncompared, self._comparison_due = (t, self._fixes.newest), t + PATIENCE
        self.testimony = testimony
        return True

    def compare(self) -> tuple[float, float] | None:
        """Return the time and the score of the `uncompared` fix, once the estimates have reached its time."""
        if self.uncompared is None or self.uncompared[0] > self.claims.latest:
            return None
        (t, (point, radius)), self.uncompared = self.uncompared, None
        claim, self._comparison_due = self.claims.at(t), t + COMPARISON_INTERVAL
        if claim is None:
            return None
        center, reach = claim
        return t, (math.dist(point, center) / (radius + reach)) ** 2

    def is_known_at(self, t: float) -> bool:
        """Return whether waiting would bring no better place for time t."""
        fixing = self.sensors and (self.testimony.fix is not None or self.testimony.stamp < t)
        return (self._fixes if fixing else self.claims).latest >= t

    def place_at(self, t: float) -> tuple[Ball | None, bool]:
        """Return where it was by its fixes, or by its estimates if those say much more.

        The flag says that the place may itself rest on sightings.
        """
        fix = self._fixes.at(t)
        radius = fix[1] if fix else math.inf
        if radius > SPARSE * self._loosest:
            claim = self.claims.at(t)
            if claim and radius > SPARSE * claim[1]:
                return claim, bool(self.sensors)
        return fix, False
