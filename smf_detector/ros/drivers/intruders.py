"""Find the commands on a vehicle's own topic that did not come through the gate."""

from collections import deque
from collections.abc import Iterator

from smf_detector.detection.timeline import Vector
from smf_detector.intake.messages import CommandMessage, CommandTopic
from smf_detector.ros import topics
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.runtime.inbox import any_publisher
from smf_detector.ros.runtime.node import ManagedNode

BACKLOG = 200  # messages


class Intruders:
    """An autopilot listens on a name that everybody knows, so a gate in front of it keeps nobody out.

    What others send there acts on the vehicle, and is compared with the controller's record.
    """

    def __init__(self, node: ManagedNode, driver: Driver) -> None:
        self._decoder = driver.decoder
        self._inbox = node.inbox(driver.command_type, topics.vehicle(driver.robot), any_publisher(BACKLOG))
        self._role = CommandTopic(self._inbox.topic)
        self._own: deque[tuple[float | None, Vector | None]] = deque(maxlen=2 * BACKLOG)

    def expect(self, command: CommandMessage) -> None:
        """Note a command that the gate has sent."""
        self._own.append((command.stamp, command.sent))

    def take(self) -> Iterator[CommandMessage]:
        """Yield the others. A second copy of one of ours counts too."""
        for message, arrived, _ in self._inbox.take():
            try:
                command = self._decoder.command(self._role, message, arrived)
            except ValueError:
                command = CommandMessage(arrived, None, self._role, None)
            if (command.stamp, command.sent) in self._own:
                self._own.remove((command.stamp, command.sent))
            else:
                yield command
