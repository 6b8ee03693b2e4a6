"""Fly a multirotor from the ground into its formation and back, on an operator's calls."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
from std_msgs.msg import String
from std_srvs.srv import Trigger

from smf_detector.config.robot import RobotConfig
from smf_detector.control.base import Controller
from smf_detector.control.messages import Broadcast, Decision, LeaderReport
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.detection.results import Step
from smf_detector.errors import InputError
from smf_detector.intake.codecs.status import PHASE_TOPIC, autopilot_topics
from smf_detector.ros.drivers.autopilots import LINKS
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.drivers.handshake import Handshake
from smf_detector.ros.drivers.status import VehicleStatus
from smf_detector.ros.runtime.inbox import LATEST
from smf_detector.ros.runtime.node import ManagedNode


def need_flyable(robot: RobotConfig) -> None:
    """Raise InputError unless the handshake can fly this robot."""
    if not (robot.vehicle.rotorcraft and robot.vehicle.command_kind in ("twist", "position")):
        raise InputError(
            "driver.handshake: it flies only a multirotor that takes velocities or positions; set it to false"
        )


class Flight(Controller):
    """Stands around the formation controller, which runs only while the vehicle flies on its commands.

    That controller is built anew each time, since what it learnt of the wind is wrong once its commands have
    been ignored. Without a recent estimate or status this sends one stop and then nothing, so that the
    vehicle's own failsafe takes over.

    Args:
        node: The controller's node, while it is being activated.
        driver: The robot's messages.
        build: Returns a new formation controller.
        timeout: The age in s at which an estimate is stale.
    """

    def __init__(
        self, node: ManagedNode, driver: Driver, build: Callable[[], Controller], timeout: float
    ) -> None:
        config = driver.robot.driver
        self._node, self._vehicle, self._build, self._timeout = node, driver.robot.vehicle, build, timeout
        self._status = VehicleStatus(node, autopilot_topics(config))
        self._link = LINKS[config.autopilot or ""](node, driver)
        self.handshake = handshake = Handshake(self._link, config)
        self._phases, self._phase, self._failure = node.outlet(String, PHASE_TOPIC, LATEST), "", ""
        self._controller = build()
        self._step: Step | None = None
        self._rest: Vec | None = None
        calls = (handshake.take_off, handshake.land, handshake.release, handshake.join)
        self._services = [
            node.create_service(Trigger, f"~/{call.__name__}", partial(self._serve, call)) for call in calls
        ]

    def close(self) -> None:
        """Withdraw the services."""
        for service in self._services:
            self._node.destroy_service(service)
        self._link.close(self.handshake.unfinished_landing)

    def hear(self, sender: str, report: LeaderReport) -> None:
        self._controller.hear(sender, report)

    def observe(self, nearby: Mapping[str, Broadcast | None]) -> None:
        self._controller.observe(nearby)

    @property
    def doubted(self) -> Collection[str]:
        return self._controller.doubted

    def decide(self, now: float, step: Step | None) -> Decision:
        handshake, self._step = self.handshake, step
        fresh = step is not None and abs(now - step.t) <= self._timeout
        position = self._position(step) if step and fresh else None
        handshake.update(now, self._status.reasons(now), position)
        before, phase = self._phase, self._announce()
        if phase in ("climbing", "following"):
            self._rest = None
            self._controller.hold_at(handshake.goal)
            return self._controller.decide(now, step)
        if phase != before:
            self._controller, self._rest = self._build(), None
        # A stop goes out when the estimate is lost. PX4 also needs commands before it will enter our mode.
        blind = phase in ("no_status", "no_estimate")
        stopping = phase == "stopping" or (blind and before in ("climbing", "following", "stopping"))
        wanted = stopping or (self._link.needs_stream and not blind)
        return Decision(
            self._stop(step, stopping) if wanted else None,
            None,
            "no_estimate" if blind else "on_its_own",
            None,
        )

    def _position(self, step: Step) -> Vec:
        x, y, z = step.estimate.center[:3].tolist()
        return (x, y, z)

    def _stop(self, step: Step | None, stay: bool) -> Any:
        """Return the command to be at rest. A position follows the vehicle unless it is to `stay`."""
        if self._vehicle.command_kind == "twist":
            return np.array(ZERO)
        if step is not None and not (stay and self._rest):
            self._rest = self._position(step)
        return self._rest and np.array(self._rest)

    def _announce(self) -> Any:
        handshake, log = self.handshake, self._node.get_logger()
        if handshake.phase != self._phase:
            self._phase = handshake.phase
            self._phases.publish(String(data=self._phase))
            log.info(f"phase: {self._phase}")
        if handshake.failure and handshake.failure != self._failure:
            log.error(handshake.failure)
        self._failure = handshake.failure
        return handshake.phase

    def _serve(self, call: Callable[[], str], _: Any, response: Any) -> Any:
        step, refusal = self._step, ""
        if step and call in (self.handshake.take_off, self.handshake.join) and step.hold:
            refusal = "the detector says to hold; see its diagnostics"
        elif step and call == self.handshake.take_off and step.alarms:
            refusal = "an alarm is open"
        refusal = refusal or call()
        response.success, response.message = not refusal, refusal or f"accepted; follow it on {PHASE_TOPIC}"
        return response
