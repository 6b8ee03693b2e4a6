"""When a watchdog owes its base a stop. Needs no ROS."""

import math


class Countdown:
    """Asks for one stop after each silence, whatever the last command was.

    The watchdog may have missed a command that the base heard, so it does not rely on the last one being a
    stop. Nor does it know what the base was told before it started, so its own start counts as a command.

    Args:
        timeout: The silence in s after which a stop is due.
        now: The time in s.
    """

    def __init__(self, timeout: float, now: float) -> None:
        self._timeout, self._heard, self._sent = timeout, now, -math.inf
        self._listeners = 0
        self.stopped = False
        """Whether the watchdog's own stop is the latest command."""

    def hear(self, now: float, moves: bool) -> None:
        """Note a command on the base's topic. The watchdog's own stop comes back too, and is passed over."""
        if moves or abs(now - self._sent) > self._timeout:
            self._heard, self.stopped = now, False

    def stop_is_due(self, now: float, listeners: int) -> bool:
        """Return whether to send a stop now. It is sent again for a listener that has connected since."""
        joined, self._listeners = listeners > self._listeners, listeners
        self._heard = min(self._heard, now)  # a simulator's clock can start again
        if not (joined if self.stopped else now - self._heard > self._timeout):
            return False
        self._sent, self.stopped = now, True
        return True
