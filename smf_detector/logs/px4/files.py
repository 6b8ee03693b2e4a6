"""The topics of a PX4 flight, from a ULog or from the files that `ulog2csv` makes of one."""

import io
import re
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from smf_detector.arrays import Array
from smf_detector.errors import InputError
from smf_detector.logs.tables.delimited import DelimitedFile

ULOG_MAGIC = b"ULog\x01\x12\x35"
GPS_TOPICS = ("vehicle_gnss", "vehicle_gps_position", "sensor_gnss", "sensor_gps")
"""The receiver in use comes before the first receiver, which is logged less often."""
LOCAL, SETPOINT, LANDED = "vehicle_local_position", "vehicle_local_position_setpoint", "vehicle_land_detected"
ATTITUDE, DEMAND, IMU = "vehicle_attitude", "vehicle_attitude_setpoint", "sensor_combined"
AIR, BIAS, SELECTOR = "vehicle_air_data", "estimator_sensor_bias", "estimator_selector_status"
TOPICS = (*GPS_TOPICS, LOCAL, SETPOINT, LANDED, ATTITUDE, DEMAND, IMU, AIR, BIAS, SELECTOR)
_EXPORT = re.compile(rf"(.*?)_?({'|'.join(TOPICS)})_(\d)\.csv")


def exported_flights(path: Path) -> list[str]:
    """Return the name of each flight that a file, or the files of a folder, were exported from."""
    matches = (_EXPORT.fullmatch(file.name) for file in (path.iterdir() if path.is_dir() else [path]))
    return sorted({match[1] for match in matches if match and match[3] == "0"})


class Exported:
    """The topics of one flight as CSV files. Only those that are asked for are opened."""

    def __init__(self, folder: Path, flight: str) -> None:
        matches = ((_EXPORT.fullmatch(path.name), path) for path in folder.iterdir())
        self._paths = {(m[2], int(m[3])): path for m, path in matches if m and m[1] == flight}
        self.damaged, self.dropouts = False, 0

    def fields(self, topic: str, instance: int = 0) -> list[str]:
        """Return the names of a topic's fields, or none if it is not logged."""
        if (topic, instance) not in self._paths:
            return []
        return [title.strip() for title in self._open(topic, instance).titles]

    def columns(self, topic: str, fields: Sequence[str], instance: int = 0) -> list[Array]:
        """Return two or more fields. An empty cell is NaN."""
        file, titles = self._open(topic, instance), self.fields(topic, instance)
        rows = [row for _, row in file.rows([titles.index(field) for field in fields])]
        self.damaged |= file.cut_off
        return list(np.array(rows, dtype=float).reshape(-1, len(fields)).T)

    def _open(self, topic: str, instance: int) -> DelimitedFile:
        return DelimitedFile(self._paths[topic, instance], ("timestamp", "x", "eph", "landed"), {})


class Binary:
    """The topics of a ULog. pyulog loads the few that we ask for whole."""

    def __init__(self, path: Path) -> None:
        from pyulog import ULog

        try:
            with path.open("rb") as file, redirect_stdout(io.StringIO()):  # a line per bad message
                log = ULog(file, list(TOPICS))
        except Exception as error:  # pyulog raises whatever its parser runs into
            raise InputError(f"{path}: this ULog is damaged and cannot be read ({error})") from None
        self._topics: dict[tuple[str, int], Any] = {(d.name, d.multi_id): d.data for d in log.data_list}
        self.damaged, self.dropouts = bool(log.file_corruption) or not _ends_whole(path), len(log.dropouts)

    def fields(self, topic: str, instance: int = 0) -> list[str]:
        """Return the names of a topic's fields, or none if it is not logged."""
        return list(self._topics.get((topic, instance), ()))

    def columns(self, topic: str, fields: Sequence[str], instance: int = 0) -> list[Array]:
        """Return some fields."""
        with np.errstate(invalid="ignore"):  # damaged bytes can spell a signalling NaN
            return [self._topics[topic, instance][field].astype(float) for field in fields]


def _ends_whole(path: Path) -> bool:
    """Return whether the last message is complete. pyulog stops at a cut without a word."""
    with path.open("rb") as file:
        file.seek(16)
        while len(header := file.read(3)) == 3:
            size = int.from_bytes(header[:2], "little")
            if len(file.read(size)) < size:
                return False
    return not header
