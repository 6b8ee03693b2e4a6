"""Read PX4 flights, from a ULog or from the files that `ulog2csv` makes of one."""

import heapq
import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from operator import itemgetter
from pathlib import Path
from typing import Any

from smf_detector.config.log import UNITS
from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.intake.codecs.commands import InputList
from smf_detector.intake.codecs.earth import LocalFrame
from smf_detector.intake.codecs.frames import swap_axes
from smf_detector.intake.events import AppliedCommand, Event, Readings, Reset
from smf_detector.intake.rows import unknown_in_silence
from smf_detector.logs.log import LONE_ROBOT, Log, MissingDataError
from smf_detector.logs.tables.delimited import DelimitedFile

ULOG_MAGIC = b"ULog\x01\x12\x35"
GPS_TOPICS = ("vehicle_gps_position", "sensor_gps")
LOCAL, SETPOINT, LANDED = "vehicle_local_position", "vehicle_local_position_setpoint", "vehicle_land_detected"
TOPICS = (*GPS_TOPICS, LOCAL, SETPOINT, LANDED)
SETPOINT_FIELDS = {
    "acceleration": [("acceleration[0]", "acceleration[1]", "acceleration[2]"), ("acc_x", "acc_y", "acc_z")],
    "velocity": [("vx", "vy", "vz")],
    "position": [("x", "y", "z")],
}
FIX_FIELDS = {  # the fields of each PX4 release, and the units of the angles and the height
    ("latitude_deg", "longitude_deg", "altitude_msl_m"): (UNITS["deg"], 1.0),
    ("lat", "lon", "alt"): (UNITS["deg_e7"], UNITS["mm"]),
}
NO_THRUST = 50.0  # m/s²; PX4 asks for 100 downwards to idle the motors
FIX_3D = 3
_EXPORT = re.compile(rf"(.*?)_?({'|'.join(TOPICS)})_0\.csv")


def exported_flights(path: Path) -> list[str]:
    """Return the name of each flight that a file, or the files of a folder, were exported from."""
    files = path.iterdir() if path.is_dir() else [path]
    return sorted({match[1] for file in files if (match := _EXPORT.fullmatch(file.name))})


class _Exported:
    """The topics of one flight as CSV files."""

    def __init__(self, folder: Path, flight: str) -> None:
        matches = ((_EXPORT.fullmatch(path.name), path) for path in folder.iterdir())
        paths = {match[2]: path for match, path in matches if match and match[1] == flight}
        self._files = {
            topic: DelimitedFile(path, ("timestamp", "x", "eph", "landed"), {})
            for topic, path in paths.items()
        }
        self.damaged = False

    def has(self, topic: str, fields: Sequence[str]) -> bool:
        return topic in self._files and set(fields) <= {title.strip() for title in self._files[topic].titles}

    def rows(self, topic: str, fields: Sequence[str]) -> Iterator[Sequence[float]]:
        file = self._files[topic]
        titles = [title.strip() for title in file.titles]
        for _, row in file.rows([titles.index(field) for field in fields]):
            yield [math.nan if cell is None else cell for cell in row]
        self.damaged |= file.cut_off

    def progress(self) -> float:
        return max(file.progress() / file.size for file in self._files.values())


class _Binary:
    """The topics of a ULog. pyulog loads the few that we ask for whole."""

    def __init__(self, path: Path) -> None:
        from pyulog import ULog

        try:
            with path.open("rb") as file, redirect_stdout(io.StringIO()):  # a line per bad message
                log = ULog(file, list(TOPICS))
        except Exception as error:  # pyulog raises whatever its parser runs into
            raise InputError(f"{path}: this ULog is damaged and cannot be read ({error})") from None
        self._topics: dict[str, Any] = {data.name: data.data for data in log.data_list if data.multi_id == 0}
        self.damaged = bool(log.file_corruption or log.dropouts) or not _ends_whole(path)
        self._share = 0.0

    def has(self, topic: str, fields: Sequence[str]) -> bool:
        return all(field in self._topics.get(topic, ()) for field in fields)

    def rows(self, topic: str, fields: Sequence[str]) -> Iterator[Sequence[float]]:
        columns = [self._topics[topic][field] for field in fields]
        for start in range(0, len(columns[0]), 256):
            self._share = max(self._share, start / len(columns[0]))
            yield from zip(*(column[start : start + 256].tolist() for column in columns), strict=True)

    def progress(self) -> float:
        return self._share


def _ends_whole(path: Path) -> bool:
    """Return whether the last message is complete. pyulog stops at a cut without a word."""
    with path.open("rb") as file:
        file.seek(16)
        while len(header := file.read(3)) == 3:
            size = int.from_bytes(header[:2], "little")
            if len(file.read(size)) < size:
                return False
    return not header


