"""The names of the package's own topics. Needs no ROS."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the watchdog reads the names, and must not load the schema
    from smf_detector.config.robot import RobotConfig

ESTIMATE = "estimate"
PREDICTION = "prediction"
ALARM = "alarm"
ASSESSMENT = "assessment"
FILTERED = "odom_filtered"
MARKERS = "markers"
INTENDED = "cmd_intended"
APPLIED = "cmd_vel_applied"
DECISION = "decision"
DESIGN = "design"
SDPS_SOLVED = "sdps_solved"
CHECKED = "checked"
ORIGIN = "origin"
REPORT = "leader_report"
TESTIMONY = "testimony"
VERDICTS = "verdicts"
WATCHDOG = "watchdog"
TRUTH = "ground_truth"
DIAGNOSTICS = "/diagnostics"

# An attack node's ends. Our own nodes are remapped to these, so that a driver needs no change.
TAPPED_ODOMETRY = "tap/odometry"
TAPPED_ISSUED = "tap/issued"
TAPPED_DELIVERED = "tap/delivered"
TAPPED_VEHICLE = "tap/vehicle"


def under(robot: str, topic: str) -> str:
    """Return the full name of a robot's topic."""
    return topic if topic.startswith("/") else f"/{robot}/{topic}"


def tapped_sensor(robot: RobotConfig, topic: str) -> str:
    """Return where an attack node puts the messages of one topic of readings."""
    return TAPPED_ODOMETRY if topic == robot.driver.odometry_topic else f"tap/sensor/{topic.lstrip('/')}"


def tapped_link(receiver: str, sender: str, topic: str) -> str:
    """Return where an attack node puts the sender's broadcast for one receiver."""
    return under(receiver, f"tap/{sender}/{topic}")


def bus(robot: RobotConfig) -> str:
    """Return the topic that the controller commands."""
    return robot.driver.bus_topic if robot.detector.gate else robot.driver.command_topic


def vehicle(robot: RobotConfig) -> str:
    """Return the topic that the driver obeys. It differs from the bus only behind a gate."""
    topic = robot.driver.command_topic
    return "cmd_vel_safe" if robot.detector.gate and topic == robot.driver.bus_topic else topic
