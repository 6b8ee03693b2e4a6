"""Judge the stamps of several sensors, which arrive at their own rates and with their own delays."""

import math
from collections.abc import Collection
from typing import NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.clock import SAME_CLOCK, SMALLEST_STEP, SampleClock, Verdict
from smf_detector.detection.journal import Journal
from smf_detector.filtering.setup import REORDERING_MARGIN, reordering_window

CREEP = 0.5 * REORDERING_MARGIN  # s that one sensor's stamps may gain; the others are then still not late


class Ruling(NamedTuple):
    """What to do with one message."""

    stamp: float
    restart: bool = False
    """The clock has started again."""
    refused: Collection[str] = ()
    """The sensors whose readings must be left out."""
    replayed: Collection[str] = ()
    """Those of them whose old stamps keep arriving."""
    step: float = math.nan
    """At a restart, how far the stamps have stepped forward, if the arrivals show that."""


class Arrivals:
    """Keeps a `SampleClock` for each named sensor, and one for all single bounds, which share a message.

    A reading must also be in line with the other sensors: no later than its latency allows, and not ahead of
    the time that has passed. So one sensor's stamps cannot move the robot's clock. Only when nothing in line
    has come for a while, or when two sensors' stamps have stepped alike, is the new time believed.
    """

    def __init__(self, robot: RobotConfig, groups: Collection[str], journal: Journal) -> None:
        self._journal, self._groups = journal, groups
        self._window = reordering_window(robot)
        self._sensors = robot.channels
        self._shared = SampleClock(journal)
        self._clocks = {name: SampleClock(journal) for name, s in self._sensors.items() if not s.shorthand}
        self._newest = self._received = -math.inf
        self._strayed: dict[str | None, float] = {}  # each clock's first stamp out of line
        self._stepped: SampleClock | None = None  # has stepped, while no other sensor has been heard
        self._step = math.nan
        self._moves: dict[SampleClock, float] = {}  # of each clock's latest stamp from its usual place
        self._early: set[SampleClock] = set()  # have stepped alone, and so may not lead the others
        self._first_lags: dict[str | None, float] = {}  # from a stamp to its arrival, for each clock
        self._lags: dict[str | None, float] = {}  # the latest, less the sensor's latency

    def judge(self, stamp: float, sensors: Collection[str], received: float | None) -> Ruling | None:
        """Return what to do with a message from these sensors, or None if it must be dropped whole."""
        if not self._window:
            verdict, stamp = self._shared.judge(stamp, received)
            if verdict == "replay":
                return Ruling(stamp, False, self._groups, self._groups)
            if verdict == "restart":
                return Ruling(stamp, True, step=self._shared.step)
            return None if verdict == "drop" else Ruling(stamp)
        owners = {name: name if name in self._clocks else None for name in sensors}
        judged = {key: self._judge(key, stamp, received) for key in dict.fromkeys(owners.values() or [None])}
        verdicts = {verdict for verdict, _ in judged.values()}
        if verdicts == {"drop"}:
            return None
        if not verdicts & {"use", "restart"}:  # a replay has no time of its own to move the clock to
            stamp = self._newest
        refused = [name for name, key in owners.items() if judged[key][0] in ("drop", "replay")]
        replayed = [name for name in refused if judged[owners[name]][0] == "replay"]
        return Ruling(stamp, "restart" in verdicts, refused, replayed, self._step)

    def _judge(self, name: str | None, stamp: float, received: float | None) -> tuple[Verdict, float]:
        clock = self._clocks[name] if name else self._shared
        self._moves[clock] = move = clock.move_of(stamp, received)
        verdict, t = clock.judge(stamp, received)
        if verdict == "replay":
            return verdict, t
        passed = math.inf if received is None else received - self._received
        if verdict == "restart" and abs(clock.step) <= self._window and not self._stepped:
            self._stepped = clock
            self._early.add(clock)
        if self._stepped and self._follow_step(self._stepped, clock, verdict):
            self._newest, self._received = stamp, self._received + passed
            self._first_lags, self._lags = {}, {}
            return "restart", stamp
        straying = any(_alike(move, other.displacement) for other in self._moves)
        if verdict == "drop":
            return "drop", t
        if straying or (clock is self._stepped and passed < self._window):
            ahead = (clock.step if clock is self._stepped else move) > 0.0
            self._journal.fault("future_stamp" if ahead else "out_of_order", name)
            return "drop", t
        self._stepped = None
        latency = self._sensors[name].latency if name else 0.0
        lag = math.nan if received is None else received - stamp
        late = stamp < self._newest - SAME_CLOCK - latency
        lead = self._window - (REORDERING_MARGIN - SMALLEST_STEP) * (clock in self._early)
        verdict = "use"
        if late or stamp - self._newest > passed + lead or self._has_crept(name, lag):
            alone = stamp - self._strayed.setdefault(name, stamp) > self._window
            if not (alone or passed < 0.0):
                self._journal.fault("late_reading" if late else "future_stamp", name)
                return "drop", t
            verdict, self._newest, self._step = "restart", stamp, math.nan
            self._first_lags, self._lags = {}, {}
        self._strayed.clear()
        self._first_lags.setdefault(name, lag)
        self._lags[name] = lag - latency
        if stamp >= self._newest:
            self._newest, self._received = stamp, -math.inf if received is None else received
        return verdict, t

    def _has_crept(self, name: str | None, lag: float) -> bool:
        """Return whether a sensor's stamps have gained on our clock, and on those of all other sensors.

        Gains that are each too small to be a step would otherwise add up, until the honest sensors seem late.
        """
        others = [other for key, other in self._lags.items() if key != name]
        return bool(others) and lag < min(self._first_lags.get(name, lag), *others) - CREEP

    def _follow_step(self, stepped: SampleClock, heard: SampleClock, verdict: Verdict) -> bool:
        """If a second sensor's stamps have made the same step, let all clocks follow it, and say so."""
        witnessed = any(_alike(move, stepped.step) for c, move in self._moves.items() if c is not stepped)
        if not witnessed or (heard is stepped and verdict == "drop"):
            return False
        if heard is not stepped and not _alike(self._moves[heard], stepped.step):
            return False
        self._step, self._stepped = stepped.step, None
        self._early.clear()
        for clock in self._moves.keys() - {stepped}:
            clock.follow(self._step)
        self._moves.clear()
        return True


def _alike(move: float, step: float) -> bool:
    return abs(move - step) < SMALLEST_STEP < abs(step)
