"""Take points, vectors and attitudes between a sensor's frame and the robot's east-north-up world frame."""

import math
from collections.abc import Sequence

from smf_detector.config.driver import DriverConfig
from smf_detector.config.sensors import SensorFrameConfig
from smf_detector.detection.timeline import Vector

Triple = Sequence[float]
Quaternion = Sequence[float]  # x, y, z, w
SHORTEST_QUATERNION = 1e-6  # a shorter one is a driver's way to say that it has no attitude


def rotate(quaternion: Quaternion, vector: Triple) -> Vector:
    """Rotate by a quaternion of any length and sign. One that is zero or not finite gives NaN."""
    length = math.hypot(*quaternion)
    if not SHORTEST_QUATERNION < length < math.inf:
        return (math.nan,) * 3
    x, y, z, w = quaternion
    x, y, z, w = x / length, y / length, z / length, w / length
    a, b, c = vector
    u, v, t = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return (a + w * u + y * t - z * v, b + w * v + z * u - x * t, c + w * t + x * v - y * u)


def inverse(quaternion: Quaternion) -> Vector:
    """Return the quaternion of the opposite rotation."""
    x, y, z, w = quaternion
    return (-x, -y, -z, w)


def swap_axes(vector: Triple) -> Vector:
    """Convert north-east-down to east-north-up, or the reverse."""
    x, y, z = vector
    return (y, x, -z)


def turn_about_z(vector: Triple, angle: float) -> Vector:
    """Turn a vector anticlockwise about the z axis."""
    (x, y, z), cos, sin = vector, math.cos(angle), math.sin(angle)
    return (cos * x - sin * y, sin * x + cos * y, z)


class Placement:
    """Where a robot's own frame lies in the fleet's. All of its codecs share one, so it can be set later."""

    def __init__(self, driver: DriverConfig) -> None:
        self.shift: Vector = (0.0, 0.0, 0.0)
        self.yaw, self.moved = 0.0, False
        self.given = False
        """Whether there is an origin. Without one, the two frames are taken to be the same."""
        self.assumed = False
        """Whether the whole fleet is known to need no origins, as in a simulator."""
        self.changes = 0
        """How often the origin has been set since the robot file was read."""
        if isinstance(driver.origin, tuple):
            self.set(driver.origin)
            self.changes = 0

    @classmethod
    def at(cls, origin: Sequence[float]) -> "Placement":
        """Return a placement at x, y, z and yaw."""
        placement = cls(DriverConfig())
        placement.set(origin)
        return placement

    @property
    def origin(self) -> Vector:
        """x, y, z and yaw."""
        return (*self.shift, self.yaw)

    def set(self, origin: Sequence[float]) -> None:
        """Take x, y, z and yaw."""
        if not self.given or tuple(origin) != self.origin:
            self.shift, self.yaw, self.moved = tuple(origin[:3]), origin[3], any(origin)
            self.given, self.changes = True, self.changes + 1

    def move_zero(self, point: Triple) -> None:
        """Follow a robot's frame whose zero has moved to this point of it."""
        if self.given:
            self.set((*self.point(point), self.yaw))
        else:
            self.changes += 1

    def assume_shared(self) -> None:
        """Take every robot's frame for the fleet's, unless its file gives numbers."""
        self.assumed = self.given = True

    def vector(self, vector: Triple) -> Vector:
        """Return a vector of the robot's frame in the fleet's."""
        return turn_about_z(vector, self.yaw)

    def vector_back(self, vector: Triple) -> Vector:
        """Undo `vector`."""
        return turn_about_z(vector, -self.yaw)

    def point(self, point: Triple) -> Vector:
        """Return a point of the robot's frame in the fleet's."""
        return tuple(a + b for a, b in zip(self.vector(point), self.shift, strict=True))

    def point_back(self, point: Triple) -> Vector:
        """Undo `point`."""
        return self.vector_back([a - b for a, b in zip(point, self.shift, strict=True)])


