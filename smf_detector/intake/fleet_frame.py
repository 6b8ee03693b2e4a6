"""Name the frame that a robot's estimates are in, and find whether its neighbours share it."""

import math
from collections.abc import Mapping
from typing import Any

from smf_detector.config.driver import DriverConfig
from smf_detector.config.robot import RobotConfig
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.codecs.message_types import frame_of

ORIGIN_ADVICE = "set driver.origin to [x, y, z, yaw], where that frame lies in the fleet's"


def is_private(driver: DriverConfig, frame_id: str) -> bool:
    """Return whether a driver's frame has a zero of its own. By REP 105, an `odom` frame has."""
    return driver.own_zero or "odom" in frame_id.rpartition("/")[2].lower()


class FleetFrame:
    """Two robots are known to share a frame if they give it one name, and it is private to neither.

    Args:
        decoder: The robot's codecs.
        others: The robots whose estimates it hears. A virtual leader is in the fleet's frame by definition.
        alone: The fleet has no other robot, so any frame will do.
    """

    def __init__(self, decoder: Decoder, others: Mapping[str, RobotConfig], alone: bool) -> None:
        robot, self._placement, self._others, self._alone = decoder.robot, decoder.placement, others, alone
        self._driver, self._user_named = robot.driver, robot.driver.names_frame
        # The frame_id of a fix or a barometer is that of the sensor itself, and ArduPilot's is wrong.
        first = next(iter(decoder.readings.values()))
        moved = any(sensor and any(sensor.frame.origin) for sensor, _ in first.topic.parts)
        mislabelled = moved or robot.driver.autopilot == "ardupilot"
        self._names_its_frame = bool(first.kind.position) and not mislabelled
        self.body = "base_link"
        """The `child_frame_id` of the odometry."""
        self._timeout = robot.detector.links.timeout
        self._incoming: str | None = None
        self._own_zero = is_private(robot.driver, robot.driver.frame)
        self._matched: dict[str, float] = {}
        self._mismatches: dict[str, str] = {}
        self._shared: dict[str, tuple[object, ...]] = {}  # all that each neighbour's last match depended on

    def note_sample(self, message: Any) -> None:
        """Take a message of odometry. Only the first counts, so that a later one cannot rename the frame."""
        if self._incoming is None:
            placed = self._names_its_frame and frame_of(message)
            self._incoming = placed or ""
            self._own_zero = is_private(self._driver, self._incoming or self._driver.frame)
            self.body = getattr(message, "child_frame_id", "") or self.body

    @property
    def name(self) -> str:
        """The `frame_id` of what the robot publishes."""
        driver = self._driver
        named = self._user_named and (self._alone or not self._private)
        return driver.frame if self._placement.given or named else self._incoming or driver.frame

    def admits(self, sender: str, frame_id: str, now: float) -> bool:
        """Return whether a neighbour's estimate, with that `frame_id`, is known to be in our frame."""
        if sender not in self._others:
            return True
        case = (frame_id, self._incoming, self._placement.given, self._placement.assumed)
        if self._shared.get(sender) == case or self._is_shared(sender, frame_id):
            self._shared[sender], self._matched[sender] = case, now
            self._mismatches.pop(sender, None)
            return True
        if self.awaits_origin:  # that is our own problem, and no sign of another frame
            return False
        if (
            abs(now - self._matched.get(sender, -math.inf)) > self._timeout
        ):  # one forged message is not enough
            self._mismatches[sender] = frame_id or self._others[sender].driver.frame
        return False

    @property
    def awaits_origin(self) -> bool:
        """Whether the origin is yet to be learnt. Until then the estimates would mislead a neighbour."""
        return isinstance(self._driver.origin, str) and not self._placement.given

    @property
    def problem(self) -> str:
        """Why the robot must not be driven, and the fix; or ""."""
        origin = self._driver.origin
        if self._incoming is None:
            return ""
        if self.awaits_origin:
            return f"driver.origin is '{origin}', and no origin has come from there"
        if self._private and not self._alone:
            return f"the odometry is in the robot's own frame '{self.name}'; {ORIGIN_ADVICE}"
        for sender, frame_id in self._mismatches.items():
            return (
                f"{sender} is in the frame '{frame_id}', which is not known to be our '{self.name}'; give "
                "both one driver.frame, and each its driver.origin"
            )
        return ""

    def _is_shared(self, sender: str, frame_id: str) -> bool:
        theirs = self._others[sender].driver
        frame_id = frame_id or theirs.frame
        private = theirs.origin is None and not self._placement.assumed and is_private(theirs, frame_id)
        if self.awaits_origin or private or self._private:
            return False
        return frame_id.lstrip("/") == self.name.lstrip("/")

    @property
    def _private(self) -> bool:
        return self._own_zero and not self._placement.given
