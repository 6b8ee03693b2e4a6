"""Lift a Gazebo fleet from the ground to its starting points, leave it hovering, and exit.

The detectors start afterwards, because a robot that rests on the ground does not obey their model.
"""

import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node

from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.factory import warm_up
from smf_detector.intake.codecs.message_types import xyz
from smf_detector.ros import topics
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.gazebo.world import start_points
from smf_detector.ros.runtime.inbox import any_publisher
from smf_detector.ros.runtime.outlet import Outlet
from smf_detector.ros.runtime.tool import parse_arguments, run_tool, tool_parser

GAIN = 0.8  # 1/s, which barely overshoots behind the quadrotor's velocity loop
CLIMB_SPEED = 1.5  # m/s
TOLERANCE = 0.1  # m
STOPPING = 0.5  # s of zero commands at the end


class Climb:
    """Steers one robot to its point."""

    def __init__(self, node: Node, name: str, robot: RobotConfig, goal: Sequence[float]) -> None:
        self._driver, self._goal = Driver(robot), np.array(goal)
        self._source = topics.under(name, robot.driver.odometry_topic)
        commands = topics.under(name, topics.vehicle(robot))
        self._commands = Outlet(node.create_publisher(self._driver.command_type, commands, 10))
        node.create_subscription(Odometry, self._source, self._on_odometry, any_publisher(1))
        self.stamp = 0.0
        self._distance: float | None = None
        self._arrival: float | None = None

    def problem(self) -> str | None:
        """Return why the robot is not yet hovering at its point, or None once it is."""
        if self._distance is None:
            return f"no odometry on {self._source}; is Gazebo playing, and the bridge running?"
        if not self._commands.get_subscription_count():
            return f"nothing listens on {self._commands.topic_name}; is the relay running?"
        if self._arrival is None or self.stamp < self._arrival + STOPPING:
            return f"still {self._distance:.2f} m from its starting point"
        return None

    def _on_odometry(self, message: Odometry) -> None:
        # The pose is in Gazebo's world, whatever the robot file calls the sensor that reads it.
        reading, position = self._driver.read_odometry(message), xyz(message.pose.pose.position)
        if reading is None or not np.isfinite([reading.heading, *position]).all():
            return
        offset = self._goal - position
        self.stamp, self._distance = reading.stamp or 0.0, float(np.linalg.norm(offset))
        if self._arrival is None and self._distance < TOLERANCE:
            self._arrival = self.stamp
        gain = min(GAIN, CLIMB_SPEED / self._distance) if self._arrival is None else 0.0
        sent = self._driver.to_sent(gain * offset, reading.heading)
        self._commands.publish(self._driver.command_message(self.stamp, sent))


def take_off(node: Node, scenario: ScenarioConfig, timeout: float) -> float:
    """Fly every robot to its point and return the simulation time. Raise TimeoutError, with the causes."""
    points = start_points(scenario)
    climbs = {
        name: Climb(node, name, member.robot, points[name]) for name, member in scenario.members.items()
    }
    deadline = time.monotonic() + timeout
    while problems := [f"{name}: {why}" for name, climb in climbs.items() if (why := climb.problem())]:
        if time.monotonic() > deadline:
            raise TimeoutError("\n  ".join([f"no take-off within {timeout:g} s", *problems]))
        rclpy.spin_once(node, timeout_sec=0.1)
    return max(climb.stamp for climb in climbs.values())


def main(argv: Sequence[str]) -> int:
    """Take off, and return the exit status."""
    parser = tool_parser(__doc__)
    parser.add_argument("--timeout", type=float, default=120.0, help="seconds of wall time before giving up")
    parser.add_argument("--time-file", type=Path, help="write the simulation time of the hover here")
    arguments = parse_arguments(parser, argv)

    def work(node: Node, scenario: ScenarioConfig) -> None:
        # Compiling takes minutes the first time, and the nodes have only seconds once the fleet is up.
        warm_up(next(iter(scenario.members.values())).robot)
        hovering = take_off(node, scenario, arguments.timeout)
        if arguments.time_file:
            arguments.time_file.write_text(repr(hovering))
        print(f"takeoff: the fleet is hovering at {hovering:.2f} s")

    return run_tool("takeoff", arguments.scenario, work)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
