"""What is read from an autopilot's log, whichever autopilot wrote it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.intake.codecs.earth import LocalFrame
from smf_detector.logs.flights.streams import Stream

FIX_3D = 3  # the same number in PX4 and in ArduPilot


class Track(NamedTuple):
    """Where a receiver, or the autopilot's estimator, says that the vehicle is."""

    motion: Stream
    """Position and velocity, east-north-up. The position is NaN with no fix, and a velocity that is not
    valid is NaN too."""
    accuracy: Array
    """How well the source rates each velocity, in m/s. 0 if it does not say."""
    resets: Array = np.zeros(0)
    """The times at which the source announces a jump."""


class Recording(ABC):
    """One log of an autopilot. Each method returns None if the log lacks that topic.

    Times are in seconds since boot. The body's axes are forward, right and down. An attitude is the
    quaternion x, y, z, w that turns them into north, east and down.
    """

    autopilot: ClassVar[str]
    names: ClassVar[Mapping[str, str]]
    """For each method, what the user must log to get it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damaged = False
        """The file is cut off, or has bytes that make no sense."""
        self.dropouts = 0
        """How often the logger says that it lost data. The file itself is whole."""

    @abstractmethod
    def gps(self) -> Track | None:
        """Return the raw fixes of the receiver in use."""

    def local(self) -> Track | None:
        """Return the autopilot's own estimate."""
        return None

    @abstractmethod
    def setpoints(self, kind: str) -> Stream | None:
        """Return the position controller's `acceleration`, `velocity` or `position`, north-east-down."""

    @abstractmethod
    def thrust(self) -> Stream | None:
        """Return the demanded thrust, in any unit that is in proportion to the force."""

    @abstractmethod
    def demanded_attitude(self) -> Stream | None:
        """Return the attitude that the autopilot asks for."""

    @abstractmethod
    def attitude(self) -> Stream | None:
        """Return the attitude that the autopilot estimates."""

    @abstractmethod
    def specific_force(self) -> Stream | None:
        """Return the accelerometer's readings in m/s², along the body's axes."""

    @abstractmethod
    def accelerometer_bias(self) -> Stream | None:
        """Return the bias that the autopilot estimates in those readings."""

    def clipping(self) -> Array:
        """Return the times at which the accelerometer was past its range."""
        return np.zeros(0)

    @abstractmethod
    def barometer(self) -> Stream | None:
        """Return the height by air pressure, in m above any zero."""

    @abstractmethod
    def landed(self) -> Stream | None:
        """Return 1 from when the autopilot knows that it is on the ground, and 0 from when it is not."""


def track_of_fixes(fixes: Stream) -> Track:
    """Convert rows of latitude and longitude in degrees, height, east, north, up, type of fix, accuracy."""
    frame, places = LocalFrame(), np.full((len(fixes), 3), math.nan)
    for index in np.flatnonzero(fixes.values[:, 6] >= FIX_3D):
        latitude, longitude, height = fixes.values[index, :3].tolist()
        places[index] = frame.place(math.radians(latitude), math.radians(longitude), height)
    motion = Stream(fixes.name, fixes.times, np.hstack([places, fixes.values[:, 3:6]]), fixes.dropped)
    return Track(motion, fixes.values[:, 7])
