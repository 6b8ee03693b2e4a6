"""An executor whose cost does not grow with the services that nobody calls."""

import math
import time
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from smf_detector.ros.runtime.compatibility import CALLBACKS_GET_INFO, WithInfo
from smf_detector.ros.runtime.inbox import wants_info
from smf_detector.ros.runtime.node import HOUSEKEEPING


class LeanExecutor(SingleThreadedExecutor):
    """Waits on subscriptions and timers, and on services and QoS events only ten times a second.

    rclpy builds its wait set anew for each callback, and a lifecycle node puts dozens of those in it.
    """

    def __init__(self) -> None:
        super().__init__()
        self._attending, self._attended = True, -math.inf

    def get_nodes(self) -> Any:
        """rclpy calls this once for each wait set."""
        now = time.monotonic()
        self._attending = now - self._attended >= HOUSEKEEPING
        if self._attending:
            self._attended = now
        return super().get_nodes()

    def can_execute(self, entity: Any) -> bool:
        return (self._attending or isinstance(entity, (Subscription, Timer))) and super().can_execute(entity)

    if not CALLBACKS_GET_INFO:

        def _take_subscription(self, subscription: Any) -> Any:
            """Return the callback's one argument. Humble's own method drops the info that an inbox needs."""
            try:
                with subscription.handle:
                    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            except InvalidHandle:  # the node was deactivated since the wait
                return None
            if taken is None:
                return None
            return WithInfo(*taken) if wants_info(subscription) else taken[0]
