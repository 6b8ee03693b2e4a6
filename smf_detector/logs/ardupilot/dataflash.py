"""Decode the records of a dataflash log with pymavlink."""

import codecs
import io
import math
from array import array
from collections import defaultdict
from contextlib import closing, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from smf_detector.arrays import Array
from smf_detector.errors import InputError

BINARY_MAGIC = b"\xa3\x95\x80"
MAGICS = (BINARY_MAGIC, b"FMT,", codecs.BOM_UTF8 + b"FMT,")
TIME = "t"
"""The field that is added to each record, for its time since boot in s."""
FIELDS = {
    "GPS": ("I", "U", "Status", "Lat", "Lng", "Alt", "Spd", "GCrs", "VZ"),
    "GPA": ("I", "SAcc", "VV"),
    "UBX3": ("Instance", "sAcc"),
    "IMU": ("I", "AccX", "AccY", "AccZ"),
    "ATT": ("Roll", "Pitch", "Yaw", "DesRoll", "DesPitch"),
    "XKF2": ("C", "AX", "AY", "AZ"),
    "BARO": ("I", "Alt"),
    "CTUN": ("ThO", "ThrOut"),
    "EV": ("Id",),
    **{f"PSC{axis}": (f"TA{axis}", f"TV{axis}") for axis in "NED"},
}
PAGE = 528  # bytes; a log in a flash chip ends with the unwritten rest of its last page
MOST_ERRORS = 1000  # records that pymavlink fails on, before the rest of a file is given up


@dataclass
class Dataflash:
    """The records that we use, by type and field."""

    records: dict[str, dict[str, Array]] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    texts: list[str] = field(default_factory=list)
    damaged: bool = False


def decode(path: Path) -> Dataflash:
    """Return a binary or text log. Calibration opens a log several times, so the last few are kept."""
    status = path.stat()
    return _decode(path.resolve(), (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=4)
def _decode(path: Path, version: tuple[int, int]) -> Dataflash:
    with path.open("rb") as file:
        binary = file.read(len(BINARY_MAGIC)) == BINARY_MAGIC
    complaints = io.StringIO()  # pymavlink prints a line for each bad record
    with redirect_stdout(complaints), redirect_stderr(complaints):
        try:
            reader = _reader(path, binary)
        except Exception as error:  # it raises whatever its parser runs into
            raise InputError(f"{path}: this ArduPilot log is damaged and cannot be read ({error})") from None
        with closing(reader):
            log = _collect(reader, binary)
    log.damaged |= bool(complaints.getvalue())
    return log


def _reader(path: Path, binary: bool) -> Any:
    """Return a reader that goes through the file in order.

    pymavlink would first build an index, which stops at the first damaged record, and look for the date.
    """
    from pymavlink import DFReader

    unused = dict.fromkeys(("init_arrays", "init_arrays_fast", "init_clock"), lambda *_, **__: None)
    base = DFReader.DFReader_binary if binary else DFReader.DFReader_text
    return type("InOrder", (base,), unused)(str(path))


def _collect(reader: Any, binary: bool) -> Dataflash:
    log, now, errors, whole = Dataflash(), 0.0, 0, 0
    rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
    while errors < MOST_ERRORS:
        start = reader.offset
        try:
            if (record := reader.recv_msg()) is None:
                break
            if reader.offset <= start:
                raise ValueError("a record of no length")
            whole, kind = reader.offset, record.get_type()
            if kind in FIELDS:
                now = _time_of(record, now)
                rows[kind].extend([now, *(float(getattr(record, name, math.nan)) for name in FIELDS[kind])])
            elif kind == "PARM":
                log.parameters[record.Name] = float(record.Value)
            elif kind == "MSG":
                log.texts.append(str(record.Message))
        except Exception:  # as above
            errors, reader.offset = errors + 1, max(reader.offset, start + 1)
    rest = bytes(reader.data_map[whole:])
    cut_off = (rest.startswith(BINARY_MAGIC[:2]) or len(rest) > PAGE) if binary else bool(rest.strip())
    log.damaged = bool(errors) or (cut_off and bool(rest.strip(b"\x00\xff")))
    for kind, numbers in rows.items():
        columns = zip((TIME, *FIELDS[kind]), np.reshape(numbers, (-1, 1 + len(FIELDS[kind]))).T, strict=True)
        log.records[kind] = {name: column for name, column in columns if not np.isnan(column).all()}
    return log


def _time_of(record: Any, last: float) -> float:
    """Before Copter 3.3, times are in ms, a fix's `TimeMS` is the time of the week, and an event has none."""
    for name, unit in (("TimeUS", 1e-6), ("T", 1e-3), ("TimeMS", 1e-3)):
        if name in record.fmt.colhash:
            return unit * float(getattr(record, name))
    return last
