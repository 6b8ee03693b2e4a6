"""Say what acted on the vehicle, however late, lossy or oddly framed its commands are."""

import math
from collections.abc import Sequence
from itertools import pairwise

from smf_detector.config.detector import CommandsConfig
from smf_detector.intake.codecs.commands import CommandCodec
from smf_detector.intake.events import AppliedCommand, CommandBatch, TimedCommand

YAW_RATE = 5  # its place among the six numbers of a twist


class InputRecord:
    """Turns batches of commands as sent into the inputs that a detector is told.

    Wherever a command may be missing, any input may have acted: the sets grow for a moment, and no alarm can
    come of the loss. What follows a timeout is left to the detector's `Timeline`.
    """

    def __init__(self, name: str, config: CommandsConfig, codec: CommandCodec) -> None:
        self._name, self._config, self._codec = name, config, codec
        self._last = TimedCommand(-math.inf, None)
        self._told = self._sampled = self._heading_read = -math.inf
        self._heading, self._yaw_rate, self._turn = math.nan, 0.0, 0.0
        self._events: list[AppliedCommand] = []
        self._slack = 0.0
        self.in_doubt = True
        """The last command is unknown, or may have had a successor."""

    def advance(self, t: float, batch: CommandBatch) -> list[AppliedCommand]:
        """Return what the detector must be told before the sample at t."""
        self._events, commands, self._slack = [], batch.commands, batch.slack
        if batch.after_pause:
            commands = self._heard_through_pause(t, commands)
        if self._codec.needs_heading:
            self._follow_heading(t, commands)
        for command in commands:
            if command.lost_from < math.inf:
                self._doubt(command.lost_from, command.t)
            elif self.in_doubt:
                self._resume_if_timed_out(command.t)
            self._last = command if command.t >= self._last.t else TimedCommand(command.t, None)
            self._tell(command.t, issued=None)
        if batch.missing_from < t:
            self._doubt(batch.missing_from, t)
        elif self.in_doubt and batch.missing_from == math.inf:
            self._resume_if_timed_out(t - self._config.delay[0])
        self._sampled = t
        return self._events

    def note_heading(self, t: float, heading: float) -> None:
        """Take the heading of the sample at t, after the commands before it. NaN is ignored."""
        if math.isfinite(heading) and t >= self._heading_read:
            self._heading, self._heading_read = heading, t

    def lose(self) -> list[AppliedCommand]:
        """Return what allows any input until the next command."""
        self._events = []
        self._forget()
        return self._events

    @property
    def _earliest(self) -> float:
        """The earliest time of a command that the detector has not been told, and that has yet to act."""
        return max(self._told, self._sampled - self._config.delay[0])

    def _heard_through_pause(self, t: float, commands: Sequence[TimedCommand]) -> Sequence[TimedCommand]:
        """Whatever silenced the sensors may have hidden commands. Believe only those that run on to t."""
        times = [self._last.t, *(command.t for command in commands), t]
        holes = [index for index, (a, b) in enumerate(pairwise(times)) if b - a > self._config.timeout]
        if not holes:
            return commands
        self._forget()
        return commands[holes[-1] :]

    def _follow_heading(self, t: float, commands: Sequence[TimedCommand]) -> None:
        """Bound the yaw since the heading was read, and say the last command anew with that heading."""
        rates = [abs(command.sent[YAW_RATE]) for command in (self._last, *commands) if command.sent]
        before, self._yaw_rate = self._yaw_rate, max(rates, default=0.0)
        rate, age = max(before, self._yaw_rate), t - self._heading_read + self._config.delay[1] + self._slack
        self._turn = rate * age if rate else 0.0  # the age is infinite until a heading has been read
        if not self.in_doubt and not (commands and commands[0].t <= self._earliest):
            self._tell(self._earliest, issued=self._last.t)

    def _resume_if_timed_out(self, t: float) -> None:
        """A command that was overdue and has not come by t was never sent, so the last one timed out."""
        start = max(self._earliest, self._last.t + self._config.timeout)
        if self._last.sent is not None and start < t:
            self._tell(start, issued=self._last.t)

    def _forget(self) -> None:
        self._doubt(-math.inf, math.inf)
        self._last = TimedCommand(self._last.t, None)

    def _doubt(self, since: float, before: float) -> None:
        start = max(self._earliest, since)
        if not self.in_doubt and start < before:
            self._events.append(AppliedCommand(self._name, start, None, slack=self._slack))
            self._told, self.in_doubt = start, True

    def _tell(self, t: float, issued: float | None) -> None:
        sent = self._last.sent
        value, spread = (
            (None, None) if sent is None else self._codec.to_inputs(sent, self._heading, self._turn)
        )
        self._events.append(AppliedCommand(self._name, t, value, False, spread, issued, self._slack))
        self._told, self.in_doubt = max(self._told, t), sent is None
