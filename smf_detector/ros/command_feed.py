"""Tell a detector what acted on the vehicle, however late, lossy or oddly stamped the commands are."""

import math
from collections import deque
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from smf_detector.detection.detector import Detector
from smf_detector.detection.timeline import Vector
from smf_detector.ros.drivers.driver import Driver

ROUNDING = 1e-6  # s; stamps this close are one time
RHYTHM = 24  # gaps between commands that set a source's rhythm
FAR_PAST = 3.0  # times the limit; such a command suggests other units


class Timed(NamedTuple):
    """A command on the odometry's clock."""

    t: float
    sent: Vector | None
    """None if it could not be read."""
    after_gap: bool = False


class Promise(NamedTuple):
    """A controller's latest command, and its word on the next. See Command.msg."""

    command: Timed
    due: float
    deadline: float


class CommandFeed:
    """Keeps the detector's record of the input sound.

    Before the sample at t the detector needs every command stamped before t minus the least delay.
    `complete` says whether they have all arrived. Where they have not, or one was lost, the detector is told
    that any input may have acted: its sets grow for a moment, and no alarm can come of the delay.
    """

    def __init__(self, detector: Detector, driver: Driver) -> None:
        self._detector, self._driver, self._config = detector, driver, detector.robot.commands
        self._newest = Timed(-math.inf, None)
        self._gaps: deque[float] = deque(maxlen=RHYTHM)
        self._promise: Promise | None = None
        self._issued: deque[Vector | None] = deque(maxlen=20)
        self._published: deque[tuple[float, float]] = deque(maxlen=1000)
        self._acting: Vector | None = None
        self._blind = True
        self._cursor = self._sampled = self._heading_read = -math.inf
        self._heading, self._turn_rate = math.nan, 0.0

    def promised(self, promise: Promise) -> None:
        """Note one of the controller's commands. One may be given again."""
        if promise.command.sent not in self._issued:
            self._issued.append(promise.command.sent)
        self._promise = promise if promise.deadline else None

    def published(self, stamp: float, now: float) -> None:
        """Note that the assessment of a sample went out, which may prompt a command."""
        self._published.append((stamp, now))

    def complete(self, t: float, waiting: list[Timed]) -> bool:
        """Return whether every command that can act before t has been fed or is among those `waiting`."""
        newest, needed = waiting[-1] if waiting else self._newest, t - self._config.delay[0] - ROUNDING
        if newest.t >= needed:
            return True
        promise = self._promise
        if promise and promise.command.t > newest.t - self._config.timeout:
            while self._published and self._published[0][0] < promise.due - ROUNDING:
                self._published.popleft()
            prompted = bool(self._published) and self._published[0][1] < needed
            altered = newest.t >= promise.command.t - ROUNDING and newest.sent not in self._issued
            delivered = altered or newest.sent == promise.command.sent
            return delivered and not prompted and needed <= promise.deadline
        # Any other source is overdue once it misses its rhythm, and has stopped once it times out.
        return not self._spacing(waiting) < needed - newest.t <= self._config.timeout

    def advance(self, t: float, commands: list[Timed], complete: bool) -> None:
        """Feed the commands stamped up to t. `complete` says that there are no others."""
        turn = 0.0
        if self._driver.turns_commands:
            rates = [abs(sent[5]) for sent in (self._newest.sent, *(c.sent for c in commands)) if sent]
            before, self._turn_rate = self._turn_rate, max(rates, default=0.0)
            turn = max(before, self._turn_rate) * (t - self._heading_read + self._config.delay[1])
            if self._acting and not (commands and commands[0].t <= self._sampled):
                self._apply(max(self._cursor, self._sampled), self._acting, turn)  # with the newer heading
        for command in commands:
            if command.after_gap:
                self._detector.journal.fault("command_lost")
                self._forget(command.t)
            else:
                self._expire(command.t, turn)
                self._allow_stop(command.t)
            self._apply(command.t, command.sent if command.t >= self._newest.t else None, turn)
            self._gaps.extend(self._gaps_before([command]))
            self._newest = command
        if complete:
            self._expire(t - self._config.delay[0], turn)
        elif not self._blind:
            self._detector.journal.fault("command_overdue")
            self._forget(t)

    def sampled(self, t: float, heading: float) -> None:
        """Note the time and the heading of the sample that the detector has just taken."""
        self._sampled = t
        if math.isfinite(heading):
            self._heading, self._heading_read = heading, t

    def lose(self) -> None:
        """Allow any input until the next command."""
        self._newest = self._newest._replace(sent=None)
        if not self._blind:
            self._forget(math.inf)

    def _gaps_before(self, commands: list[Timed]) -> list[float]:
        gaps = (later.t - earlier.t for earlier, later in pairwise([self._newest, *commands]))
        return [gap for gap in gaps if 0.0 < gap <= self._config.timeout]

    def _spacing(self, waiting: list[Timed]) -> float:
        """Return the source's usual gap.

        A controller that answers our estimates catches up in a burst after each wait. The mean alone would
        then find its next command overdue, and one wait would cause the next. The median alone would misjudge
        a source that always sends in bursts.
        """
        gaps = [*self._gaps, *self._gaps_before(waiting)][-RHYTHM:]
        return max(fmean(gaps), median(gaps)) if gaps else math.inf

    def _forget(self, before: float) -> None:
        """Allow any input from the earliest time that still matters."""
        start = max(self._cursor, self._sampled - self._config.delay[0])
        if -math.inf < start < before:
            self._apply(start, None, 0.0)

    def _expire(self, t: float, turn: float) -> None:
        """Say what follows the newest command, if it is known to have timed out by t."""
        last, expiry = self._newest.sent, self._newest.t + self._config.timeout
        if last is None or t <= expiry:
            return
        start = max(self._cursor, expiry, self._sampled - self._config.delay[0])
        if start < t:
            self._apply(start, last, turn, expired=True)

    def _allow_stop(self, t: float) -> None:
        """Cover a time-out that only the delay of the command at t can cause, as `Timeline` does."""
        model = self._driver.model
        if self._acting and model.stops and t >= self._cursor and self._config.may_expire(t - self._newest.t):
            self._detector.apply(t, (0.0,) * len(model.input_names), held=True)

    def _apply(self, t: float, sent: Vector | None, turn: float, expired: bool = False) -> None:
        model, policy = self._driver.model, self._config.on_timeout
        self._cursor, self._acting = max(self._cursor, t), None if expired else sent
        self._blind = sent is None or (self._driver.turns_commands and math.isnan(self._heading))
        if sent is None or self._blind:
            self._detector.apply(t, None)
            return
        command, spread = self._driver.to_inputs(sent, self._heading, turn)
        limited = model.saturate(command)
        if not expired and math.hypot(*command) > FAR_PAST * math.hypot(*limited):
            self._detector.journal.fault("command_beyond_limits")
        if expired and model.stops and policy == "stop":
            command, spread = tuple(0.0 for _ in command), None
        elif expired and model.stops and policy == "either":
            slack = math.hypot(*spread or ())
            command, spread = tuple(0.5 * u for u in limited), tuple(0.5 * abs(u) + slack for u in limited)
        self._detector.apply(t, command, spread, held=True)
