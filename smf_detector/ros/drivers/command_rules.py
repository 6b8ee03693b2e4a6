"""The last step of a command: what an autopilot needs along with it, and when it must not get one."""

from collections.abc import Callable

from std_msgs.msg import String

from smf_detector.intake.codecs.autopilots import OTHER_MODE
from smf_detector.intake.codecs.status import PHASE_TOPIC, autopilot_topics
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.drivers.handshake import STEERED
from smf_detector.ros.drivers.interfaces import interface
from smf_detector.ros.drivers.status import VehicleStatus
from smf_detector.ros.runtime.inbox import LATEST
from smf_detector.ros.runtime.node import ManagedNode


class CommandRules:
    """The rules of a driver that takes any command. The gate applies them, or else the controller."""

    def accepts(self, now: float) -> bool:
        """Return whether a command may go to the vehicle."""
        return True

    def note_fresh_command(self, now: float) -> None:
        """Say that the controller has just decided on a command, whether or not it is accepted."""


class _Px4Rules(CommandRules):
    """PX4 times out only the heartbeat. Outside its offboard mode, our set-points collide with its own."""

    def __init__(self, node: ManagedNode, driver: Driver) -> None:
        config, kind = driver.robot.driver, driver.robot.vehicle.command_kind
        self._status = VehicleStatus(node, autopilot_topics(config)[:1])
        self._heartbeat = interface("px4_msgs/msg/OffboardControlMode")()
        setattr(self._heartbeat, "velocity" if kind == "twist" else kind, True)
        self._outlet = node.outlet(type(self._heartbeat), config.under("in/offboard_control_mode"))

    def accepts(self, now: float) -> bool:
        reasons = self._status.reasons(now)
        return reasons is None or OTHER_MODE not in reasons

    def note_fresh_command(self, now: float) -> None:
        self._heartbeat.timestamp = round(1e6 * now)
        self._outlet.publish(self._heartbeat)


class _PlannerRules(CommandRules):
    """Any command cancels the vehicle's own take-off or landing, and that includes the gate's stop."""

    def __init__(self, node: ManagedNode, driver: Driver) -> None:
        self._phases, self._phase = node.inbox(String, PHASE_TOPIC, LATEST, needed=False), ""

    def accepts(self, now: float) -> bool:
        for arrival in self._phases.take():
            self._phase = arrival.message.data
        return self._phase in STEERED


def command_rules(node: ManagedNode, driver: Driver) -> CommandRules:
    """Return the rules of a robot's driver. Call this while the node is being activated."""
    config = driver.robot.driver
    rules: Callable[[ManagedNode, Driver], CommandRules]
    if config.autopilot == "px4":
        rules = _Px4Rules
    elif config.handshake and config.autopilot != "mavros_px4":
        rules = _PlannerRules
    else:
        return CommandRules()
    return rules(node, driver)
