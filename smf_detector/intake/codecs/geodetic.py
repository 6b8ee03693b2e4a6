"""Latitude, longitude and height as metres east, north and up."""

import math

from smf_detector.detection.timeline import Vector

EQUATOR_RADIUS = 6378137.0  # m, WGS 84
ECCENTRICITY_SQUARED = 6.69437999014e-3


class LocalFrame:
    """Metres east and north of the first fix, by the radii of curvature there.

    At a range d the east scale is off by about d tan(latitude) / 6,400 km, or 0.1% at 6 km and 45°.
    """

    def __init__(self) -> None:
        self._origin: tuple[float, float, float, float] | None = None

    def place(self, latitude: float, longitude: float, height: float) -> Vector:
        """Return (east, north, height) for angles in radians. Receivers write (0, 0) for no fix: NaN."""
        if not (abs(latitude) <= 0.5 * math.pi and abs(longitude) <= math.tau) or latitude == longitude == 0:
            return (math.nan,) * 3
        if self._origin is None:
            squeeze = 1.0 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
            radius = EQUATOR_RADIUS / math.sqrt(squeeze)
            meridian = radius * (1.0 - ECCENTRICITY_SQUARED) / squeeze
            self._origin = (latitude, longitude, radius * math.cos(latitude), meridian)
        latitude0, longitude0, parallel, meridian = self._origin
        east = parallel * math.remainder(longitude - longitude0, math.tau)
        return (east, meridian * (latitude - latitude0), height)
