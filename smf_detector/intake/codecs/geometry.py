"""Read and write one sensor's part of a standard message."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import SensorFrameConfig
from smf_detector.detection.timeline import Vector
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.earth import GRAVITY, Barometer, LocalFrame
from smf_detector.intake.codecs.frames import Placement, SensorFrame, inverse, rotate
from smf_detector.intake.codecs.message_types import MessageType, fill, xyz, xyzw
from smf_detector.vehicles.vehicle import Motion, Vehicle

HEIGHT_TYPES = (types.RANGE, types.PRESSURE)
NO_ATTITUDE = (0.0,) * 4


def quantities_in(kind: MessageType, vehicle: Vehicle[Any]) -> set[str]:
    """Return what a standard message of this type can tell about a vehicle."""
    if not vehicle.has_pose:
        return set()
    placed, zeros = bool(kind.position) or kind is types.FIX, (0.0, 0.0, 0.0)
    example = Motion(
        zeros if placed else None,
        0.0 if kind.orientation else None,
        zeros if kind.twist else None,
        0.0 if kind.twist else None,
    )
    others = {"altitude": placed or kind in HEIGHT_TYPES, "acceleration": bool(kind.acceleration)}
    return {*vehicle.readings_from_motion(example), *(name for name, given in others.items() if given)}


class GeometryCodec:
    """Converts between one type of standard message and one sensor's readings in the world frame.

    A twist or an acceleration in a message with no attitude is in the sensor's world frame. A reading that
    the message itself marks as invalid becomes NaN, which the detector counts as an input fault.

    Args:
        robot: The robot file.
        kind: The type of the messages.
        quantities: What the sensor reads.
        frame: The sensor's `frame` section, or None for sensors that are given as single bounds.
        placement: Where the robot's frame lies in the fleet's. A fix with a given zero does not need it.
    """

    def __init__(
        self,
        robot: RobotConfig,
        kind: MessageType,
        quantities: Collection[str],
        frame: SensorFrameConfig | None,
        placement: Placement,
    ) -> None:
        section, kind = frame or SensorFrameConfig(), kind.of_body(robot.driver.body or "")
        if kind.axes:
            section = section.model_copy(update={"world": kind.axes})
        self._vehicle, self._kind, self._quantities = robot.vehicle, kind, tuple(quantities)
        zero = section.geodetic or robot.driver.geodetic
        self._frame = SensorFrame(robot.driver, section, None if kind is types.FIX and zero else placement)
        self._earth = LocalFrame(zero, keep_height=frame is None)
        self._barometer = Barometer(section.pressure)
        self._reads_twist = not set(self._vehicle.twist_groups).isdisjoint(quantities)

    def read(self, message: Any) -> tuple[dict[str, Vector], float]:
        """Return the sensor's readings, and the heading or NaN for it."""
        kind, frame = self._kind, self._frame
        position, attitude = self._read_position(message), self._read_attitude(message)
        heading = frame.heading(attitude) if attitude else None
        if attitude == NO_ATTITUDE and kind.position and not any(xyz(kind.position(message))):
            position = (math.nan,) * 3  # a tracker's way to say that it cannot see the body
        velocity = turn_rate = None
        if kind.twist and self._reads_twist:
            twist = kind.twist(message)
            linear = xyz(twist.linear)
            velocity = frame.vector(
                rotate(attitude, linear) if attitude and self._in_body(message) else linear
            )
            turn_rate = frame.turn_sign * getattr(twist.angular, frame.up)
        found = self._vehicle.readings_from_motion(Motion(position, heading, velocity, turn_rate))
        if position and "altitude" in self._quantities:
            found.setdefault("altitude", position[2:])
        if kind.acceleration:
            found["acceleration"] = self._read_acceleration(xyz(kind.acceleration(message)), attitude)
        if tuple(found) != self._quantities:
            found = {name: found[name] for name in self._quantities}
        return found, math.nan if heading is None else heading

    def write(self, message: Any, readings: Mapping[str, Sequence[float]]) -> None:
        """Put readings into a message, and keep whatever else it says."""
        kind, frame = self._kind, self._frame
        attitude = self._read_attitude(message)
        # A velocity that a model keeps in its body frame needs a heading, even if the sensor reads none.
        facing = self._vehicle.readings_from_motion(
            Motion(heading=frame.heading(attitude) if attitude else None)
        )
        motion = self._vehicle.motion_from_readings({**facing, **readings})
        if motion.position is not None or "altitude" in readings:
            self._write_position(message, motion.position, readings.get("altitude"))
        if kind.orientation and attitude and motion.heading is not None and facing.keys() <= readings.keys():
            attitude, target = frame.with_heading(attitude, motion.heading), kind.orientation(message)
            target.x, target.y, target.z, target.w = map(float, attitude)
        if kind.twist and motion.velocity is not None:
            linear = frame.vector_back((*motion.velocity, 0.0)[:3])
            in_body = attitude and self._in_body(message) and rotate(inverse(attitude), linear)
            fill(kind.twist(message).linear, in_body or linear)
        if kind.twist and motion.turn_rate is not None:
            setattr(kind.twist(message).angular, frame.up, float(frame.turn_sign * motion.turn_rate))
        if kind.acceleration and "acceleration" in readings:
            east, north, up = readings["acceleration"]
            vector = frame.vector_back((east, north, up + GRAVITY if attitude else up))
            fill(kind.acceleration(message), rotate(inverse(attitude), vector) if attitude else vector)

    def _in_body(self, message: Any) -> bool:
        says = self._kind.twist_in_body
        return bool(says(message)) if says else self._frame.body_twist

    def _read_attitude(self, message: Any) -> Vector | None:
        if self._kind is types.IMU and message.orientation_covariance[0] == -1.0:  # its word for "none"
            return NO_ATTITUDE
        return xyzw(self._kind.orientation(message)) if self._kind.orientation else None

    def _read_acceleration(self, measured: Vector, attitude: Vector | None) -> Vector:
        """An accelerometer measures in the body frame, and reads 1 g upwards at rest."""
        if attitude is None:
            return self._frame.vector(measured)
        east, north, up = self._frame.vector(rotate(attitude, measured))
        return (east, north, up - GRAVITY)

    def _read_position(self, message: Any) -> Vector | None:
        """Of the position in a message that gives only a height, x and y mean nothing."""
        kind, frame = self._kind, self._frame
        if kind.position:
            return frame.point(xyz(kind.position(message)))
        if kind is types.FIX:
            latitude = math.radians(message.latitude) if message.status.status >= 0 else math.nan
            return frame.place(self._earth.place(latitude, math.radians(message.longitude), message.altitude))
        if kind is types.PRESSURE:
            return frame.place((0.0, 0.0, self._barometer.height(message.fluid_pressure)))
        if kind is types.RANGE:
            valid = message.min_range <= message.range <= message.max_range
            return frame.place((0.0, 0.0, message.range if valid else math.nan))
        return None

    def _write_position(
        self, message: Any, position: Sequence[float] | None, altitude: Sequence[float] | None
    ) -> None:
        kind, frame = self._kind, self._frame
        point = [value if math.isfinite(value) else 0.0 for value in self._read_position(message) or ()]
        if altitude is not None:
            point[2] = altitude[0]
        if position is not None:
            point[: len(position)] = position
        if kind.position:
            fill(kind.position(message), frame.point_back(point))
            return
        east, north, up = map(float, frame.place_back(point))
        if kind is types.FIX:
            latitude, longitude, message.altitude = self._earth.fix(east, north, up)
            message.latitude, message.longitude = math.degrees(latitude), math.degrees(longitude)
        elif kind is types.PRESSURE:
            message.fluid_pressure = self._barometer.pressure(up)
        else:
            message.range = up
