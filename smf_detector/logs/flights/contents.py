"""Find what a robot file asks for in an autopilot's log, or say why it is not there."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.logs.flights.inertia import LARGEST_FORCE, Attitude, Inertia
from smf_detector.logs.flights.recording import Recording, Track
from smf_detector.logs.flights.streams import Stream
from smf_detector.logs.log import MissingDataError

LARGEST_VALUE = 1e7  # of a height, a speed or a thrust; a larger one comes from damaged bytes
USE_LOCAL = "add --set log.px4_source=local"
RECALIBRATE = "; or calibrate on logs like this one"
Found = TypeVar("Found")


class FlightContents:
    """The topics that one robot file needs. Making it raises InputError if one is missing."""

    def __init__(self, recording: Recording, robot: RobotConfig) -> None:
        self._recording, self._robot, self._path = recording, robot, recording.path
        if not robot.vehicle.rotorcraft:
            raise InputError(
                f"{self._path}: this is a flight of {recording.autopilot}; use a robot file or --model of "
                "type multirotor"
            )
        self.kind = "velocity" if robot.vehicle.command_kind == "twist" else robot.vehicle.command_kind
        self.by_thrust = robot.log.flight_command == "thrust"
        self.screened: list[Stream] = []
        """The topics whose bad rows have been left out and counted."""
        self.demand = self._find_demand()
        """The thrust or the set-points. None for a flight by hand that is read by its set-points."""
        self.track = self._find_track()
        """The source of positions, with the receiver's lag taken off its stamps."""
        self.inertia = self._find_inertia() if self.by_thrust or "acceleration" in robot.bounds else None
        self.barometer = None
        if "altitude" in robot.bounds:
            self.barometer = self._need(self._usable(recording.barometer()), "barometer", RECALIBRATE)

    def describe(self) -> str:
        """Return what is checked against what."""
        command = "the thrust" if self.by_thrust else f"the {self.kind} set-point"
        used = {
            command: self.demand is not None,
            "the accelerometer": "acceleration" in self._robot.bounds,
            "the barometer": self.barometer is not None,
        }
        others = ", ".join(name for name, there in used.items() if there)
        return f"{self._recording.autopilot}: checking {self.track.motion.name} against {others}"

    def _find_demand(self) -> Stream | None:
        recording = self._recording
        if self.by_thrust:
            if self.kind != "acceleration":
                raise InputError(
                    f"{self._path}: log.flight_command: thrust needs model.command: acceleration"
                )
            if not (recording.thrust() or recording.setpoints("velocity") or recording.damaged):
                raise self._no_flight("thrust", "no position-controlled flight, and none by hand")
            return self._need(self._usable(recording.thrust()), "thrust", RECALIBRATE)
        if self.kind == "position" and self._robot.log.px4_source == "gps":
            raise MissingDataError(f"{self._path}: position set-points are in the local frame; {USE_LOCAL}")
        setpoints = recording.setpoints(self.kind)
        if setpoints and is_filled(setpoints):
            return setpoints
        if "acceleration" in self._robot.bounds:
            return None
        if setpoints is None and recording.damaged:
            self._need(None, "setpoints")
        for kind in ("acceleration", "velocity"):
            if (other := recording.setpoints(kind)) and is_filled(other) and not self._never_flies():
                raise MissingDataError(
                    f"{self._path}: this flight has no {self.kind} set-point, but it has one of the {kind}; "
                    f"calibrate with --set model.command={kind}"
                )
        raise self._no_flight("setpoints", "no position-controlled flight")

    def _never_flies(self) -> bool:
        """Return whether the autopilot asks for idle motors throughout."""
        demand = self._recording.setpoints("acceleration")
        return bool(demand and np.isnan(demand.values).all() and self._recording.landed())

    def _no_flight(self, method: str, what: str) -> MissingDataError:
        recording = self._recording
        cause = (
            "the motors only idle" if self._never_flies() else f"nothing is set in {recording.names[method]}"
        )
        advice = ""
        if method == "setpoints" and recording.specific_force():
            advice = ". A robot file that is calibrated on logs with an accelerometer can still check it"
        return MissingDataError(f"{self._path}: this {recording.autopilot} log holds {what}: {cause}{advice}")

    def _find_track(self) -> Track:
        recording, settings = self._recording, self._robot.log
        if settings.px4_source == "local":
            return self._need(recording.local(), "local")
        track = recording.gps()
        motion = track.motion.values if track else np.zeros((0, 6))
        fixed, instead = np.isfinite(motion[:, 0]), ""
        if not np.isfinite(motion).all(axis=1).any() and recording.local():
            instead = f"; to check the autopilot's own estimate, {USE_LOCAL}"
        track = self._need(track, "gps", instead)
        if not fixed.any():
            raise InputError(f"{self._path}: the GPS never has a 3D fix{instead}")
        if "velocity" in self._robot.bounds and not np.isfinite(motion).all(axis=1).any():
            # Calibration does without what is missing, which the user must choose by naming a sensor.
            chosen = "position" not in self._robot.sensors
            raise (MissingDataError if chosen else InputError)(
                f"{self._path}: no GPS velocity is valid in {track.motion.name}{instead}; to check the GPS "
                "position alone, calibrate with --set sensors.gps.position=fit"
            )
        return track._replace(motion=replace(track.motion, times=track.motion.times - settings.gps_lag))

    def _find_inertia(self) -> Inertia:
        recording = self._recording
        force = self._need(
            self._usable(recording.specific_force(), LARGEST_FORCE), "specific_force", RECALIBRATE
        )
        logged = self._usable(recording.attitude())
        attitude = self._need((logged and Attitude(logged)) or None, "attitude", RECALIBRATE)
        return Inertia(force, attitude, recording.accelerometer_bias(), recording.clipping())

    def _need(self, found: Found | None, method: str, advice: str = "") -> Found:
        if found is not None:
            return found
        recording = self._recording
        fix = "it is cut off or damaged, so copy it again" if recording.damaged else f"log that{advice}"
        raise MissingDataError(
            f"{self._path}: this {recording.autopilot} log has no usable {recording.names[method]}; {fix}"
        )

    def _usable(self, stream: Stream | None, largest: float = LARGEST_VALUE) -> Stream | None:
        """Return the rows that hold numbers, if there are two, and note how many do not."""
        if stream is None:
            return None
        stream = stream.within(largest)
        self.screened.append(stream)
        return stream if len(stream) > 1 else None


def is_filled(setpoints: Stream) -> bool:
    """Return whether a set-point is ever given. Old firmware logs zeros in the fields that are unused."""
    return bool(setpoints.values[np.isfinite(setpoints.values).all(axis=1)].any())
