"""Notice a robot that has stood still against its commands, as when it is blocked or refuses to reverse."""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.setup import Part, Sample, Setup, Snapshot
from smf_detector.filtering.track import Track

STANDSTILL = 0.3  # s; a small step in a moving robot's readings can look like a shorter one


class Stall:
    """Holds if the robot was seen to stand while told to move, and all data fit doing less than told."""

    def __init__(self, setup: Setup, start: Snapshot) -> None:
        self._setup = setup
        self._track: Track | None = Track(setup, FastSolver(), start)
        self._anchors: dict[Part, Array] = {}
        self._since, self._seen = start.t, False

    @property
    def holds(self) -> bool:
        """Whether a stall explains everything so far."""
        return self._seen and self._track is not None

    def advance(self, sample: Sample) -> None:
        """Take one sample."""
        if self._track is None:
            return
        commands, spreads = np.hsplit(sample.plan[:, 1:], 2)
        less = np.hstack([sample.plan[:, :1], 0.5 * commands, spreads + 0.5 * np.abs(commands)])
        if not self._track.advance(sample._replace(plan=less)):
            self._track = None
        readings = dict(self._setup.readings_in(sample))
        moved = any(
            math.dist(value, self._anchors.setdefault(part, value)) > 2.0 * part.bound
            for part, value in readings.items()
        )
        if moved or (commands.size and not commands.any()):
            self._anchors, self._since = readings, sample.t
        self._seen = self._seen or sample.t - self._since >= STANDSTILL
