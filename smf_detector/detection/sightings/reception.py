"""Notice when no position sensor is heard, as under jamming."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.sightings.trail import Trail

SHORTEST_SILENCE = 0.2  # s; well inside the time after which a controller without an estimate stops
MISSED_READINGS = 2.5  # usual gaps, so that one lost reading is no silence
LEARNING = 0.1  # the weight of each gap in the usual one


@dataclass(slots=True)
class _Receiver:
    trail: Trail
    latency: float
    usual: float
    """s between its readings. NaN until that is known."""
    latest: float = -math.inf


class Reception:
    """The usual gap and the latest stamp of each position sensor, whose `trails` are given by name."""

    def __init__(self, robot: RobotConfig, trails: Mapping[str, Trail]) -> None:
        self._receivers = [
            _Receiver(trail, robot.channels[name].latency, robot.longest_gap(name) or math.nan)
            for name, trail in trails.items()
        ]
        self.silent_from = math.inf
        """The stamp from which every position sensor counts as silent, unless one is heard again."""

    def update(self) -> None:
        """Take the newest stamp of each trail."""
        limits = []
        for receiver in self._receivers:
            stamp, usual = receiver.trail.latest, receiver.usual
            gap = stamp - receiver.latest
            if 0.0 < gap < math.inf:
                usual = usual + LEARNING * (min(gap, 2.0 * usual) - usual) if usual > 0.0 else gap
            receiver.latest, receiver.usual = stamp, usual
            if usual > 0.0 and stamp > -math.inf:
                limits.append(stamp + receiver.latency + max(SHORTEST_SILENCE, MISSED_READINGS * usual))
        self.silent_from = max(limits) if limits else math.inf
