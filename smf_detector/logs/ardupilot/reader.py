"""Where each release of ArduCopter keeps what we read."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np
from scipy.spatial.transform import Rotation

from smf_detector.errors import InputError
from smf_detector.logs.ardupilot.dataflash import TIME, decode
from smf_detector.logs.flights.inertia import LARGEST_FORCE
from smf_detector.logs.flights.recording import Recording, Track, track_of_fixes
from smf_detector.logs.flights.streams import Stream

OTHER_VEHICLES = re.compile(r"(?:Ardu|APM:)(Plane|Rover|Sub)\b|(Blimp|AntennaTracker) V")
ARMED, DISARMED, LAND_COMPLETE, NOT_LANDED = 10, 11, 18, 28  # the `Id` of an event
INSTANCE_FIELDS = ("I", "Instance", "C")
SAME_FIX = 0.02  # s; a fix's accuracy is logged within this time after it
LARGEST_ANGLE = 720.0  # degrees; no record holds more, unless it is damaged
LARGEST_TRIM = 0.5  # rad; ArduPilot allows a third of this


class ArduPilotRecording(Recording):
    """A dataflash log, as `.bin` or as text."""

    autopilot = "ArduPilot"
    names: ClassVar[Mapping[str, str]] = {
        "gps": "GPS records",
        "local": "local position that can be read",
        "setpoints": "PSCN, PSCE and PSCD records",
        "thrust": "CTUN records",
        "attitude": "ATT records",
        "specific_force": "IMU records",
        "barometer": "BARO records",
    }

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._log = decode(path)
        self.damaged = self._log.damaged
        if other := next(filter(None, map(OTHER_VEHICLES.match, self._log.texts)), None):
            raise InputError(
                f"{path}: this is a log of ArduPilot's {other[1] or other[2]}; only Copter is read"
            )
        if not self._log.records:
            cause = "is cut off or damaged before" if self.damaged else "ends before"
            raise InputError(
                f"{path}: this ArduPilot dataflash log {cause} its first reading, so it holds no flight"
            )

    def gps(self) -> Track | None:
        """Two receivers differ by metres, so only the one that is most often in use is read."""
        record, instance = self._log.records.get("GPS", {}), 0
        if {"I", "U"} <= record.keys():
            instance = max((0, 1, 2), key=lambda index: np.sum((record["I"] == index) & (record["U"] == 1)))
        fixes = self._read("GPS", ("Lat", "Lng", "Alt", "Spd", "GCrs", "VZ", "Status"), instance)
        if not fixes:
            return None
        fixes = fixes.within(1e9)
        latitude, longitude, height, speed, course, sinking, status = fixes.values.T
        east, north = speed * np.sin(np.radians(course)), speed * np.cos(np.radians(course))
        rated = self._read("GPA", ("SAcc",), instance) or self._read("UBX3", ("sAcc",), instance)
        accuracy = rated.latest(fixes.times + SAME_FIX)[:, 0] if rated else 0.0 * speed
        if vertical := self._read("GPA", ("VV",), instance):
            sinking = np.where(vertical.latest(fixes.times + SAME_FIX)[:, 0] == 0.0, math.nan, sinking)
        columns = (latitude, longitude, height, east, north, -sinking, status, accuracy)
        return track_of_fixes(replace(fixes, values=np.column_stack(columns)))

    def setpoints(self, kind: str) -> Stream | None:
        """The vertical controller also runs while a pilot steers, so the horizontal one gives the times."""
        prefix = {"acceleration": "TA", "velocity": "TV"}.get(kind, "")
        north, east, down = (self._read(f"PSC{axis}", (prefix + axis,)) for axis in "NED")
        if not (north and east and down):
            return None
        return replace(north, values=np.hstack([axis.at(north.times) for axis in (north, east, down)]))

    def thrust(self) -> Stream | None:
        return self._read("CTUN", ("ThO",)) or self._read("CTUN", ("ThrOut",))

    def demanded_attitude(self) -> Stream | None:
        return self._attitude(("Yaw", "DesPitch", "DesRoll"))

    def attitude(self) -> Stream | None:
        return self._attitude(("Yaw", "Pitch", "Roll"))

    def specific_force(self) -> Stream | None:
        return self._in_body(self._read("IMU", ("AccX", "AccY", "AccZ")))

    def accelerometer_bias(self) -> Stream | None:
        return self._in_body(self._read("XKF2", ("AX", "AY", "AZ")))

    def barometer(self) -> Stream | None:
        return self._read("BARO", ("Alt",))

    def landed(self) -> Stream | None:
        record = self._log.records.get("EV", {})
        if "Id" not in record:
            return None
        kept = np.isin(record["Id"], (ARMED, DISARMED, LAND_COMPLETE, NOT_LANDED))
        if not kept.any():
            return None
        times, landed = record[TIME][kept], record["Id"][kept] != NOT_LANDED
        before = record["Id"][kept][0] != LAND_COMPLETE  # an event marks a change
        last = np.append(np.diff(times) != 0.0, True)
        return Stream.of("EV", np.append(0.0, times[last]), [np.append(before, landed[last]).astype(float)])

    def _attitude(self, fields: Sequence[str]) -> Stream | None:
        angles = self._read("ATT", fields)
        if not (angles and (angles := angles.within(LARGEST_ANGLE))):
            return None
        return replace(angles, values=Rotation.from_euler("ZYX", angles.values, degrees=True).as_quat())

    def _in_body(self, vectors: Stream | None) -> Stream | None:
        """The attitude is the airframe's, but the accelerometer is on a board that is tilted by the trim."""
        trim = [self._log.parameters.get(f"AHRS_TRIM_{axis}", 0.0) for axis in "YX"]
        if not vectors or not math.hypot(*trim) < LARGEST_TRIM:
            return vectors
        vectors = vectors.within(LARGEST_FORCE)
        return replace(vectors, values=Rotation.from_euler("YX", trim).apply(vectors.values))

    def _read(self, kind: str, fields: Sequence[str], instance: int = 0) -> Stream | None:
        record = self._log.records.get(kind, {})
        if not record.keys() >= {TIME, *fields}:
            return None
        instances = next((record[name] for name in INSTANCE_FIELDS if name in record), None)
        kept = slice(None) if instances is None else instances == instance
        return Stream.of(kind, record[TIME][kept], [record[name][kept] for name in fields])
