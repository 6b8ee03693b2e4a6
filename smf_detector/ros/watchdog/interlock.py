"""Tell a controller when a process that it must not drive without has fallen silent."""

import math
import time
from dataclasses import dataclass

from std_msgs.msg import Empty

import smf_detector.msg as msg
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.ros import topics
from smf_detector.ros.runtime.inbox import Inbox, any_publisher
from smf_detector.ros.runtime.node import ManagedNode


@dataclass
class _Watched:
    inbox: Inbox
    timeout: float
    heard: float = -math.inf


class Interlock:
    """Listens for the robot's own watchdog, and with `control.interlock` for every process of the fleet.

    Each is known by a topic that it publishes on even while its robot is stopped. So robots that wait for
    each other all go on once the missing process is back.

    Args:
        node: The controller node.
        scenario: Its fleet.
        watchdogs: Whether the robots that need a watchdog have been given one.
    """

    def __init__(self, node: ManagedNode, scenario: ScenarioConfig, watchdogs: bool) -> None:
        self._node, self._watched = node, dict[str, _Watched]()
        own, fleet = node.robot_name, scenario.interlock_timeout
        if watchdogs and (timeout := scenario.watchdog_timeout(own)):
            self._watch(own, "watchdog", Empty, topics.WATCHDOG, min(timeout, fleet or timeout))
        if fleet is None:
            return
        if scenario.leader.robot is None:
            self._watch(scenario.leader.name, "leader", msg.Estimate, topics.ESTIMATE, fleet)
        for name in scenario.members:
            self._watch(name, "detector", msg.Estimate, topics.ESTIMATE, fleet)
            if name != own:
                self._watch(name, "controller", msg.Decision, topics.DECISION, fleet)
                if watchdogs and scenario.watchdog_timeout(name):
                    self._watch(name, "watchdog", Empty, topics.WATCHDOG, fleet)

    def silent(self) -> list[str]:
        """Return the nodes that have been silent for too long, or have never been heard."""
        if not self._watched:
            return []
        now = self._node.now() if self._node.sim_time else time.monotonic()
        for watched in self._watched.values():
            if watched.inbox.take():
                watched.heard = now
        return [name for name, watched in self._watched.items() if abs(now - watched.heard) > watched.timeout]

    def was_heard(self, name: str) -> bool:
        """Return whether a node has spoken at all. Waiting for its first word is part of every start."""
        return self._watched[name].heard > -math.inf

    def _watch(self, robot: str, node: str, kind: type, topic: str, timeout: float) -> None:
        place = topic if robot == self._node.robot_name else topics.under(robot, topic)
        inbox = self._node.inbox(kind, place, any_publisher(1), needed=False)
        self._watched[f"{robot}/{node}"] = _Watched(inbox, timeout)
