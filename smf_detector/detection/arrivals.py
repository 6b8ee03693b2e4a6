"""Judge the stamps of several sensors, which arrive at their own rates and with their own delays."""

import math
from collections.abc import Collection
from typing import NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.clock import SAME_CLOCK, SampleClock, Verdict
from smf_detector.detection.journal import Journal
from smf_detector.filtering.setup import reordering_window


class Ruling(NamedTuple):
    """What to do with one message."""

    stamp: float
    restart: bool = False
    """The clock has started again."""
    refused: Collection[str] = ()
    """The sensors whose readings must be left out."""
    replayed: Collection[str] = ()
    """Those of them whose old stamps keep arriving."""


class Arrivals:
    """Keeps a `SampleClock` for each named sensor, and one for all single bounds, which share a message.

    A reading must also be in line with the other sensors: no later than its latency allows, and not ahead of
    the time that has passed. So one sensor's stamps cannot move the robot's clock. Only when nothing in line
    has come for a while is the new time believed.
    """

    def __init__(self, robot: RobotConfig, groups: Collection[str], journal: Journal) -> None:
        self._journal, self._groups = journal, groups
        self._window = reordering_window(robot)
        self._sensors = robot.channels
        self._shared = SampleClock(journal)
        self._clocks = {name: SampleClock(journal) for name, s in self._sensors.items() if not s.shorthand}
        self._newest = self._received = -math.inf
        self._strayed: dict[str | None, float] = {}  # each clock's first stamp out of line

    def judge(self, stamp: float, sensors: Collection[str], received: float | None) -> Ruling | None:
        """Return what to do with a message from these sensors, or None if it must be dropped whole."""
        if not self._window:
            verdict, stamp = self._shared.judge(stamp, received)
            if verdict == "replay":
                return Ruling(stamp, False, self._groups, self._groups)
            return None if verdict == "drop" else Ruling(stamp, verdict == "restart")
        owners = {name: name if name in self._clocks else None for name in sensors}
        judged = {key: self._judge(key, stamp, received) for key in dict.fromkeys(owners.values() or [None])}
        verdicts = {verdict for verdict, _ in judged.values()}
        if verdicts == {"drop"}:
            return None
        if not verdicts & {"use", "restart"}:  # a replay has no time of its own to move the clock to
            stamp = self._newest
        refused = [name for name, key in owners.items() if judged[key][0] in ("drop", "replay")]
        replayed = [name for name in refused if judged[owners[name]][0] == "replay"]
        return Ruling(stamp, "restart" in verdicts, refused, replayed)

    def _judge(self, name: str | None, stamp: float, received: float | None) -> tuple[Verdict, float]:
        verdict, t = (self._clocks[name] if name else self._shared).judge(stamp, received)
        if verdict in ("drop", "replay"):
            return verdict, t
        passed = math.inf if received is None else received - self._received
        late = stamp < self._newest - SAME_CLOCK - (self._sensors[name].latency if name else 0.0)
        verdict = "use"
        if late or stamp - self._newest > passed + self._window:
            alone = stamp - self._strayed.setdefault(name, stamp) > self._window
            if not (alone or passed < 0.0):
                self._journal.fault("late_reading" if late else "future_stamp", name)
                return "drop", t
            verdict, self._newest = "restart", stamp
        self._strayed.clear()
        if stamp >= self._newest:
            self._newest, self._received = stamp, -math.inf if received is None else received
        return verdict, t
