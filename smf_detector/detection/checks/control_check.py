"""Check that the actuator gets the controller's commands, all of them, in order and in time."""

import math
from collections import deque
from itertools import islice
from typing import NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.journal import Journal
from smf_detector.detection.timeline import Vector

CAPACITY = 2_000  # commands remembered on each side
CHECK = "command"
ROUNDING = 1e-3  # s by which two records of one moment may differ
SCHEDULING = 0.02  # s that a busy computer may add between a command and its record, whatever the delay
PATIENCE = 2.0  # times the longest pause in an attack so far; a silence that long is its end


class _Stamped(NamedTuple):
    t: float
    command: Vector


class ControlCheck:
    """The paper's first criterion in exact form.

    Two commands predict the same set only if they are equal, so comparing them is the sharpest test. A topic
    keeps the order of its messages, so each delivery must equal a command of the match window that is no
    older than the one before it. A mismatch is proof only when the controller's record is complete over the
    whole window: it has reached the delivery's time, with no sequence number missing. Otherwise it is an
    input fault.

    A genuine command that the controller had replaced more than `commands.delay` earlier may be an attack or
    a slow network. It is the input fault `command_delayed`, or `command_withheld` if nothing comes at all.
    A command that is passed over is withheld too, unless a later one comes within its delay.
    """

    def __init__(self, robot: RobotConfig, journal: Journal) -> None:
        self._config, self._dwell, self._journal = robot.commands, robot.detector.dwell, journal
        self._forged = -math.inf
        self._patience = self._dwell
        self.forget(-math.inf)
        self._midway = False

    def forget(self, now: float) -> None:
        """Start a new record at this time. Older commands may still be on their way, and an alarm stays."""
        self._midway = True
        self._issued: deque[_Stamped] = deque()
        self._waiting: deque[_Stamped] = deque(maxlen=CAPACITY)
        self._sequence: int | None = None
        self._complete_from = math.inf
        self._reached = 0  # the place in `_issued` of the oldest command that can still be delivered
        self._latest: _Stamped | None = None  # the last delivery
        self._replaced = math.inf  # when its successor was issued, if that was before it came
        self._acting: _Stamped | None = None  # the last genuine delivery, and from when others were due
        if self._forged > -math.inf:
            self._forged = now

    def intend(self, t: float, command: Vector, sequence: int | None) -> None:
        """Record a command that the controller issued."""
        issued, window = self._issued, self._config.match_window
        if not issued:
            self._complete_from = t + window if sequence or self._midway else t
        elif sequence is not None and sequence - 1 != self._sequence:
            self._complete_from = t + window
        elif len(issued) == CAPACITY:
            self._complete_from = max(self._complete_from, issued[0].t + window)
        self._sequence = sequence
        issued.append(_Stamped(t, command))
        # A command is in force until the next one, however old it is.
        while len(issued) > CAPACITY or (len(issued) > 1 and issued[1].t < t - 2.0 * window):
            issued.popleft()
            self._reached = max(self._reached - 1, 0)
        if self._waiting:
            self._settle()

    def deliver(self, t: float, command: Vector) -> None:
        """Judge a delivered command, now or when the controller's record catches up."""
        if not self._issued:
            return
        self._latest = delivery = _Stamped(t, command)
        self._replaced = math.inf
        if self._waiting or command != self._issued[-1].command:
            self._waiting.append(delivery)
            self._settle()
        elif self._is_next(command):  # the usual case, which needs no search
            self._reached, self._acting = self._reached + 1, delivery
        else:
            self._follow(delivery)
            self._note_passed_over(delivery, math.inf)

    def tick(self, now: float) -> None:
        """Report commands that were not delivered or cannot be vouched for, and end a quiet episode."""
        while self._waiting and self._waiting[0].t < now - self._config.match_window:
            if self._nearest(self._waiting.popleft())[0] > self._config.match_tolerance:
                self._journal.fault("unverified_command")
        issued, latest = self._issued, self._latest
        # The newest command may be on its way, but each one before it must have come within the delay.
        if issued and self._overdue(self._replaced, issued[-1].t):
            self._journal.fault("command_withheld")
        elif latest and len(issued) > 1 and latest.t < issued[-2].t - ROUNDING:
            due = (c for c in islice(reversed(issued), 1, None) if self._overdue(c.t, issued[-1].t))
            if (
                (missed := next(due, None))
                and latest.t < missed.t - ROUNDING
                and missed.command != latest.command
            ):
                self._journal.fault("command_withheld")
        if self._forged > -math.inf and now - self._forged > self._patience:
            self.take_back(now)

    def is_running(self, now: float) -> bool | None:
        """Return whether a forged command would be proved to be one, or None if there is no record."""
        return now >= self._complete_from and self._latest is not None if self._issued else None

    def take_back(self, now: float) -> bool:
        """End the episode; return whether there was one."""
        self._forged, self._patience = -math.inf, self._dwell
        return self._journal.close(CHECK, now)

    def _is_next(self, command: Vector) -> bool:
        """Return whether the newest command is a change, and the one before it is that which is acting."""
        issued, acting = self._issued, self._acting
        if self._reached != len(issued) - 2 or acting is None or acting.command != issued[-2].command:
            return False
        return acting.t >= issued[-2].t and _distance(command, acting.command) > self._config.match_tolerance

    def _overdue(self, issued: float, now: float) -> bool:
        return now - issued > self._config.delay[1] + SCHEDULING

    def _nearest(self, delivery: _Stamped) -> tuple[float, float]:
        """Return the distance to the nearest command of the match window, and when that was replaced."""
        nearest, replaced = math.inf, math.inf
        for stamp, command in reversed(self._issued):
            nearest = min(nearest, _distance(delivery.command, command))
            if nearest <= self._config.match_tolerance or stamp < delivery.t - self._config.match_window:
                break
            replaced = stamp
        return nearest, replaced

    def _follow(self, delivery: _Stamped) -> bool:
        """Move on to the oldest command that the delivery can be, and return whether there is one."""
        for index in range(self._reached, len(self._issued)):
            if _distance(delivery.command, self._issued[index].command) <= self._config.match_tolerance:
                self._reached = index
                return True
        return False

    def _settle(self) -> None:
        tolerance = self._config.match_tolerance
        while self._waiting and self._waiting[0].t <= self._issued[-1].t:
            delivery = self._waiting.popleft()
            distance, replaced = self._nearest(delivery)
            if distance > tolerance:
                detail = f"a delivered command is {distance:.3g} away from any that the controller issued"
                self._accuse(delivery.t, min(distance / max(tolerance, 1e-12), 1e12) ** 2, detail)
            elif not self._follow(delivery):
                age = delivery.t - replaced
                self._accuse(
                    delivery.t, math.inf, f"a command replaced {age:.3g} s earlier came after a newer one"
                )
            elif self._overdue(replaced, delivery.t):
                self._journal.fault("command_delayed")
                self._acting = None
            else:
                self._note_passed_over(delivery, replaced)
                if delivery is self._latest:
                    self._replaced = replaced

    def _note_passed_over(self, delivery: _Stamped, replaced: float) -> None:
        """Report a command that was due before this timely delivery, and that never came."""
        before, self._acting = self._acting, _Stamped(min(delivery.t, replaced), delivery.command)
        if before is None:
            return
        if delivery.command == before.command:  # a repeat vouches for nothing that is not yet overdue
            checked = delivery.t - self._config.delay[1] - SCHEDULING
            self._acting = _Stamped(max(before.t, min(checked, replaced)), delivery.command)
        for stamp, command in reversed(self._issued):
            if stamp < before.t:
                return
            if self._overdue(stamp, delivery.t):
                apart = min(_distance(command, before.command), _distance(command, delivery.command))
                if apart > self._config.match_tolerance:
                    self._journal.fault("command_withheld")
                    return

    def _accuse(self, t: float, score: float, detail: str) -> None:
        self._acting = None
        if t < self._complete_from:
            self._journal.fault("unverified_command")
            return
        if self._forged > -math.inf:
            self._patience = max(self._patience, PATIENCE * (t - self._forged))
        self._forged = t
        self._journal.accuse(CHECK, t, "actuator", "command", score, True, detail)


def _distance(first: Vector, second: Vector) -> float:
    return math.dist(first, second) if len(first) == len(second) else math.inf
