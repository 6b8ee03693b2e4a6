"""Notice when no position sensor is heard, as under jamming."""

import math
from collections.abc import Mapping

from smf_detector.config.robot import RobotConfig

SHORTEST_SILENCE = 0.2  # s; well inside the time after which a controller without an estimate stops
MISSED_READINGS = 2.5  # usual gaps, so that one lost reading is no silence
LEARNING = 0.1  # the weight of each gap in the usual one


class Reception:
    """The usual gap and the latest stamp of each position sensor."""

    def __init__(self, robot: RobotConfig, sensors: list[str]) -> None:
        self._latencies = {name: robot.channels[name].latency for name in sensors}
        self._usual = {name: robot.longest_gap(name) or math.nan for name in sensors}
        self._latest = dict.fromkeys(sensors, -math.inf)
        self.silent_from = math.inf
        """The stamp from which every position sensor counts as silent, unless one is heard again."""

    def note(self, stamps: Mapping[str, float]) -> None:
        """Take the newest stamp of each sensor."""
        for name, stamp in stamps.items():
            gap, usual = stamp - self._latest[name], self._usual[name]
            if 0.0 < gap < math.inf:
                self._usual[name] = usual + LEARNING * (min(gap, 2.0 * usual) - usual) if usual > 0.0 else gap
            self._latest[name] = stamp
        limits = [
            self._latest[name] + self._latencies[name] + max(SHORTEST_SILENCE, MISSED_READINGS * usual)
            for name, usual in self._usual.items()
            if usual > 0.0 and self._latest[name] > -math.inf
        ]
        self.silent_from = max(limits, default=math.inf)
