"""Satellite fixes and air pressure as metres from a zero."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from smf_detector.detection.timeline import Vector

EQUATOR_RADIUS = 6378137.0  # m, WGS 84
ECCENTRICITY_SQUARED = 6.69437999014e-3
GRAVITY = 9.80665  # m/s², standard; the true value is within 0.03 of it on the Earth's surface

# The standard atmosphere below 11 km: height = ATMOSPHERE_HEIGHT (1 − (p / SEA_LEVEL) ^ PRESSURE_EXPONENT).
SEA_LEVEL = 101325.0  # Pa
ATMOSPHERE_HEIGHT = 44330.8  # m
PRESSURE_EXPONENT = 0.190263


class _Zero(NamedTuple):
    latitude: float
    longitude: float
    height: float
    east_scale: float
    """Metres for each radian of longitude."""
    north_scale: float


def _zero_at(latitude: float, longitude: float, height: float) -> _Zero:
    squeeze = 1.0 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    radius = EQUATOR_RADIUS / math.sqrt(squeeze)
    meridian = radius * (1.0 - ECCENTRICITY_SQUARED) / squeeze
    return _Zero(latitude, longitude, height, radius * math.cos(latitude), meridian)


class LocalFrame:
    """Metres east, north and up from a zero, by the radii of curvature there.

    At a range d the east scale is off by about d tan(latitude) / 6,400 km, or 0.1% at 6 km and 45°.

    Args:
        zero: Latitude and longitude in degrees, and height in m. None takes the first fix.
        keep_height: With no `zero`, leave heights as the receiver gives them.
    """

    def __init__(self, zero: Sequence[float] | None = None, keep_height: bool = True) -> None:
        self._zero = _zero_at(math.radians(zero[0]), math.radians(zero[1]), zero[2]) if zero else None
        self._keep_height = keep_height

    def place(self, latitude: float, longitude: float, height: float) -> Vector:
        """Return (east, north, up) for angles in radians. Receivers write (0, 0) for no fix: NaN."""
        if not (abs(latitude) <= 0.5 * math.pi and abs(longitude) <= math.tau) or latitude == longitude == 0:
            return (math.nan,) * 3
        zero = self._zero or _zero_at(latitude, longitude, 0.0 if self._keep_height else height)
        if math.isfinite(zero.height):
            self._zero = zero
        east = zero.east_scale * math.remainder(longitude - zero.longitude, math.tau)
        return (east, zero.north_scale * (latitude - zero.latitude), height - zero.height)

    def fix(self, east: float, north: float, up: float) -> Vector:
        """Undo `place`. Before there is a zero, this gives NaN."""
        if (zero := self._zero) is None:
            return (math.nan,) * 3
        longitude = (zero.longitude + east / zero.east_scale + math.pi) % math.tau - math.pi
        return (zero.latitude + north / zero.north_scale, longitude, zero.height + up)


class Barometer:
    """Heights in the standard atmosphere, above the place where the pressure is `zero`.

    Air that is 3 K warmer or colder than the standard changes the scale by 1%.

    Args:
        zero: A pressure in Pa. None takes the first reading.
    """

    def __init__(self, zero: float | None = None) -> None:
        self._zero = math.nan
        if zero:
            self.height(zero)

    def height(self, pressure: float) -> float:
        """Return the height in m. A pressure that is not a positive number gives NaN."""
        if not 0.0 < pressure < math.inf:
            return math.nan
        above_sea = ATMOSPHERE_HEIGHT * (1.0 - math.pow(pressure / SEA_LEVEL, PRESSURE_EXPONENT))
        if math.isnan(self._zero):
            self._zero = above_sea
        return above_sea - self._zero

    def pressure(self, height: float) -> float:
        """Undo `height`. Before there is a zero, this gives NaN."""
        share = 1.0 - (height + self._zero) / ATMOSPHERE_HEIGHT
        return SEA_LEVEL * math.pow(share, 1.0 / PRESSURE_EXPONENT) if share > 0.0 else math.nan
