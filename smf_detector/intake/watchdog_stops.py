"""Tell a watchdog's stop from a forged command."""

import math

from smf_detector.intake.messages import CommandMessage

SHORTEST_SILENCE = 0.5  # of the watchdog's timeout; it hears the commands at other moments than the detector


class WatchdogStops:
    """Without a gate, a watchdog's stop appears among the controller's commands, and has no record.

    A stop that follows a silence is therefore not compared with the record. It still counts as having acted.
    That gives an attacker nothing, since withholding the commands for as long would stop the base anyway.

    Args:
        timeout: The watchdog's, in s.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout, self._latest, self._silence_ended = timeout, -math.inf, -math.inf

    def excuse(self, command: CommandMessage) -> CommandMessage:
        """Return the next command to arrive, marked as unchecked if it may be the watchdog's."""
        stops = command.sent is not None and not any(command.sent)
        if command.arrived - self._latest > SHORTEST_SILENCE * self._timeout:
            self._silence_ended = command.arrived
        self._latest = command.arrived
        # The stop may cross the first commands after the silence.
        if stops and command.arrived - self._silence_ended <= self._timeout:
            return command._replace(topic=command.topic._replace(checked=False))
        return command
