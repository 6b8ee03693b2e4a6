"""Follow /clock without waking for each tick. Gazebo sends one for every millisecond."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from smf_detector.ros.runtime.inbox import PolledGroup

POLL_PERIOD = 0.01  # s between reads of a fast clock, by which a timer on simulation time can be late
FAST_TICK = 0.005  # s; a clock with steps below this costs less to poll than to wake for


class SimClock:
    """The /clock subscription that rclpy gives a node under `use_sim_time`. Without one this does nothing.

    The node wakes for each tick while they are far apart, which a simulator that waits for it needs. Once
    the ticks prove fast, a timer from `make_timer` reads the newest instead.
    """

    def __init__(self, node: Node, make_timer: Callable[[float, Callable[[], None]], object]) -> None:
        self._node, self._make_timer = node, make_timer
        self._ticks: Any = None
        self._timer: object = None
        self._polled, self._last = False, 0.0

    def attach(self) -> None:
        """Find the subscription. It comes and goes with the parameter, so call this on each configuration."""
        ticks = next((s for s in self._node.subscriptions if s.msg_type.__name__ == "Clock"), None)
        if ticks is not self._ticks:
            self._ticks, self._polled = ticks, False
            if ticks is not None:
                self._set_time, ticks.callback = ticks.callback, self._on_tick

    def stop_waking(self) -> None:
        """Leave the ticks to `read` from now on."""
        if self._ticks is not None:
            self._ticks.callback_group, self._polled = PolledGroup(), True
            if self._node.executor:
                self._node.executor.wake()  # to rebuild its wait set

    def read(self) -> float:
        """Return the newest tick in s, and set the node's clock to it unless the executor does that."""
        if self._polled:
            with self._ticks.handle:
                taken = self._ticks.handle.take_message(self._ticks.msg_type, False)
            if taken is not None:
                self._follow(taken[0])
        return self._last

    def _follow(self, tick: Any) -> None:
        self._set_time(tick)
        self._last = (tick.clock.sec * 1_000_000_000 + tick.clock.nanosec) / 1e9

    def _on_tick(self, tick: Any) -> None:
        before = self._last
        self._follow(tick)
        if before and 0.0 < self._last - before < FAST_TICK and self._timer is None:
            self._timer = self._make_timer(POLL_PERIOD, self._poll)

    def _poll(self) -> None:
        if not self._polled:
            self.stop_waking()  # not in the tick's own callback, whose group would then never be released
        self.read()
