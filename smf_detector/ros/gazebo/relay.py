"""Give Gazebo's multicopters the driver that the model assumes: world-frame commands that expire.

MulticopterVelocityControl turns its command by the whole attitude, so a forward command points down as soon
as the vehicle leans forward. Undoing only the yaw leaves a model error large enough to hide actuator attacks.
The plugin also keeps its last command for ever.
"""

import math
import sys
from collections.abc import Sequence

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.intake.codecs.frames import rotate
from smf_detector.intake.codecs.message_types import fill_twist
from smf_detector.ros import topics
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.gazebo.files import BODY_COMMAND
from smf_detector.ros.runtime.inbox import any_publisher
from smf_detector.ros.runtime.messages import seconds
from smf_detector.ros.runtime.tool import parse_arguments, run_tool, tool_parser

STOP = (0.0,) * 6


class Relay:
    """Turns one robot's command into its body frame, whenever the command or the attitude changes."""

    def __init__(self, node: Node, name: str, robot: RobotConfig) -> None:
        self._driver, self._timeout = Driver(robot), robot.commands.timeout
        self._command: Sequence[float] | None = None
        self._to_body: Sequence[float] | None = None
        self._now = self._commanded = 0.0
        self._outlet = node.create_publisher(Twist, topics.under(name, BODY_COMMAND), 10)
        odometry, commands = (
            topics.under(name, t) for t in (robot.driver.odometry_topic, topics.vehicle(robot))
        )
        node.create_subscription(Odometry, odometry, self._on_odometry, any_publisher(1))
        node.create_subscription(self._driver.command_type, commands, self._on_command, any_publisher(1))

    def _on_odometry(self, message: Odometry) -> None:
        turn = message.pose.pose.orientation
        self._to_body, self._now = (-turn.x, -turn.y, -turn.z, turn.w), seconds(message.header.stamp)
        if self._command is not None and abs(self._now - self._commanded) > self._timeout:
            self._command = STOP
        self._forward()

    def _on_command(self, message: object) -> None:
        self._command, self._commanded = self._driver.read_command(message), self._now
        self._forward()

    def _forward(self) -> None:
        if self._command is None or self._to_body is None:
            return  # the rotors stay still until the first command
        numbers, twist = (*rotate(self._to_body, self._command[:3]), *self._command[3:]), Twist()
        fill_twist(twist, numbers if all(map(math.isfinite, numbers)) else STOP)
        self._outlet.publish(twist)


def relay(node: Node, scenario: ScenarioConfig) -> None:
    """Relay every robot's commands until interrupted."""
    for name, member in scenario.members.items():
        Relay(node, name, member.robot)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while True:
        executor.spin_once(timeout_sec=0.2)  # returns to Python, so that a signal is seen


def main(argv: Sequence[str]) -> int:
    """Relay until interrupted, and return the exit status."""
    return run_tool("gazebo_relay", parse_arguments(tool_parser(__doc__), argv).scenario, relay)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
