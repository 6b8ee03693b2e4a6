"""Recognise an autopilot's log."""

from pathlib import Path

from smf_detector.errors import InputError
from smf_detector.logs.ardupilot import dataflash
from smf_detector.logs.ardupilot.reader import ArduPilotRecording
from smf_detector.logs.flights.recording import Recording
from smf_detector.logs.px4.files import ULOG_MAGIC, exported_flights
from smf_detector.logs.px4.reader import Px4Recording

MAGICS = (ULOG_MAGIC, *dataflash.MAGICS)


def find_recording(path: Path) -> Recording | None:
    """Return the flight in a file or a folder, or None if it holds something else."""
    if path.is_dir():
        return _in_folder(path)
    head = _head(path)
    if head.startswith(dataflash.MAGICS):
        return ArduPilotRecording(path)
    if head.startswith(ULOG_MAGIC) or path.suffix == ".ulg":
        return Px4Recording(path)
    flights = exported_flights(path)
    return Px4Recording(path, flights[0]) if flights else None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32)


def _in_folder(folder: Path) -> Recording | None:
    files = {path.stem: path for path in folder.glob("*.ulg")}
    for path in folder.glob("*.[bB][iI][nN]"):
        if path.is_file() and _head(path).startswith(dataflash.BINARY_MAGIC):
            files[path.stem] = path
    flights = sorted({*files, *exported_flights(folder)})
    if len(flights) > 1:
        raise InputError(f"{folder}: several flights ({', '.join(flights[:10])}); give one file of one")
    if not flights:
        return None
    return find_recording(files[flights[0]]) if files else Px4Recording(folder, flights[0])