class SensorFrame:
    """The axes and the zero of one sensor's messages.

    A point p of the sensor lies at R(yaw) A p + origin in the robot's frame. A swaps the axes of a
    north-east-down or y-up sensor, and R turns about the vertical. The placement then takes it to the
    fleet's frame.

    Args:
        driver: The robot's `driver` section, which gives whatever `frame` leaves out.
        frame: The sensor's own `frame` section.
        placement: The robot's, or None for a sensor that is in the fleet's frame by itself.
    """

    def __init__(self, driver: DriverConfig, frame: SensorFrameConfig, placement: Placement | None) -> None:
        self.ned, self.y_up = (frame.world or driver.world) == "ned", (frame.world or driver.world) == "y_up"
        self.up = "y" if self.y_up else "z"
        """The sensor's vertical axis."""
        self.body_twist = (frame.twist or driver.odometry_twist) == "body"
        self.turn_sign = -1.0 if self.ned else 1.0
        """The factor that makes a turn about that axis anticlockwise."""
        self._own = Placement(DriverConfig(origin=frame.origin))
        self._robot = placement or Placement(DriverConfig())

    @property
    def moved(self) -> bool:
        """Whether anything but the axes differs from the fleet's frame."""
        return self._own.moved or self._robot.moved

    @property
    def _yaw(self) -> float:
        return self._own.yaw + self._robot.yaw

    def vector(self, vector: Vector) -> Vector:
        """Return a velocity or an acceleration in the world frame."""
        vector = self._to_enu(vector)
        return turn_about_z(vector, yaw) if (yaw := self._yaw) else vector

    def vector_back(self, vector: Triple) -> Vector:
        """Undo `vector`."""
        return self._from_enu(turn_about_z(vector, -self._yaw))

    def point(self, point: Vector) -> Vector:
        """Return a position in the world frame."""
        return self.place(self._to_enu(point))

    def point_back(self, point: Triple) -> Vector:
        """Undo `point`."""
        return self._from_enu(self.place_back(point))

    def place(self, point: Vector) -> Vector:
        """Return the world position of a point that is east-north-up already, as a satellite fix is."""
        return self._robot.point(self._own.point(point)) if self.moved else point

    def place_back(self, point: Triple) -> Vector:
        """Undo `place`."""
        return self._own.point_back(self._robot.point_back(point))

    def heading(self, quaternion: Quaternion) -> float:
        """Return the direction of the body's x axis, anticlockwise from east. No attitude gives NaN."""
        if not SHORTEST_QUATERNION < math.hypot(*quaternion) < math.inf:
            return math.nan
        x, y, z, w = quaternion
        nose = (w * w + x * x - y * y - z * z, 2.0 * (x * y + w * z), 2.0 * (x * z - w * y))
        east, north, _ = self.vector(nose)
        return math.atan2(north, east)

    def heading_of_yaw(self, yaw: float) -> float:
        """Return the heading for an angle from the sensor's x axis towards its y axis."""
        return (0.5 * math.pi - yaw if self.ned else yaw) + self._yaw

    def with_heading(self, quaternion: Quaternion, heading: float) -> Vector:
        """Return the attitude turned about the vertical until it has that heading."""
        half = 0.5 * self.turn_sign * (heading - self.heading(quaternion))
        (x, y, z, w), cos, sin = quaternion, math.cos(half), math.sin(half)
        if self.y_up:
            return (cos * x + sin * z, cos * y + sin * w, cos * z - sin * x, cos * w - sin * y)
        return (cos * x - sin * y, cos * y + sin * x, cos * z + sin * w, cos * w - sin * z)

    def _to_enu(self, vector: Vector) -> Vector:
        if self.y_up:
            return (vector[0], -vector[2], vector[1])
        return swap_axes(vector) if self.ned else vector

    def _from_enu(self, vector: Vector) -> Vector:
        if self.y_up:
            return (vector[0], vector[2], -vector[1])
        return swap_axes(vector) if self.ned else vector
