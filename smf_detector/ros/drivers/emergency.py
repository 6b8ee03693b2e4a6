"""Hand a vehicle to its autopilot once the detector says that it cannot be steered."""

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.results import Step
from smf_detector.intake.codecs.status import autopilot_topics
from smf_detector.ros.drivers.autopilots import LINKS
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.drivers.handshake import Handshake
from smf_detector.ros.drivers.status import VehicleStatus
from smf_detector.ros.runtime.node import ManagedNode

CANNOT_STEER = "cannot_steer"


def can_ask(robot: RobotConfig) -> bool:
    """Return whether the robot can come to need `driver.when_stranded`, and its autopilot takes requests."""
    driver = robot.driver
    return bool(robot.sighting_sensors) and driver.autopilot in LINKS and driver.when_stranded != "none"


class Emergency:
    """Asks for `driver.when_stranded` whenever a stranded vehicle flies on our commands.

    A stop would not do, since a deceived autopilot then follows the spoof. A pilot or a failsafe that has the
    vehicle keeps it.

    Args:
        node: The controller's node, while it is being activated.
        driver: The robot's messages.
        handshake: That of the robot's `Flight`. Without one, this follows the vehicle's status itself.
    """

    def __init__(self, node: ManagedNode, driver: Driver, handshake: Handshake | None) -> None:
        config = driver.robot.driver
        self._log, self._action = node.get_logger(), config.when_stranded
        self._own = None
        if handshake is None:
            link = LINKS[config.autopilot or ""](node, driver)
            self._own, handshake = (
                (link, VehicleStatus(node, autopilot_topics(config))),
                Handshake(link, config),
            )
        self._handshake = handshake
        self.silenced = False
        """Whether commands must cease, because they would cancel the vehicle's own manoeuvre."""
        self.report = ""
        """What has been asked, or why it could not be."""

    def close(self) -> None:
        """Disconnect."""
        if self._own:
            self._own[0].close(self._handshake.unfinished_landing if self.silenced else None)

    def update(self, now: float, step: Step | None) -> None:
        """Call this once a cycle, before the controller decides."""
        handshake = self._handshake
        modeless = self._own is not None and not self._own[0].has_modes
        if self._own and step:
            x, y, z = step.estimate.center[:3].tolist()
            handshake.update(now, self._own[1].reasons(now), (x, y, z))
        if step is None or CANNOT_STEER not in step.faults:
            self.report = self.report if self.silenced else ""
            return
        if modeless and not self.silenced and handshake.phase == "piloted":
            handshake.join()  # such a vehicle obeys whoever sends it commands, and we do
        if handshake.phase not in ("climbing", "following"):
            return
        refusal = handshake.land() if self._action == "land" else handshake.release()
        self.silenced = modeless and not refusal
        outcome = (
            f"cannot be asked to {self._action}: {refusal}" if refusal else f"is asked to {self._action}"
        )
        before, self.report = self.report, f"the vehicle cannot be steered, and its autopilot {outcome}"
        if self.report != before:
            self._log.error(self.report)
