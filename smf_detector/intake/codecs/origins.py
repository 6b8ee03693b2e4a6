"""Learn where a robot's frame lies in the fleet's, from TF or from its autopilot."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.timeline import Vector
from smf_detector.intake.codecs.autopilots import ON_GROUND, read_ardupilot
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.codecs.earth import LocalFrame
from smf_detector.intake.codecs.frames import Placement, rotate
from smf_detector.intake.codecs.message_types import frame_of, xyz, xyzw

RELOCALISED = 0.25  # m; AMCL corrects by less all the time, and each correction would restart the filter
LEVEL = 0.999  # the cosine of 2.6°; a frame that is tilted more cannot be placed by a yaw alone
MOST_FRAMES = 1000  # that are remembered from TF, so that a flood of names cannot fill the memory


class OriginTopic(NamedTuple):
    """A topic that tells something about the origin."""

    name: str
    ros_name: str
    take: Callable[[Any], None]
    latched: bool = False
    """Its message may have been sent only once, long ago."""


class OriginSource:
    """Sets a decoder's placement. This base class is for a robot file that gives numbers, or nothing."""

    def __init__(self, decoder: Decoder) -> None:
        self._robot: RobotConfig = decoder.robot
        self._placement: Placement = decoder.placement
        self._kind = next(iter(decoder.readings.values())).kind
        self.topics = self._topics()

    def note_sample(self, message: Any) -> None:
        """Take a message of odometry, before it is decoded."""

    def _topics(self) -> list[OriginTopic]:
        return []

    def _position_in(self, message: Any) -> Vector:
        return xyz(self._kind.position(message)) if self._kind.position else (0.0, 0.0, 0.0)

    def _on_earth(self, latitude: float, longitude: float, height: float) -> Vector:
        earth = LocalFrame(self._robot.driver.geodetic)
        return earth.place(math.radians(latitude), math.radians(longitude), height)

    def _place_at(self, point: Vector) -> None:
        if math.isfinite(sum(point)):
            self._placement.set((*point, 0.0))


class _Px4Origin(OriginSource):
    def _topics(self) -> list[OriginTopic]:
        name = self._robot.driver.under("out/vehicle_local_position")
        return [OriginTopic(name, "px4_msgs/msg/VehicleLocalPosition", self._take)]

    def _take(self, local: Any) -> None:
        if local.xy_global and local.z_global:
            self._place_at(self._on_earth(local.ref_lat, local.ref_lon, local.ref_alt))


class _MavrosOrigin(OriginSource):
    def _topics(self) -> list[OriginTopic]:
        name = self._robot.driver.under("global_position/gp_origin")
        return [OriginTopic(name, "geographic_msgs/msg/GeoPointStamped", self._take, latched=True)]

    def _take(self, origin: Any) -> None:
        point = origin.position
        self._place_at(self._on_earth(point.latitude, point.longitude, point.altitude))


class _ArduPilotHome(OriginSource):
    """ArduPilot's pose counts from home, which it does not publish, and which moves to where it is armed.

    So home is its global position minus its pose. A jump of the pose to zero is taken for a move of home, but
    only on the ground, so that a spoofer cannot use that in flight.
    """

    _last: Vector | None = None
    _grounded = False

    def _topics(self) -> list[OriginTopic]:
        driver = self._robot.driver
        status = OriginTopic(driver.under("status"), "ardupilot_msgs/msg/Status", self._take_status, True)
        place = OriginTopic(
            driver.under("geopose/filtered"), "geographic_msgs/msg/GeoPoseStamped", self._take
        )
        return [status, place] if driver.origin == "autopilot" else [status]

    def note_sample(self, message: Any) -> None:
        before, position = self._last, self._position_in(message)
        if not math.isfinite(sum(position)):
            return
        self._last, noise = position, 2.0 * self._robot.bounds.get("position", 0.0)
        if before and self._grounded and math.hypot(*position) <= noise < math.dist(before, position):
            self._placement.move_zero(before)

    def _take_status(self, status: Any) -> None:
        self._grounded = ON_GROUND in read_ardupilot(status)

    def _take(self, geopose: Any) -> None:
        if self._last and not self._placement.given:
            point = geopose.pose.position
            here = self._on_earth(point.latitude, point.longitude, point.altitude)
            self._place_at(tuple(a - b for a, b in zip(here, self._last, strict=True)))


class _Transforms(OriginSource):
    """Follows TF from the odometry's frame up to the fleet's.

    Nav2 gives each robot its own `tf` topics, and other fleets share `/tf` and prefix their frames. Both are
    read, and the robot's own wins.
    """

    def __init__(self, decoder: Decoder) -> None:
        self._own: dict[str, Any] = {}
        self._shared: dict[str, Any] = {}
        self._frame: str | None = None
        super().__init__(decoder)

    def _topics(self) -> list[OriginTopic]:
        return [
            OriginTopic(space + name, "tf2_msgs/msg/TFMessage", self._taker(links), name == "tf_static")
            for space, links in (("", self._own), ("/", self._shared))
            for name in ("tf", "tf_static")
        ]

    def note_sample(self, message: Any) -> None:
        if self._frame is None:
            self._frame = frame_of(message).lstrip("/")
        origin, placement = self._look_up(self._frame), self._placement
        if origin is None:
            return
        found, position = Placement.at(origin), self._position_in(message)
        # A point 1 m ahead shows a change of yaw for a robot that is at the frame's zero.
        points = (position, (position[0] + 1.0, *position[1:]))
        if not placement.given or any(
            math.dist(found.point(point), placement.point(point)) > RELOCALISED for point in points
        ):
            placement.set(origin)

    @staticmethod
    def _taker(links: dict[str, Any]) -> Callable[[Any], None]:
        def take(message: Any) -> None:
            for link in message.transforms:
                child = link.child_frame_id.lstrip("/")
                if child in links or len(links) < MOST_FRAMES:
                    links[child] = link

        return take

    def _look_up(self, frame: str) -> Vector | None:
        """Return x, y, z and yaw of a frame in the fleet's, or None if no level chain leads there."""
        zero: Vector = (0.0, 0.0, 0.0)
        forward: Vector = (1.0, 0.0, 0.0)
        up: Vector = (0.0, 0.0, 1.0)
        visited = set()
        while frame != self._robot.driver.frame.lstrip("/"):
            link = self._own.get(frame) or self._shared.get(frame)
            if link is None or frame in visited:
                return None
            visited.add(frame)
            turn, shift = xyzw(link.transform.rotation), xyz(link.transform.translation)
            zero = tuple(a + b for a, b in zip(rotate(turn, zero), shift, strict=True))
            forward, up, frame = rotate(turn, forward), rotate(turn, up), frame_of(link).lstrip("/")
        level = up[2] > LEVEL and math.isfinite(sum(zero))
        return (*zero, math.atan2(forward[1], forward[0])) if level else None


def origin_source(decoder: Decoder) -> OriginSource:
    """Return the source that the robot file asks for."""
    driver = decoder.robot.driver
    driver.check_autopilot()
    if driver.origin == "tf":
        return _Transforms(decoder)
    if driver.autopilot == "ardupilot":
        return _ArduPilotHome(decoder)
    if driver.origin == "autopilot":
        return (_Px4Origin if driver.autopilot == "px4" else _MavrosOrigin)(decoder)
    return OriginSource(decoder)
