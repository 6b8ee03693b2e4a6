"""Follow /clock without waking for each tick. Gazebo sends one for every millisecond."""

from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node

from smf_detector.ros.runtime.inbox import PolledGroup
from smf_detector.ros.runtime.layout import layout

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
        self._unapplied: Any = None  # the newest stamp, while the node's clock is behind it

    def attach(self) -> None:
        """Find the subscription. It comes and goes with the parameter, so call this on each configuration."""
        ticks = next((s for s in self._node.subscriptions if s.msg_type.__name__ == "Clock"), None)
        if ticks is not self._ticks:
            self._ticks, self._polled, self._unapplied = ticks, False, None
            if ticks is not None:
                self._decode = layout(ticks.msg_type).read
                self._set_time, ticks.callback = ticks.callback, self._on_tick

    def stop_waking(self) -> None:
        """Leave the ticks to `read` from now on."""
        if self._ticks is not None:
            self._ticks.callback_group, self._polled = PolledGroup(), True
            if self._node.executor:
                self._node.executor.wake()  # to rebuild its wait set

    def read(self) -> float:
        """Return the newest tick in s."""
        if self._polled and (taken := self._ticks.handle.take_message(self._ticks.msg_type, True)):
            self._unapplied = self._decode(taken[0]).clock
            self._last = _seconds(self._unapplied)
        return self._last

    def update(self) -> None:
        """Set the node's own clock to the newest tick. That costs several times as much as `read`."""
        self.read()
        if stamp := self._unapplied:
            self._unapplied = None
            self._set_time(self._ticks.msg_type(clock=Time(sec=stamp.sec, nanosec=stamp.nanosec)))

    def _on_tick(self, tick: Any) -> None:
        self._set_time(tick)
        before, self._last = self._last, _seconds(tick.clock)
        if before and 0.0 < self._last - before < FAST_TICK and self._timer is None:
            self._timer = self._make_timer(POLL_PERIOD, self._poll)

    def _poll(self) -> None:
        if not self._polled:
            self.stop_waking()  # not in the tick's own callback, whose group would then never be released
        self.update()


def _seconds(stamp: Any) -> float:
    return float((stamp.sec * 1_000_000_000 + stamp.nanosec) / 1e9)
