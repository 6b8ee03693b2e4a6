"""Choose what flight logs are checked against, from the topics that they have."""

from collections.abc import Sequence

from smf_detector.calibration.discovery import TO_FIT
from smf_detector.config.settings import Settings
from smf_detector.logs.flights.contents import is_filled
from smf_detector.logs.flights.finding import find_recording
from smf_detector.logs.flights.recording import Recording
from smf_detector.logs.opening import LogSource
from smf_detector.vehicles.registry import examples

GPS, IMU, BARO = "gps", "imu", "baro"
BY_THRUST: Settings = {"model.command": "acceleration", "log.flight_command": "thrust"}


def _recording(source: LogSource, model: str) -> Recording | None:
    vehicle, path = examples().get(model), source.path
    if not (vehicle and vehicle.rotorcraft) or source.commands or not (path.is_file() or path.is_dir()):
        return None
    return find_recording(path)


def inertial_recordings(sources: Sequence[LogSource], model: str, given: Settings) -> list[Recording]:
    """Return the logs if all have an accelerometer, attitude and thrust, and nothing else is asked for."""
    sensors = {key.split(".")[1] for key in given if key.startswith("sensors.")}
    if sensors - {GPS, IMU, BARO} or any(given.get(key, value) != value for key, value in BY_THRUST.items()):
        return []
    if TO_FIT in given.values():  # the user chooses the sensors
        return []
    recordings = []
    for source in sources:
        found = _recording(source, model)
        if not (found and found.specific_force() and found.attitude() and found.thrust()):
            return []
        recordings.append(found)
    return recordings


def setpoint_settings(source: LogSource, model: str, given: Settings) -> Settings:
    """Return the kind of set-point that a flight log is read with. Any other log needs no settings.

    The acceleration is the controller's last word, so it leaves the least to the model.
    """
    if (recording := _recording(source, model)) is None:
        return {}
    filled = (k for k in ("acceleration", "velocity") if (s := recording.setpoints(k)) and is_filled(s))
    kind = given.get("model.command") or next(filled, "acceleration")
    return {"model.command": kind} | ({"log.hover_command": "auto"} if kind == "acceleration" else {})
