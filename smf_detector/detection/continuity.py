"""Keep the filter's time running through a jump of the sensors' clock."""

import math

from smf_detector.detection.arrivals import Ruling
from smf_detector.detection.clock import REORDERING, SAME_CLOCK, SAME_EPOCH

RESET_LAG = 10.0  # s for which a step back of our own clock explains a step back of the stamps


class Continuity:
    """Relates stamps to the filter's time, which never jumps.

    Whoever forges a sensor can forge its stamps, so a jump in them must not make the filter forget. It starts
    afresh only when the receiver's own clock has gone back too, as when a simulator is reset, and never
    during an alarm. A recording that starts again does not show that, so it needs no doubt to be at stake
    either, and stamps that have never told our own time of day. A forger can imitate that exactly, so it
    also needs the robot file's leave, which is `follow_rewind`.
    """

    def __init__(self, follow_rewind: bool = True) -> None:
        self._follow_rewind = follow_rewind
        self.commands_follow = False
        """The caller puts the commands on the sensors' clock, whatever that does."""
        self.restart()

    def restart(self) -> None:
        """Take the next stamp for the filter's time."""
        self.shift = 0.0
        """The filter's time minus the stamp."""
        self._received = self._rewound = math.nan
        self._spacing, self._live = 0.0, not self._follow_rewind

    def note(self, gap: float, stamp: float, received: float | None) -> None:
        """Note a sample that has moved the filter's time on by `gap`."""
        self._live = self._live or (received is not None and abs(received - stamp) < SAME_EPOCH)
        if received is not None and received < self._received - REORDERING:
            self._rewound = received
        self._received, self._spacing = math.nan if received is None else received, gap

    def bridge(self, last: float, jump: Ruling, received: float | None, alarmed: bool, doubted: bool) -> bool:
        """Take the first stamp after a jump, and return whether the filter goes on from its time `last`."""
        now, stamp = math.nan if received is None else received, jump.stamp
        reset = now < self._received or now - self._rewound < RESET_LAG
        replayed_from_start = stamp + self.shift < last and not (self._live or abs(now - stamp) < SAME_CLOCK)
        afresh = reset or (replayed_from_start and not doubted and not abs(jump.step) < SAME_CLOCK)
        if last == -math.inf or (afresh and not alarmed):
            self.shift, self._received, self._rewound = 0.0, now, math.nan
            return False
        # The step is measured between the quickest messages, so the jitter of the link is not in it.
        estimates = (math.nan if reset else stamp + self.shift - jump.step - last, now - self._received)
        self.shift = last + next((e for e in estimates if e > 0.0), min(self._spacing, SAME_CLOCK)) - stamp
        return True

    def of_command(self, t: float, now: float) -> float:
        """Return the filter's time of a command, whose own clock may or may not have jumped as well."""
        return t + self.shift if self.commands_follow or abs(t + self.shift - now) < abs(t - now) else t
