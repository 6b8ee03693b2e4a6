"""Carry the gain of the paper's Theorem 1 from the detector node to the controller node."""

import time
from collections.abc import Callable

import numpy as np

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.detection.detector import Detector
from smf_detector.detection.results import Step
from smf_detector.detection.timeline import Vector
from smf_detector.msg import Values
from smf_detector.paper.designed_gain import DesignedGainController
from smf_detector.ros import topics
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.inbox import LATCHED
from smf_detector.ros.runtime.layout import plain
from smf_detector.ros.runtime.node import ManagedNode
from smf_detector.vehicles.fuzzy.model import JITTER

SIMULATED_WAIT = 1.0  # s of wall time that a design may lag its assessment while the clock stands still


class Designer:
    """The detector's side: solves Theorem 1 after each sample, and judges each command before it acts."""

    def __init__(self, node: ManagedNode, scenario: ScenarioConfig, detector: Detector) -> None:
        # CVXPY is slow to import and large.
        from smf_detector.paper.controller import TheoremController
        from smf_detector.paper.theorem_algorithm import TheoremDetector

        assert isinstance(detector, TheoremDetector)
        self._node, self._detector = node, detector
        self._controller = TheoremController(scenario, detector.name, detector, node.origin())
        self._outlet = node.outlet(Values, topics.DESIGN, LATCHED)

    def publish(self, step: Step) -> None:
        """Design and publish the gain for this step, unless the robot is to hold."""
        design = self._controller.design(step)
        if design is None:
            return
        header = messages.to_header(design.t, self._detector.robot.driver.frame)
        self._outlet.publish(plain(Values)(header=header, values=messages.doubles(design.numbers())))
        if not self._outlet.get_subscription_count():
            self._node.fault("design_unused")

    def screen(self, sent: Vector) -> Vector:
        """Return the command that may act in place of one from the bus."""
        return tuple(self._detector.screen(np.array(sent)).tolist())


class DesignInbox:
    """The controller's side. A design is sent before its assessment, but topics may overtake each other."""

    def __init__(
        self, node: ManagedNode, controller: DesignedGainController, period: float, wake: Callable[[], object]
    ) -> None:
        self._node, self._controller = node, controller
        self._inbox = node.inbox(Values, topics.DESIGN, LATCHED, wake)
        self._longest_wait = SIMULATED_WAIT if node.sim_time else JITTER * period
        self._missing_since: float | None = None

    def take(self) -> None:
        """Give the controller the designs that have arrived."""
        for arrival in self._inbox.take():
            t = messages.seconds(arrival.message.header.stamp)
            if not self._controller.offer(t, np.array(arrival.message.values)):
                self._node.fault("bad_design")

    def worth_waiting(self, step: Step) -> bool:
        """Return whether the step's design may still come. After one wait in vain, none is waited for."""
        if step.hold or self._controller.design_for(step):
            self._missing_since = None
            return False
        if self._missing_since is None:
            self._missing_since = time.monotonic()
        return time.monotonic() - self._missing_since < self._longest_wait
