"""Read tables of sightings."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from smf_detector.config.base import suggest
from smf_detector.config.log import QUANTITIES, SIGHTING_COLUMNS, UNITS
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.sightings.records import Sighting
from smf_detector.errors import InputError
from smf_detector.intake.codecs.frames import Placement, SensorFrame
from smf_detector.intake.codecs.sightings import SightingCodec
from smf_detector.intake.events import Sighted
from smf_detector.logs.log import LONE_ROBOT, Log
from smf_detector.logs.tables.delimited import DelimitedFile
from smf_detector.logs.tables.reader import tables_in

OFFSET = ("dx", "dy", "dz")
MEASURES = {"t": "time", "range": "length", "bearing": "angle"} | dict.fromkeys(OFFSET, "length")
LABELS = ("robot", "target", "sensor")
NAMES = (*MEASURES, *LABELS)
COLUMNS = {"range": ("range",), "bearing": ("bearing",), "relative_position": OFFSET[:2]}
"""The columns without which a table does not give each quantity."""
MOST_LISTED = 8  # names in a message
WIDEST_BEARING = 2.0 * math.tau  # rad; even a difference of two angles is smaller, so more means degrees


def _own_keys(section: str, keys: dict[str, str | int] | dict[str, str]) -> dict[str, str | int]:
    own = {k.removeprefix(SIGHTING_COLUMNS): v for k, v in keys.items() if k.startswith(SIGHTING_COLUMNS)}
    for name in own.keys() - set(NAMES):
        raise InputError(f"log.{section}: sightings have no column '{name}'; {suggest(name, NAMES)}")
    return own


def open_tables(path: Path, robot: RobotConfig) -> list[DelimitedFile]:
    """Return a file of sightings, or those among a folder's tables."""
    mapping = _own_keys("columns", robot.log.columns)
    if path.is_file():
        file = DelimitedFile(path, NAMES, mapping)
        missing = [name for name in ("t", "target") if not file.find(name)]
        if missing := missing + ([] if quantities_in(file) else ["range"]):
            titles = ", ".join(title.strip()[:40] for title in file.titles[:60] if title.strip())
            raise InputError(
                f"{path}: no column for {', '.join(missing)}. "
                + (f"The header has: {titles}. " if titles else "The file has no header. ")
                + f"Name each with --column {SIGHTING_COLUMNS}{missing[0]}=HEADER_OR_NUMBER"
            )
        return [file]
    if not path.is_dir():
        raise InputError(f"{path}: no such file or folder of sightings")
    files = []
    for table in tables_in(path):
        try:
            file = DelimitedFile(table, NAMES, mapping)
        except InputError:  # the reader of the log says why it is no table
            continue
        if quantities_in(file):
            files += open_tables(table, robot)
    if not files:
        raise InputError(f"{path}: no table here has a column for range or bearing")
    return files


def quantities_in(file: DelimitedFile) -> list[str]:
    """Return the keys of a sensor for which a table has the columns."""
    return [quantity for quantity, names in COLUMNS.items() if all(map(file.find, names))]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(name[:40] for name in names[:MOST_LISTED]) + (" and more" * (len(names) > MOST_LISTED))


