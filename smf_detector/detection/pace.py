"""Count the readings whose timing is not what the robot file says."""

import math
from collections.abc import Iterable

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.journal import Journal
from smf_detector.filtering.setup import Part, Setup

ROUNDING = 1e-6  # s; that of a stamp that tells the time of day


class Pace:
    """Counts the input fault `slow_readings` once for each gap across which the blind spots do not hold.

    Each quantity is followed by itself, so a message that leaves one out is noticed. So is a sensor that has
    stopped, as soon as the other sensors' stamps show that its reading is overdue. Sensors start at
    different times, so a first reading may take one look-back.

    For a model in discrete time, a gap that can hide one step of motion is the fault `uneven_steps`.
    """

    def __init__(self, robot: RobotConfig, setup: Setup, journal: Journal) -> None:
        self._journal, self._lookback = journal, robot.detector.lookback
        gaps = {part: robot.longest_gap(part.sensor) for part in setup.all_parts}
        self._gaps = {part: gap + ROUNDING for part, gap in gaps.items() if gap}
        self._latencies = {name: sensor.latency for name, sensor in robot.channels.items()}
        self._due: dict[Part, float] | None = None
        self._discrete = setup.model if robot.vehicle.period and robot.detector.method != "paper" else None
        self._newest = -math.inf

    def note(self, t: float, readings: Iterable[tuple[Part, object]]) -> None:
        """Take the readings of time t, each with its part."""
        if self._discrete and t > self._newest:
            last, self._newest = self._newest, t
            if last > -math.inf and not self._discrete.is_whole_steps(last, t - last):
                self._journal.fault("uneven_steps")
        if not self._gaps:
            return
        if self._due is None:
            self._due = {part: t + max(gap, self._lookback) for part, gap in self._gaps.items()}
        read, slow = [part for part, _ in readings if part in self._gaps], {}
        for part, due in list(self._due.items()):
            if t > due + (0.0 if part in read else self._latencies.get(part.sensor, 0.0)):
                slow[part.sensor] = self._due.pop(part)
        self._due.update((part, t + self._gaps[part]) for part in read)
        for sensor in slow:
            self._journal.fault("slow_readings", sensor)

    def restart(self) -> None:
        """Forget the stamps so far, which are on an old clock."""
        self._due, self._newest = None, -math.inf
