"""Check that each delivered command is one that the controller issued."""

import math
from collections import deque

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.journal import Journal
from smf_detector.detection.timeline import Vector

CAPACITY = 2_000  # commands remembered on each side
CHECK = "command"


class ControlCheck:
    """The paper's first criterion in exact form.

    Two commands predict the same set only if they are equal, so comparing them is the sharpest test. A
    mismatch is proof only when the controller's record is complete over the whole match window: it has
    reached the delivery's time, with no sequence number missing. Otherwise it is an input fault.
    """

    def __init__(self, robot: RobotConfig, journal: Journal, midway: bool = False) -> None:
        """`midway`: commands issued before this record began may still be on their way."""
        self._midway = midway
        self._config, self._dwell, self._journal = robot.commands, robot.detector.dwell, journal
        self._issued: deque[tuple[float, Vector]] = deque(maxlen=CAPACITY)
        self._waiting: deque[tuple[float, Vector]] = deque(maxlen=CAPACITY)
        self._sequence: int | None = None
        self._complete_from = math.inf
        self._forged = -math.inf
        self._patience = self._dwell

    def intend(self, t: float, command: Vector, sequence: int | None) -> None:
        """Record a command that the controller issued."""
        if not self._issued:
            self._complete_from = t + self._config.match_window if sequence or self._midway else t
        elif sequence is not None and sequence - 1 != self._sequence:
            self._complete_from = t + self._config.match_window
        elif len(self._issued) == CAPACITY:
            self._complete_from = max(self._complete_from, self._issued[0][0] + self._config.match_window)
        self._sequence = sequence
        self._issued.append((t, command))
        while len(self._issued) > 1 and self._issued[1][0] < t - 2.0 * self._config.match_window:
            self._issued.popleft()  # a command is in force until the next one, however old it is
        if self._waiting:
            self._settle()

    def deliver(self, t: float, command: Vector) -> None:
        """Judge a delivered command, now or when the controller's record catches up."""
        if self._issued and (command != self._issued[-1][1] or self._waiting):
            self._waiting.append((t, command))
            self._settle()

    def tick(self, now: float) -> None:
        """Give up on deliveries that a silent controller cannot vouch for, and end a quiet episode."""
        while self._waiting and self._waiting[0][0] < now - self._config.match_window:
            t, command = self._waiting.popleft()
            if self._distance(t, command) > self._config.match_tolerance:
                self._journal.fault("unverified_command")
        if self._forged > -math.inf and now - self._forged > self._patience:
            self.take_back(now)

    def take_back(self, now: float) -> bool:
        """End the episode; return whether there was one."""
        self._forged, self._patience = -math.inf, self._dwell
        return self._journal.close(CHECK, now)

    def _distance(self, t: float, command: Vector) -> float:
        """Return the distance to the nearest command that was in force in the match window before t."""
        nearest = math.inf
        for stamp, issued in reversed(self._issued):
            nearest = min(nearest, math.dist(command, issued) if len(command) == len(issued) else math.inf)
            if nearest <= self._config.match_tolerance or stamp < t - self._config.match_window:
                break
        return nearest

    def _settle(self) -> None:
        tolerance = self._config.match_tolerance
        while self._waiting and self._waiting[0][0] <= self._issued[-1][0]:
            t, command = self._waiting.popleft()
            distance = self._distance(t, command)
            if distance <= tolerance:
                continue
            if t < self._complete_from:
                self._journal.fault("unverified_command")
                continue
            if self._forged > -math.inf:
                self._patience = max(self._patience, 2.0 * (t - self._forged))
            self._forged = t
            detail = f"a delivered command is {distance:.3g} away from any that the controller issued"
            score = min(distance / max(tolerance, 1e-12), 1e12) ** 2
            self._journal.accuse(CHECK, t, "actuator", "command", score, True, detail)