class SightingTable:
    """The sightings of a log's robots, in any order. Its faults and notes join the log's own."""

    def __init__(self, path: Path, log: Log) -> None:
        robot = log.robot
        self._log, self._codecs = log, {name: SightingCodec(robot, name) for name in robot.sighting_sensors}
        self._robots, self._targets = set(log.names), {*log.names, *robot.anchors}
        self._series: dict[tuple[str, str, str], int] = {}  # numbers each observer, target and sensor
        self._rows = array("d")  # that number, then a value for each of MEASURES
        self._strangers = {"robot": Counter[str](), "target": Counter[str]()}
        for file in open_tables(path, robot):
            self._read(file)
        self._report(path)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Each observer with each of its targets."""
        return list(dict.fromkeys(key[:2] for key in self._series))

    def __iter__(self) -> Iterator[Sighted]:
        """Yield the sightings in order of time."""
        robot, series = self._log.robot, list(self._series)
        frames = {
            name: SensorFrame(robot.driver, sensor.frame, Placement(robot.driver))
            for name, sensor in robot.sighting_sensors.items()
        }
        rows = np.frombuffer(self._rows).reshape(-1, 1 + len(MEASURES))
        for index in np.argsort(rows[:, 1], kind="stable"):
            number, t, reading, bearing, *cells = rows[index].tolist()
            observer, target, sensor = series[int(number)]
            offset = None if math.isnan(cells[0]) else frames[sensor].vector(tuple(cells))
            distance = self._codecs[sensor].distance_of(reading, bearing)
            yield Sighted(observer, t, Sighting(t, target, distance, bearing, offset, sensor))

    def _read(self, file: DelimitedFile) -> None:
        columns = {name: column for name in MEASURES if (column := file.find(name))}
        factors = [self._factor(file, name, column.unit) for name, column in columns.items()]
        labels = {name: column.position for name in LABELS if (column := file.find(name))}
        given = {"robot": self._observer_of(file, labels), "sensor": self._sensor_of(file, labels)}
        absent = dict.fromkeys(MEASURES, math.nan) | {
            "dz": 0.0 if self._log.robot.vehicle.planar else math.nan
        }
        positions = [column.position for column in columns.values()]
        fragile = [column.position for name, column in columns.items() if name != "t"]
        for cells, row in file.cells_and_rows(positions, max(labels.values()), fragile):
            names = {name: self._name_in(cells[position]) for name, position in labels.items()}
            names |= {name: label for name, label in given.items() if label}
            read = zip(columns, row, factors, strict=True)
            values = absent | {name: cell * factor for name, cell, factor in read if cell is not None}
            self._add(file, names, values)
        if file.cut_off:
            self._log.faults[self._log.names[0], "cut_off_row", file.path.name] += 1

    def _name_in(self, cell: str) -> str:
        """A spreadsheet gives a whole number decimals, which count only if the log has them too."""
        label = cell.strip()
        return label if label in self._targets else re.sub(r"^(\d+)[.,]0*$", r"\1", label)

    def _add(self, file: DelimitedFile, names: dict[str, str], values: dict[str, float]) -> None:
        sensor, faults = names["sensor"], self._log.faults
        if sensor not in self._codecs:
            raise InputError(
                f"{file.path}: the robot has no sensor '{sensor}'; {suggest(sensor, self._codecs)}"
            )
        if WIDEST_BEARING < abs(values["bearing"]) < math.inf:
            raise InputError(
                f"{file.path}: a bearing of {values['bearing']:g} rad is over two turns; if they are in "
                f"degrees, add --set log.units.{SIGHTING_COLUMNS}bearing=deg"
            )
        codec = self._codecs[sensor]
        observer = names["robot"] if names["robot"] in self._robots else codec.target_of(names["robot"])
        target = codec.target_of(names["target"])
        if observer not in self._robots:
            self._strangers["robot"][observer] += 1
            faults[self._log.names[0], "unnamed_row", file.path.name] += 1
        elif target not in self._targets or target == observer:
            self._strangers["target"][target] += 1
            faults[observer, "unknown_target", sensor] += 1
        elif not math.isfinite(values["t"]):
            faults[observer, "invalid_stamp", sensor] += 1
        else:
            number = self._series.setdefault((observer, target, sensor), len(self._series))
            self._rows.extend((number, *values.values()))

    def _observer_of(self, file: DelimitedFile, labels: dict[str, int]) -> str | None:
        """Return the robot that made all of a file's sightings, or None if each row says."""
        names = self._log.names
        if "robot" in labels:
            unnamed = names == [LONE_ROBOT] and len(set(filter(None, file.labels(labels["robot"])))) == 1
            return LONE_ROBOT if unnamed else None
        stem = file.path.stem
        named = [n for n in names if re.search(rf"(?<![^\W_]){re.escape(n)}(?![^\W_])", stem)]
        if len(names) > 1 and len(named) != 1:
            raise InputError(
                f"{file.path}: it does not say who made the sightings; add a column 'robot', or put the "
                f"robot's name in the file's, as in {names[0]}_sightings.csv"
            )
        return (named or names)[0]

    def _sensor_of(self, file: DelimitedFile, labels: dict[str, int]) -> str | None:
        """Return the sensor that made all of a file's sightings, or None if each row says."""
        given, sensors = set(quantities_in(file)), self._log.robot.sighting_sensors
        reads = {name: {key for key in COLUMNS if getattr(s, key) is not None} for name, s in sensors.items()}
        if "sensor" in labels:
            return None
        fitting = [name for name in reads if reads[name] == given] or [n for n in reads if reads[n] & given]
        if len(fitting) > 1:
            raise InputError(
                f"{file.path}: {' or '.join(fitting)} could have made these; add a column 'sensor'"
            )
        if not fitting:
            raise InputError(f"{file.path}: no sensor of the robot file reads {' or '.join(sorted(given))}")
        for quantity in sorted(given ^ reads[fitting[0]]):
            lack = f"sensors.{fitting[0]} has no bound" if quantity in given else "it has no column"
            self._log.notes.append(f"{file.path.name}: no {quantity} is checked, since {lack} for it")
        return fitting[0]

    def _factor(self, file: DelimitedFile, name: str, written: str | None) -> float:
        units = self._log.robot.log.units
        own = _own_keys("units", units).get(name)
        unit = str(own or written or (name == "t" and units.get("t")) or "")
        if unit and unit not in QUANTITIES[MEASURES[name]]:
            raise InputError(
                f"{file.path}: '{unit}' is no unit of {MEASURES[name]}; give one with --set log.units."
                f"{SIGHTING_COLUMNS}{name}=UNIT (choose from: {', '.join(QUANTITIES[MEASURES[name]])})"
            )
        return UNITS.get(unit, 1.0)

    def _report(self, path: Path) -> None:
        known = {"robot": "a robot of the log", "target": "another robot of the log or an anchor"}
        lines = [
            f"{found.total()} sightings are left out, since their {role} is not {known[role]}: "
            + _listed([f"'{name}'" for name, _ in found.most_common()])
            for role, found in self._strangers.items()
            if found
        ]
        if self._series:
            self._log.notes += [f"{path.name}: {line}" for line in lines]
            return
        advice = (
            f". The log has {_listed(self._log.names)}. Use those names, or say what the sensor calls each, "
            f"as in --set sensors.{next(iter(self._codecs))}.ids.{self._log.names[0]}=1, or add 'anchors'"
        )
        raise InputError(
            f"{path}: no sighting can be used" + (f": {'; '.join(lines)}{advice}" if lines else "")
        )
