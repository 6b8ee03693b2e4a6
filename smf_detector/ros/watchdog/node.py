"""The node that stops a base when its commands cease.

It runs on the robot's own small computer, so it imports only the standard library and ROS's packages.
"""

import math
import signal
import sys
import time
from collections.abc import Sequence
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Twist, TwistStamped
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import Empty

from smf_detector.errors import BAD_INPUT, InputError
from smf_detector.ros import topics
from smf_detector.ros.runtime.inbox import any_publisher, wrong_type
from smf_detector.ros.watchdog.countdown import Countdown

TICK = 0.05  # s between heartbeats, and the most by which a stop is late
REPORTING = 1.0  # s between diagnostics
FAREWELL = Duration(seconds=0.2)  # how long the last stop may wait for its acknowledgement
COMMAND_TYPES = {"twist": Twist, "twist_stamped": TwistStamped}


class WatchdogNode(Node):
    """Listens on the base's command topic, and publishes a stop there after a silence.

    It stands beside the stream of commands and not in it, so it adds no delay, and the controller can still
    stop the base when this node has died. The controller learns of that from the heartbeat.
    """

    def __init__(self, arguments: Sequence[str]) -> None:
        super().__init__("watchdog", cli_args=list(arguments), use_global_arguments=False)
        topic = self._setting("command_topic", "cmd_vel", "The topic that the base obeys.")
        kind = self._setting("command_type", "twist_stamped", "Its type: twist or twist_stamped.")
        self._timeout = self._setting("timeout", 0.5, "Seconds without a command after which it is stopped.")
        if not (isinstance(kind, str) and kind in COMMAND_TYPES):
            raise InputError(f"parameter 'command_type' must be twist or twist_stamped, not {kind!r}")
        if not (type(self._timeout) in (int, float) and 0.0 < self._timeout < math.inf):
            raise InputError(f"parameter 'timeout' must be a number above 0, not {self._timeout!r}")
        try:
            self._base = self.create_publisher(COMMAND_TYPES[kind], str(topic), 10)
        except NameValidationException:
            raise InputError(f"parameter 'command_topic' must be a topic name, not {topic!r}") from None
        self._sim_time = bool(self.get_parameter("use_sim_time").value)
        self._countdown, self._stops, self._leaving = Countdown(self._timeout, self._now()), 0, False
        self._heartbeat = self.create_publisher(Empty, topics.WATCHDOG, 1)
        self._diagnostics = self.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10)
        self.create_subscription(COMMAND_TYPES[kind], str(topic), self._on_command, any_publisher(1))
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(TICK, self._on_tick, clock=steady)
        self.create_timer(REPORTING, self._report, clock=steady)
        self.get_logger().info("active")

    def leave(self, executor: SingleThreadedExecutor) -> None:
        """End the heartbeat, and keep watch until the controller must have noticed.

        So the base is stopped even if its controller died a moment before.
        """
        self._leaving, deadline = True, time.monotonic() + self._timeout + 2.0 * TICK
        while time.monotonic() < deadline and not self._countdown.stopped:
            executor.spin_once(TICK)
        self._base.wait_for_all_acked(FAREWELL)

    def _setting(self, name: str, default: object, description: str) -> Any:
        descriptor = ParameterDescriptor(description=description, dynamic_typing=True)
        return self.declare_parameter(name, default, descriptor).value

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9) if self._sim_time else time.monotonic()

    def _on_command(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        moves = any(part.x or part.y or part.z for part in (twist.linear, twist.angular))
        self._countdown.hear(self._now(), moves)

    def _on_tick(self) -> None:
        if self._countdown.stop_is_due(self._now(), self._base.get_subscription_count()):
            stop = self._base.msg_type()
            if hasattr(stop, "header"):
                stop.header.stamp, stop.header.frame_id = self.get_clock().now().to_msg(), "base_link"
            self._base.publish(stop)
            self._stops += 1
        if not self._leaving:
            self._heartbeat.publish(Empty())

    def _report(self) -> None:
        topic = self._base.topic_name
        mismatch = wrong_type(topic, self._base.msg_type, self.get_subscriptions_info_by_topic(topic))
        warning = f"wrong_type on {topic}: {mismatch.advice}" if mismatch else ""
        if not warning and self._base.get_subscription_count() < 2:  # one is this node's own
            warning = f"no base listens on {topic}"
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if warning else DiagnosticStatus.OK,
            name=self.get_fully_qualified_name(),
            message=warning or "OK",
            hardware_id=self.get_namespace().rpartition("/")[2] or "robot",
            values=[KeyValue(key="stops sent", value=str(self._stops))],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)


def main(arguments: Sequence[str]) -> int:
    """Run the node until a signal arrives, and return the exit status."""
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: caught.append(received))
    rclpy.init(args=["watchdog", *arguments], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    try:
        node, executor = WatchdogNode(arguments), SingleThreadedExecutor()
        executor.add_node(node)
        while not caught:
            executor.spin_once()
        node.leave(executor)
        node.destroy_node()
    except InputError as error:
        print(f"watchdog: {error}", file=sys.stderr)
        return BAD_INPUT
    finally:
        rclpy.shutdown()
    return 0
