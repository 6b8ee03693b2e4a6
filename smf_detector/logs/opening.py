"""Open a log of any format, which is told from its content."""

import math
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.logs.bags import files as bag_files
from smf_detector.logs.bags.reader import BagLog
from smf_detector.logs.flights import finding
from smf_detector.logs.flights.reader import FlightLog
from smf_detector.logs.log import Log
from smf_detector.logs.sightings.table import SightingTable
from smf_detector.logs.tables.reader import TableLog
from smf_detector.logs.window import WHOLE, Window, start_of

_PACKED = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save the sheet as CSV",
    b"\x1f\x8b": "packed with gzip; unpack it",
    b"version https://git-lfs": "a Git LFS pointer; fetch the real file with 'git lfs pull'",
}


@dataclass(frozen=True)
class LogSource:
    """Where a log is."""

    path: Path
    commands: Path | None = None
    """A table of commands that goes with a table of readings."""
    part: Window = WHOLE
    """The part that is wanted, in seconds from the log's start."""
    sightings: Path | None = None
    """A table of sightings, or a folder of them. It is read only for a robot with such a sensor."""

    def open(self, robot: RobotConfig) -> Log:
        """Return the reader for the log's format."""
        log = self._open_part(robot)
        if self.sightings and robot.sighting_sensors:
            with ExitStack() as on_failure:
                on_failure.callback(log.close)
                log.sightings = table = SightingTable(self.sightings, log)
                for pair in table.pairs:
                    log.introduce(*pair)
                on_failure.pop_all()
        return log

    def _open_part(self, robot: RobotConfig) -> Log:
        if self.part == WHOLE:
            return self._reader(robot)
        with self._reader(robot) as log:
            start = start_of(log.events(), log.names)
        log = self._reader(robot)
        if not math.isnan(start):
            log.window = Window(start + self.part.start, start + self.part.stop)
            ends = (f" {word} {t:.2f} s" for word, t in zip(("from", "to"), log.window, strict=True))
            log.notes.append(
                f"{self.path.name} starts at {start:.2f} s on its own clock, and only the part"
                f"{''.join(end for end in ends if 'inf' not in end)} is used"
            )
        return log

    def _reader(self, robot: RobotConfig) -> Log:
        path = self.path
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if not (path.is_file() or path.is_dir()):
            raise InputError(
                f"{path}: a log is read more than once, so it cannot be a pipe; save it to a file"
            )
        if self.commands:
            if path.is_file() and _head(path).startswith((*bag_files.MAGICS, *finding.MAGICS)):
                raise InputError(
                    f"{path}: --commands goes with a table of poses, not with a bag or a flight log"
                )
            return TableLog(path, robot, self.commands)
        if path.name == bag_files.METADATA:
            return BagLog(path.parent, robot)
        return _open_folder(path, robot) if path.is_dir() else _open_file(path, robot)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32)


def _open_file(path: Path, robot: RobotConfig) -> Log:
    head = _head(path)
    if head.startswith(bag_files.MAGICS) or path.name.endswith(bag_files.SUFFIXES):
        return BagLog(path, robot)
    for magic, what in _PACKED.items():
        if head.startswith(magic):
            raise InputError(f"{path}: this is {what}")
    return _flight_or_table(path, robot)


def _open_folder(folder: Path, robot: RobotConfig) -> Log:
    if (folder / bag_files.METADATA).is_file() or bag_files.storage_files(folder):
        return BagLog(folder, robot)
    return _flight_or_table(folder, robot)


def _flight_or_table(path: Path, robot: RobotConfig) -> Log:
    recording = finding.find_recording(path)
    return FlightLog(recording, robot) if recording else TableLog(path, robot)
