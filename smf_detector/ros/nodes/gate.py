"""Stand in front of the driver, and forward only the commands that may act."""

import math
from collections.abc import Callable
from typing import Any

from rclpy.duration import Duration

from smf_detector.detection.detector import LARGEST
from smf_detector.detection.timeline import Vector
from smf_detector.intake.codecs.message_types import stamp_of
from smf_detector.msg import Command
from smf_detector.ros import topics
from smf_detector.ros.drivers.command_rules import command_rules
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.runtime.inbox import RELIABLE, any_publisher
from smf_detector.ros.runtime.node import ManagedNode
from smf_detector.ros.runtime.outlet import Outlet

FAREWELL = Duration(seconds=0.2)  # how long a last stop may wait for its acknowledgement


class Gate:
    """Forwards each command at once, and stops the robot when they cease or the node does.

    With `mitigate` off it forwards whatever is on the bus. With `screen`, as in the paper's Algorithm 1, it
    reads the bus and forwards what that function returns for each command.
    """

    def __init__(
        self,
        node: ManagedNode,
        driver: Driver,
        outlet: Outlet,
        on_forward: Callable[[Any], None],
        screen: Callable[[Vector], Vector] | None = None,
    ) -> None:
        robot = driver.robot
        self._node, self._driver, self._outlet, self._on_forward = node, driver, outlet, on_forward
        self._timeout, self._forwarded, self._screen = robot.commands.timeout, math.inf, screen
        self._rules = command_rules(node, driver)
        # A model in discrete time needs only one command a step, however long its steps are.
        self._longest_gap = self._timeout + (robot.vehicle.period or 0.0)
        if robot.detector.mitigate and screen is None:
            self._read = driver.read_intended
            self._inbox = node.inbox(Command, topics.INTENDED, RELIABLE, self._forward)
        else:
            self._read = driver.read_command
            self._inbox = node.inbox(driver.command_type, topics.bus(robot), any_publisher(10), self._forward)

    def housekeep(self) -> None:
        """Let the last command expire."""
        if self._node.now() - self._forwarded > self._longest_gap:
            if self._rules.accepts(self._node.now()):
                self._node.fault("command_expired")
            self._stop()

    def close(self) -> None:
        """Stop the robot."""
        self._stop()
        self._outlet.wait_for_all_acked(FAREWELL)

    def _forward(self) -> None:
        for arrival in self._inbox.take():
            sent, now = self._read(arrival.message), self._node.now()
            if sent is None or not math.hypot(*sent) < LARGEST:
                self._node.fault("nonfinite_command")
            elif now - (stamp_of(arrival.message) or now) > self._timeout:
                self._node.fault("command_expired")
            else:
                self._send(self._screen(sent) if self._screen else sent)
                self._rules.note_fresh_command(now)
                self._forwarded = now

    def _stop(self) -> None:
        self._forwarded = math.inf
        if self._driver.stop is not None:
            self._send(self._driver.stop)

    def _send(self, sent: Vector) -> None:
        now = self._node.now()
        if self._rules.accepts(now):
            message = self._driver.command_message(now, sent)
            self._outlet.publish(message)
            self._on_forward(message)
