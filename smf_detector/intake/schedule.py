"""Decide whether a command that should have come is missing."""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from smf_detector.config.detector import CommandsConfig
from smf_detector.detection.timeline import Vector
from smf_detector.intake.clocks import ROUNDING
from smf_detector.intake.messages import CommandMessage, IntentMessage
from smf_detector.intake.rhythm import Rhythm

LONGEST_LOSS = 1.0  # s; a source that is silent for longer has stopped, and one that is later is lost
RECORDS = 20  # of the controller's latest commands; more are never on their way at once
ASSESSMENTS = 1000  # kept while no record of the controller says which of them it has answered


class _Assessment(NamedTuple):
    stamp: float
    published: float


class CommandSchedule:
    """Follows one robot's commands as they arrive, and knows when the next one is due."""

    def __init__(self, config: CommandsConfig) -> None:
        self._config, self._rhythm = config, Rhythm()
        self._t = -math.inf
        self._sent: Vector | None = None
        self._intent: IntentMessage | None = None
        self._intent_t = -math.inf
        self._forwarded: CommandMessage | None = None
        self._issued: deque[Vector | None] = deque(maxlen=RECORDS)
        self._assessments: deque[_Assessment] = deque(maxlen=ASSESSMENTS)

    def note_command(self, t: float, sent: Vector | None) -> float:
        """Take a command. Return the time from which one before it seems lost, or infinity.

        A steady source that skips a beat has lost one, unless the controller's record shows none in between.
        """
        gap, lost_from = t - self._t, math.inf
        if gap <= LONGEST_LOSS:
            lost_from = self._t + self._rhythm.missed_after(gap)
            if lost_from < math.inf and (self._sent, sent) in pairwise(self._issued):
                lost_from = math.inf
        if gap <= self._config.timeout:
            self._rhythm.note(gap)
        self._t, self._sent = t, sent
        return lost_from

    def note_intent(self, t: float, intent: IntentMessage) -> None:
        """Take the controller's record of a command, which may say when its next one can come."""
        self._issued.append(intent.sent)
        self._intent, self._intent_t = intent if intent.deadline else None, t

    def note_assessment(self, stamp: float, published: float) -> None:
        """Note that the assessment of a sample went out, which may prompt a command."""
        self._assessments.append(_Assessment(stamp, published))

    def expect_echo(self, command: CommandMessage) -> None:
        """Take the gate's latest command. Once the driver has echoed it, none is on its way."""
        self._forwarded = command

    def complete(self, t: float) -> bool:
        """Return whether every command that can act before t has arrived."""
        needed = t - self._config.delay[0] - ROUNDING
        if self._t >= needed:
            return True
        if (own := self._forwarded) and own.sent == self._sent and self._t >= (own.stamp or 0.0):
            return True
        intent, assessments = self._intent, self._assessments
        if intent and self._intent_t > self._t - self._config.timeout:
            while assessments and assessments[0].stamp < intent.due - ROUNDING:
                assessments.popleft()
            prompted = bool(assessments) and assessments[0].published < needed
            altered = self._t >= self._intent_t - ROUNDING and self._sent not in self._issued
            return (altered or self._sent == intent.sent) and not prompted and needed <= intent.deadline
        # Any other source is overdue once it misses its rhythm, and has stopped once it times out.
        return not self._rhythm.usual < needed - self._t <= self._config.timeout
