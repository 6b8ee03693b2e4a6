"""Allow that the ground stops a vehicle faster than any input could."""

import math

from smf_detector.filtering.setup import Sample, Setup, Snapshot
from smf_detector.filtering.solver import Solver
from smf_detector.filtering.track import Track

BOUNCING = 0.5  # s for which one touchdown may go on jolting the vehicle


class Touchdown:
    """Retries a contradicting sample with a velocity that may have dropped to anything down to zero.

    Those velocities lie within |v|/2 of v/2. Whenever in the step the drop came, the position is within the
    distance of one step of where it would be. Only a vehicle that is not obeying can touch down, and only
    once in a look-back, so an attacker gains at most twice the distance that it covers while bouncing.
    """

    def __init__(self, setup: Setup, solver: Solver) -> None:
        self._setup, self._solver, self._began = setup, solver, -math.inf
        self.since = math.inf
        """The time from which the vehicle has not been obeying; infinity while it is."""

    def retry(self, last: Snapshot, sample: Sample) -> Track | None:
        """Return a filter that has taken the sample, if a touchdown after `last` explains it."""
        setup, names = self._setup, [block.name for block in self._setup.model.blocks]
        moving = next((block for block in setup.model.blocks if block.rate), None)
        recent = BOUNCING < sample.t - self._began <= setup.settings.lookback
        if moving is None or last.balls is None or sample.t < self.since or recent:
            return None
        balls, rate = last.balls.copy(), names.index(moving.rate or "")
        velocity = slice(setup.model.blocks[rate].start, setup.model.blocks[rate].stop)
        speed = math.hypot(*balls[velocity])
        balls[setup.size + names.index(moving.name)] += speed * abs(sample.t - last.t)
        balls[velocity] *= 0.5
        balls[setup.size + rate] += 0.5 * speed
        track = Track(setup, self._solver, setup.product(last.t, balls))
        if not track.advance(sample):
            return None
        if not 0.0 <= sample.t - self._began <= BOUNCING:
            self._began = sample.t
        return track