class Px4Log(Log):
    """Raw GPS or the local position, with the position controller's set-points as commands.

    PX4's frames and units are fixed, so `driver` and the column map do not apply. On the ground, and while
    the set-point is NaN, the command is unknown.
    """

    def __init__(self, path: Path, robot: RobotConfig, flight: str | None = None) -> None:
        super().__init__(path, robot)
        if not robot.vehicle.rotorcraft:
            raise InputError(f"{path}: this is a PX4 flight; use a robot file or --model of type multirotor")
        self.names = [LONE_ROBOT]
        kind = "velocity" if robot.vehicle.command_kind == "twist" else robot.vehicle.command_kind
        folder = path if path.is_dir() else path.parent
        self._data = _Binary(path) if flight is None else _Exported(folder, flight)
        if kind == "position" and robot.log.px4_source == "gps":
            raise MissingDataError(
                f"{path}: position set-points are in PX4's local frame; add --set log.px4_source=local"
            )
        self._setpoint = self._locate((SETPOINT,), SETPOINT_FIELDS[kind], "")[1]
        if robot.log.px4_source == "gps":
            fix = "; without GPS, add --set log.px4_source=local"
            self._source = self._locate(GPS_TOPICS, list(FIX_FIELDS), fix)
            self._locate(self._source[:1], [("vel_e_m_s", "vel_n_m_s", "vel_d_m_s", "fix_type")], fix)
        else:
            self._source = self._locate((LOCAL,), [("x", "y", "z", "vx", "vy", "vz")], "")
        placed = [sensor for sensor in robot.channels.values() if "position" in sensor.bounds]
        self._sensor = None if any(sensor.shorthand for sensor in placed) else placed[0]
        self.notes.append(f"PX4: checking {self._source[0]} against the {kind} set-point")

    def progress(self) -> float:
        return self._data.progress()

    def events(self) -> Iterator[Event]:
        readings = self._gps() if self.robot.log.px4_source == "gps" else self._local()
        # In a long gap between set-points another flight mode took over, or the logger dropped out.
        commands = unknown_in_silence(self._commands(), self.robot.commands.timeout)
        yield from heapq.merge(map(self._by_sensor, readings), commands, key=itemgetter(1))
        if self._data.damaged:
            self.faults[LONE_ROBOT, "damaged_log", self.path.name] += 1
            self.notes.append(f"{self.path}: the log is cut off or has dropouts; the rest was read")

    def _by_sensor(self, event: Event) -> Event:
        """Give a sample's readings to the named sensor that stands for PX4's, if the robot file has one."""
        if self._sensor is None or not isinstance(event, Readings):
            return event
        read: Any = {group: event.values[group] for group in self._sensor.bounds if group in event.values}
        return event._replace(values={self._sensor.name: read})

    def _locate(
        self, topics: Sequence[str], choices: Sequence[tuple[str, ...]], fix: str
    ) -> tuple[str, tuple[str, ...]]:
        for topic in topics:
            for fields in choices:
                if self._data.has(topic, ("timestamp", *fields)):
                    return topic, fields
        wanted = f"{' or '.join(topics)} with the fields {', '.join(choices[0])}"
        advice = (
            "it is cut off or damaged, so copy it again" if self._data.damaged else f"log that topic{fix}"
        )
        raise MissingDataError(f"{self.path}: this PX4 flight has no {wanted}; {advice}")

    def _rows(self, topic: str, fields: Sequence[str], **optional: float) -> Iterator[Sequence[float]]:
        """Yield the time in seconds, the fields, then the optional ones or their defaults."""
        present = [name for name in optional if self._data.has(topic, (name,))]
        for stamp, *row in self._data.rows(topic, ("timestamp", *fields, *present)):
            if math.isfinite(stamp):
                extras = optional | dict(zip(present, row[len(fields) :], strict=True))
                yield (1e-6 * stamp, *row[: len(fields)], *extras.values())
            else:
                self.faults[LONE_ROBOT, "invalid_stamp", topic] += 1

    def _gps(self) -> Iterator[Event]:
        topic, fields = self._source
        frame, (angle, length) = LocalFrame(), FIX_FIELDS[fields[0], fields[1], fields[2]]
        fields = (*fields, "vel_e_m_s", "vel_n_m_s", "vel_d_m_s", "fix_type")
        rows = self._rows(topic, fields, vel_ned_valid=1.0, s_variance_m_s=0.0)
        for t, latitude, longitude, height, east, north, down, fix, valid, accuracy in rows:
            if not fix >= FIX_3D:
                self.faults[LONE_ROBOT, "no_fix", topic] += 1
                continue
            values = {"position": frame.place(angle * latitude, angle * longitude, length * height)}
            if valid and accuracy <= self.robot.log.px4_speed_accuracy:
                values["velocity"] = (east, north, -down)
            else:
                self.faults[LONE_ROBOT, "poor_fix", "velocity"] += 1
            yield Readings(LONE_ROBOT, t, values)

    def _local(self) -> Iterator[Event]:
        flags = dict.fromkeys(("xy_valid", "z_valid", "v_xy_valid", "v_z_valid"), 1.0)
        flags |= {f"{name}_reset_counter": 0.0 for name in ("xy", "z", "vxy", "vz")}
        resets, (topic, fields) = None, self._source
        for t, north, east, down, v_north, v_east, v_down, *state in self._rows(topic, fields, **flags):
            if resets not in (None, state[4:]):
                self.faults[LONE_ROBOT, "estimator_reset", LOCAL] += 1
                yield Reset(LONE_ROBOT, t)
            resets = state[4:]
            if all(state[:4]):
                values = {
                    "position": swap_axes((north, east, down)),
                    "velocity": swap_axes((v_north, v_east, v_down)),
                }
                yield Readings(LONE_ROBOT, t, values)
            else:
                self.faults[LONE_ROBOT, "no_fix", LOCAL] += 1

    def _commands(self) -> Iterator[AppliedCommand]:
        to_inputs, grounded = InputList(self.robot, ned=True), False
        idle = NO_THRUST if self._setpoint[0].startswith("acc") else math.inf
        streams = [self._rows(SETPOINT, self._setpoint)]
        if self._data.has(LANDED, ("timestamp", "landed")):
            streams.append(self._rows(LANDED, ("landed",), ground_contact=0.0))
        for t, *values in heapq.merge(*streams, key=itemgetter(0)):
            if len(values) == 2:
                grounded = any(values)
                continue
            flying = not grounded and math.hypot(*values) < idle
            yield AppliedCommand(LONE_ROBOT, t, to_inputs(values) if flying else None)
