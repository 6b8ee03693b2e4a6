"""Name the topics of a robot's sightings, and convert their messages."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from smf_detector.config.presets import OBSERVER, ROBOT, TARGET
from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import SensorConfig
from smf_detector.detection.sightings.records import Sighting
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.frames import Placement, SensorFrame
from smf_detector.intake.codecs.message_types import MessageType, fill, frame_of, stamp_of, xyz

SIGHTING = MessageType("sighting", "smf_detector/msg/Sighting")
BY_NAME = {**types.BY_NAME, SIGHTING.name: SIGHTING}
OPTICAL = "optical"  # in a frame's name, by REP 103: z is forward, x right and y down
ON_BOARD = ("base_link", "base_footprint", "camera", OPTICAL)  # frames so named turn with the robot
LEAST_AHEAD = 0.2  # the cosine of a bearing; further out, a depth says next to nothing of the distance
UNKNOWN = (math.nan,) * 3


class BodyAxesError(ValueError):
    """A relative position came in axes that turn with the robot."""


class SightingTopic(NamedTuple):
    """One topic of one sensor."""

    name: str
    sensor: str
    target: str | None
    """None if each message names its own."""


def pattern_of(name: str, sensor: SensorConfig) -> str:
    """Return a sensor's topic, with its placeholders."""
    return sensor.topic or f"{name}/sightings"


def fitting_types(sensor: SensorConfig) -> tuple[MessageType, ...]:
    """Return the types that can carry all that a sensor measures, with the default first."""
    return tuple(BY_NAME[name] for name in sensor.sighting_types)


def sighting_topics(robot: RobotConfig, name: str, neighbours: Iterable[str]) -> list[SightingTopic]:
    """Return the topics on which the robot with this name sights its neighbours and the anchors."""
    found, targets = [], [*neighbours, *robot.anchors]
    for key, sensor in robot.sighting_sensors.items():
        own = name.rpartition("/")[2]
        topic = pattern_of(key, sensor).replace(ROBOT, own).replace(OBSERVER, sensor.id_of(name))
        if TARGET in topic:
            found += [SightingTopic(topic.replace(TARGET, sensor.id_of(t)), key, t) for t in targets]
        else:
            found.append(SightingTopic(topic, key, None))
    return found


class SightingCodec:
    """Converts between one sensor's messages and what `Detector.sight` takes.

    A position is in the robot's own axes for a sensor with a `bearing`, and in the world's for one with a
    `relative_position`. Its length is the range in either.
    """

    def __init__(self, robot: RobotConfig, name: str, placement: Placement | None = None) -> None:
        self.name, self.sensor = name, robot.sighting_sensors[name]
        self._frame = SensorFrame(robot.driver, self.sensor.frame, placement or Placement(robot.driver))
        self.kind = BY_NAME[self.sensor.type or self.sensor.sighting_types[0]]
        """The type that the robot file gives it, or the default. A bag may hold another."""
        self._names = {str(label): target for target, label in self.sensor.ids.items()}

    def target_of(self, label: str) -> str:
        """Return the robot or the anchor that the sensor calls so."""
        return self._names.get(label, label)

    def distance_of(self, reading: float, bearing: float) -> float:
        """Return the distance that a range stands for. One that is negative stays so, as a fault."""
        if self.sensor.depth:
            ahead = math.cos(bearing) if math.isfinite(bearing) else 0.0
            reading = reading / ahead if ahead > LEAST_AHEAD else math.nan
        return max(reading - self.sensor.range_offset, 0.0) if reading > 0.0 else reading

    def read(self, kind: MessageType, message: Any, target: str | None) -> Sighting | None:
        """Return a message's sighting, or None if it says that the target was not seen."""
        bearing, offset, slant = math.nan, None, 0.0
        if kind is SIGHTING:
            target = target or self.target_of(message.target)
            distance, bearing, offset = message.range, message.bearing, xyz(message.offset)
            slant = bearing
        elif kind is types.RANGE:
            distance, limited = message.range, message.min_range < message.max_range
            if math.isinf(distance) or (limited and not message.min_range <= distance <= message.max_range):
                return None  # by REP 117
        else:
            assert kind.position is not None
            x, y, z = offset = xyz(kind.position(message))
            distance = math.hypot(x, y, z)
            bearing = math.atan2(-x, z) if OPTICAL in frame_of(message) else math.atan2(y, x)
        if offset is None or self.sensor.relative_position is None:
            offset = None
        elif any(word in frame_of(message) for word in ON_BOARD):
            raise BodyAxesError(
                f"sensors.{self.name} reads a relative_position in the world's axes, but its messages are in "
                f"'{frame_of(message)}'; turn them into the world's, or give the sensor a range instead"
            )
        else:
            offset = self._frame.vector(offset)
        distance = math.nan if self.sensor.range is None else self.distance_of(distance, slant)
        bearing = math.nan if self.sensor.bearing is None else bearing
        return Sighting(stamp_of(message) or 0.0, target or "", distance, bearing, offset, self.name)

    def write(self, message: Any, sighting: Sighting) -> None:
        """Put a sighting into a message of the type `kind`, and keep its header."""
        kind, reading = self.kind, sighting.range + self.sensor.range_offset
        offset = None if sighting.offset is None else self._frame.vector_back(sighting.offset)
        if kind is SIGHTING:
            message.target = self.sensor.id_of(sighting.target)
            reading *= math.cos(sighting.bearing) if self.sensor.depth else 1.0
            message.range, message.bearing = float(reading), float(sighting.bearing)
            fill(message.offset, offset or UNKNOWN)
        elif kind is types.RANGE:
            message.range = float(reading)
        else:
            assert kind.position is not None
            length = 1.0 if math.isnan(reading) else reading
            angle = 0.0 if math.isnan(sighting.bearing) else sighting.bearing
            ahead, left = length * math.cos(angle), length * math.sin(angle)
            own = (-left, 0.0, ahead) if OPTICAL in frame_of(message) else (ahead, left, 0.0)
            fill(kind.position(message), offset or own)
