"""Say what an autopilot believes that flies on a suspected receiver."""

import math
from collections import deque
from collections.abc import Mapping

from smf_detector.arrays import Array
from smf_detector.detection.sightings.trail import Trail
from smf_detector.vehicles.model import Belief, Model

STALE = 1.0  # s; a receiver that has said nothing for this long no longer tells what the autopilot believes
SAME_TIME = 1e-6  # s


class Reports:
    """The receiver's readings and the commands of the last moments. All times are stamps.

    Past the newest reading, what the autopilot believes is taken to change no faster than the vehicle's own
    state can. Only the prediction to the present rests on that, and the next reading replaces it.
    """

    def __init__(self, model: Model, trails: Mapping[str, Trail]) -> None:
        self._model, self._trails = model, trails
        self._rates = {"position": model.usual_top_speed, "velocity": model.top_acceleration}
        self._plans: deque[tuple[float, Array]] = deque()

    def note_plan(self, stop: float, plan: Array, needed_from: float) -> None:
        """Append the input up to a time, and forget what is too old to matter."""
        self._plans.append((stop, plan))
        while self._plans[0][0] < needed_from - 2.0 * STALE:
            self._plans.popleft()

    def known_until(self, now: float) -> float:
        """Return the time up to which it is worth waiting for readings."""
        return min(
            (trail.latest for trail in self._trails.values() if trail.latest >= now - STALE), default=now
        )

    def belief(self, start: float, stop: float) -> Belief:
        """Return what the receiver has reported around a stretch of time."""
        start, stop = start + SAME_TIME, stop - SAME_TIME
        first, last, balls = start, stop, {}
        for name, trail in self._trails.items():
            unread = max(stop - trail.latest, 0.0)
            if unread < STALE and (found := trail.around(min(start, trail.latest), stop - unread)):
                first, last, (point, radius) = min(first, found[0]), max(last, found[1]), found[2]
                balls[name] = (point, radius + unread * self._rates.get(name, math.inf) if unread else radius)
        plans = []
        for t, plan in self._plans:
            if t > first + SAME_TIME:
                plans.append(plan)
                if t >= last - SAME_TIME:
                    break
        return Belief(balls, last - first, plans)

    def command_offset(self, state: Array, now: float) -> Array | None:
        """Return what the autopilot in effect adds to the command of a vehicle in this state."""
        ages = {name: now - trail.latest for name, trail in self._trails.items()}
        readings = {name: (self._trails[name].newest[0], age) for name, age in ages.items() if age <= STALE}
        return self._model.deceived_offset(state, readings)
