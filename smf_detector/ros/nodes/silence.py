"""Keep a detector's time going while its receiver gives no readings."""

import math
import time
from collections.abc import Callable

from smf_detector.detection.clock import Lag
from smf_detector.detection.detector import Detector
from smf_detector.intake.clocks import LAG_MEMORY, ROUNDING
from smf_detector.intake.messages import Message, SensorMessage, SightingMessage
from smf_detector.ros.runtime.executor import HOUSEKEEPING
from smf_detector.ros.runtime.node import ManagedNode

LOOKS = 4  # in each period of silence, since the clock of a simulator wakes nobody
PAUSED = 1.0  # s without a sighting, after which a simulator that sends no /clock is taken to be paused


class SilenceClock:
    """Says when `Detector.fly_on` is due, and for what time.

    That time lags the receiver's clock as the readings did, so that those which return are not too late. On a
    clock of the sensors' own, which may run at any speed, it is also no later than the newest sighting.

    Args:
        node: The detector node.
        detector: Its detector.
        period: The time in s between two steps without a reading.
        wake: Is called often while they are due.
    """

    def __init__(
        self, node: ManagedNode, detector: Detector, period: float, wake: Callable[[], None]
    ) -> None:
        self._node, self._detector, self._period = node, detector, period
        self._timer, self._looking = node.steady_timer(period / LOOKS, wake), False
        self._timer.cancel()
        self._lag, self._last, self._sighted = Lag(LAG_MEMORY), -math.inf, -math.inf
        self._newest = math.inf

    def close(self) -> None:
        """Stop the timer."""
        self._node.destroy_timer(self._timer)

    def note(self, message: Message) -> None:
        """Take any message that has arrived. A reading, even a late one, puts the next step off."""
        if isinstance(message, SensorMessage):
            self._last = message.arrived if message.clock is None else message.clock
        elif isinstance(message, SightingMessage) and message.sighting:
            self._sighted, self._newest = message.arrived, message.sighting.t or math.inf

    def note_step(self, t: float, received: float) -> None:
        """Take the time of a step that a reading has given, and that reading's arrival."""
        self._lag.note(max(received - t, 0.0) if self._node.sim_time else received - t, received)

    def due(self) -> float | None:
        """Return the time for a step, if one is due."""
        node = self._node
        now = node.now() if node.sim_time else time.time()
        t, running = round(now - self._lag.least, 9), True
        if node.clock_map.separate and not node.sim_time:
            t, running = min(t, self._newest), now - self._sighted < PAUSED
        looking = running and t + HOUSEKEEPING > self._detector.silent_from
        if looking != self._looking:
            self._looking = looking
            (self._timer.reset if looking else self._timer.cancel)()
        if not (
            running and t > self._detector.silent_from and abs(now - self._last) > self._period - ROUNDING
        ):
            return None
        self._last = now if abs(now - self._last) > 2.0 * self._period else self._last + self._period
        return t
