"""Read tables: one file with readings and commands, a file of each, or a folder of those."""

import heapq
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.intake.codecs.cells import cell_converter
from smf_detector.intake.codecs.commands import InputList, command_world
from smf_detector.intake.codecs.frames import Placement
from smf_detector.intake.events import AppliedCommand, Event, Obeying, Readings
from smf_detector.intake.rows import SORTING_WINDOW, Row, RowGaps, RowOrder, unknown_in_silence
from smf_detector.logs.log import LONE_ROBOT, MOST_ROBOTS, Log, MissingDataError
from smf_detector.logs.tables.columns import Selection, TableColumns, is_bare_twist
from smf_detector.logs.tables.delimited import DelimitedFile
from smf_detector.logs.tables.exports import COMMAND_WORDS, is_named, words_of
from smf_detector.vehicles.vehicle import Twist

SUFFIXES = (".csv", ".tsv", ".dat", ".txt", ".tab")
TOPIC_WORDS = ("vel", "velocity", "twist", "stamped", "unstamped", "position")  # beside a word like cmd
SIGHTINGS = "it is no log, but may hold sightings, which --sightings reads"
MOST_GAPS = 10_000  # that are remembered, to explain an alarm


def _words(path: Path) -> list[str]:
    return re.split(r"[\W_]+", path.stem)


def shared_name(poses: Path, commands: Path) -> str | None:
    """Return what two file names share if they differ in one word, as `r1_pose` and `r1_cmd` do, or if they
    differ in the names of topics, as `r1_odom` and `r1_cmd_vel` do."""
    first, second = _words(poses), _words(commands)
    before: list[str] = []
    after: list[str] = []
    while first and second and first[0] == second[0]:
        before.append(first.pop(0))
        del second[0]
    while first and second and first[-1] == second[-1]:
        after.insert(0, first.pop())
        del second[-1]
    others = [word.casefold() for word in second if not COMMAND_WORDS.search(word.casefold())]
    topics = len(others) < len(second) and set(others) <= set(TOPIC_WORDS) and bool(first)
    differ = (len(first) == len(second) == 1 or topics) and "".join(first + second).isalpha()
    return "_".join(filter(None, before + after)) if differ else None


def tables_in(folder: Path) -> list[Path]:
    """Return the files of a folder that are named like tables."""
    return sorted(
        p for p in folder.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] != "." and p.is_file()
    )


class TableLog(Log):
    """A row's command holds from its time until the next row."""

    has_columns = True

    def __init__(self, path: Path, robot: RobotConfig, commands: Path | None = None) -> None:
        super().__init__(path, robot)
        self._columns = TableColumns(robot)
        self._sources: list[tuple[str, Selection, Selection | None]] = []
        if path.is_dir() and commands:
            raise InputError(f"{path}: with --commands, give the file of poses rather than its folder")
        files = self._pose_files(path) if path.is_dir() else [self._open(path)]
        for file in files:
            partner = self._open(commands, commands=True) if commands else self._partner(file)
            uncommanded = self._goes_without_commands(file, partner)
            poses = self._columns.select(file, readings=True, commands=partner is None and not uncommanded)
            name = (partner and shared_name(file.path, partner.path)) or (path.is_dir() and file.path.stem)
            orders = self._columns.select(partner, readings=False, commands=True) if partner else None
            self._sources.append((name or LONE_ROBOT, poses, orders))
            if partner and not commands:
                self.notes.append(f"{file.path.name}: commands from {partner.path.name}")
            self._note_export(poses, orders or poses)
            column = file.find("robot")
            self.names += self._robots_in(file, column.position) if column else [name or LONE_ROBOT]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"{path}: two tables name the same robot; give one file at a time")

    def progress(self) -> float:
        files = [poses.file for _, poses, _ in self._sources]
        return sum(file.progress() for file in files) / sum(file.size for file in files)

    def events(self) -> Iterator[Event]:
        streams = (self._stream(*source) for source in self._sources)
        together = self.robot.sighting_sensors  # the robots then run side by side
        return heapq.merge(*streams, key=itemgetter(1)) if together else chain.from_iterable(streams)

    def _stream(self, name: str, poses: Selection, orders: Selection | None) -> Iterator[Event]:
        if orders is None:
            return self._read(name, poses)
        commands = (e for e in self._read(name, orders) if isinstance(e, AppliedCommand | Obeying))
        return heapq.merge(self._read(name, poses), unknown_in_silence(commands, math.inf), key=itemgetter(1))

    def _goes_without_commands(self, file: DelimitedFile, partner: DelimitedFile | None) -> bool:
        """Sightings can be tested without commands. A table with only some of their columns is refused."""
        missing = self._columns.missing_commands(file)
        if partner or not self.robot.sighting_sensors or len(missing) < len(self._columns.inputs):
            return False
        self.notes.append(f"{file.path.name}: no column for {', '.join(missing)}, so no command is known")
        return True

    def _open(self, path: Path, commands: bool = False) -> DelimitedFile:
        if not path.is_file():
            raise InputError(f"{path}: no such file")
        file = DelimitedFile(path, self._columns.names, self.robot.log.columns)
        file.look_for_fields(self.robot.driver, commands)
        return file

    def _note_export(self, poses: Selection, orders: Selection) -> None:
        file = poses.file
        if file.export and file.is_field("x") and (topics := file.export.describe()):
            self.notes.append(f"{file.path.name}: {topics}")
        if orders.twists:  # calibration must know that they do not show the wheelbase
            self.findings["driver.command_type"] = self.robot.driver.command_type or "twist_stamped"
        self.has_messages |= any(columns.form == "body" for columns, _ in poses.groups)

    def _pose_files(self, folder: Path) -> list[DelimitedFile]:
        files: list[DelimitedFile] = []
        others: list[DelimitedFile] = []
        for path in tables_in(folder):
            try:
                file = self._open(path)
            except InputError as error:
                self.notes.append(f"skipped {error}")
                continue
            (files if self._columns.has_readings(file) else others).append(file)
        if not files and not others:
            raise InputError(f"{folder}: the folder holds no bag (.db3, .mcap, .bag), ULog or table")
        fixed = [file for file in files if not (file.find("t") or self._columns.has_commands(file))]
        if len(fixed) < len(files):  # such as a list of landmarks
            files = [file for file in files if file not in fixed]
            self.notes += [f"skipped {file.path}: it has positions, but no times" for file in fixed]
        wanted = self.robot.driver.odometry_topic
        if any(file.export and is_named(words_of(file.path.stem), wanted) for file in files):
            rest = [file for file in files if file.export and not is_named(words_of(file.path.stem), wanted)]
            files = [file for file in files if file not in rest]
            self.notes += [f"skipped {file.path}: the readings are those of '{wanted}'" for file in rest]
        for file in others:
            if not self._columns.has_commands(file):
                cause = (
                    SIGHTINGS
                    if self._holds_sightings(file)
                    else "it has neither the readings nor the commands"
                )
                self.notes.append(f"skipped {file.path}: {cause}")
        return files or others[:1]  # selecting from that one names the missing columns

    def _partner(self, file: DelimitedFile) -> DelimitedFile | None:
        """Return the command file beside a file of poses."""
        numbered = any(isinstance(self.robot.log.columns.get(name), int) for name in self._columns.inputs)
        if self._columns.has_commands(file) and not numbered:
            return None
        found: list[DelimitedFile] = []
        near: list[DelimitedFile] = []
        for path in tables_in(file.path.parent):
            if shared_name(file.path, path) is not None:
                with suppress(InputError):
                    other = self._open(path)
                    if not self._columns.has_readings(other) and not self._holds_sightings(other):
                        (found if self._columns.has_commands(other) else near).append(other)
        shared = {other: len(shared_name(file.path, other.path) or "") for other in found}
        found = [other for other in found if shared[other] == max(shared.values())]
        if len(found) > 1:
            names = " and ".join(other.path.name for other in found)
            raise InputError(f"{file.path}: {names} both hold commands; choose one with --commands FILE")
        timed = [other for other in near if other.find("t") or other.find("cmd_t") or is_bare_twist(other)]
        if not found and len(timed) == 1 and not self._columns.has_commands(file):
            try:
                self._columns.select(file, readings=True, commands=True)
            except MissingDataError as error:
                lack = self._columns.describe_missing(timed[0], self._columns.missing_commands(timed[0]))
                raise MissingDataError(f"{error}.\n  If they are in {lack}", error.count) from None
        return found[0] if found else None

    def _holds_sightings(self, file: DelimitedFile) -> bool:
        return not self._columns.has_commands(file) and any(map(file.find, ("range", "bearing", "dx")))

    def _robots_in(self, file: DelimitedFile, position: int) -> list[str]:
        names: dict[str, None] = {}
        for label in file.labels(position):
            if "\ufffd" in label:  # two such names can look the same, and would merge into one robot
                raise InputError(f"{file.path}: the robot name '{label[:40]}' is not UTF-8; save it as UTF-8")
            names[label] = None
            if len(names) > MOST_ROBOTS:
                raise InputError(
                    f"{file.path}: column 'robot' names over {MOST_ROBOTS} robots; split the file"
                )
        return [name for name in names if name]

    def _rows(self, name: str, selection: Selection) -> Iterator[tuple[str, Row]]:
        """Yield each robot's rows in SI units, and in order."""
        file, factors = selection.file, selection.factors
        label, scaled = file.find("robot"), any(factor != 1.0 for factor in factors)
        fragile = [i for _, part in selection.groups for i in selection.positions[part]]
        orders = {robot: RowOrder(len(fragile), bool(selection.command)) for robot in self.names}
        flag = None if selection.obeying is None else selection.positions[selection.obeying]
        row: Any
        rest = () if selection.nanoseconds is None else (selection.nanoseconds,)
        for robot, row in file.rows(selection.positions + rest, label and label.position, fragile, flag):
            robot = robot if label else name
            if rest:
                row = [None if None in (row[0], row[-1]) else row[0] + row[-1] / 1e9, *row[1:-1]]
            if scaled:
                row = [None if cell is None else cell * f for cell, f in zip(row, factors, strict=True)]
            if (order := orders.get(robot)) is None:
                self.faults[self.names[0] if self.names else name, "unnamed_row", file.path.name] += 1
                continue
            if fault := order.add(row):
                self.faults[robot, fault, None] += 1
            if len(order.waiting) > SORTING_WINDOW:
                yield robot, order.waiting.pop(0)
        for robot, order in orders.items():
            yield from ((robot, row) for row in order.waiting)
        owner = self.names[0] if label and self.names else name
        if file.cut_off:
            self.faults[owner, "cut_off_row", file.path.name] += 1
        if file.short_rows:
            self.faults[owner, "short_row", file.path.name] += file.short_rows
            self.notes.append(
                f"{file.path.name}: {file.short_rows} rows have fewer cells than the header's "
                f"{len(file.titles)}. The missing ones were taken to be the last, which are not used"
            )

    def _read(self, name: str, selection: Selection) -> Iterator[Event]:
        config = self.robot
        to_inputs = InputList(config, command_world(config) == "ned", Placement(config.driver))
        groups = {
            robot: [
                (sensor and sensor.name, quantity, part, cell_converter(config, sensor, quantity, form))
                for (sensor, quantity, form, _), part in selection.groups
            ]
            for robot in self.names
        }
        chosen = "blank_commands" in config.log.model_fields_set
        blanks = "hold" if selection.published and not chosen else config.log.blank_commands
        gaps = {robot: RowGaps(config) for robot in self.names}
        cells: Sequence[Any]
        obeyed = dict.fromkeys(self.names, True)
        for robot, row in self._rows(name, selection):
            t = row[0]
            if len(row) == 1:
                yield AppliedCommand(robot, t, None)
                continue
            if selection.obeying is not None and (flag := row[selection.obeying]) is not None:
                if (obeys := abs(flag) > 0.0) != obeyed[robot]:  # NaN does not say that it obeys
                    yield Obeying(robot, t, "" if obeys else "its column 'obeying' is 0")
                obeyed[robot] = obeys
            values: dict[str, Any] = {}
            for sensor_name, quantity, part, convert in groups[robot]:
                cells = row[part]
                if None not in cells:
                    (values.setdefault(sensor_name, {}) if sensor_name else values)[quantity] = convert(cells)
                elif cells.count(None) < len(cells):
                    self.faults[robot, "incomplete_reading", sensor_name or quantity] += 1
            if selection.command and selection.groups:
                start = gaps[robot].lost_from(t, values, row[selection.command])
                if start is not None:
                    self.faults[robot, "command_lost", None] += 1
                    yield AppliedCommand(robot, start, None)
                elif gaps[robot].held_gap and len(self.held_gaps) < MOST_GAPS:
                    self.held_gaps.add((robot, t))
            if values:
                yield Readings(robot, t, values)
            if selection.command:
                cells = row[selection.command]
                if None not in cells:
                    if selection.twists:
                        cells = config.vehicle.command_from_twist(Twist((cells[0], 0.0, 0.0), cells[1]))
                    value = None if gaps[robot].disputed else to_inputs(cells)
                    yield AppliedCommand(robot, t, value, held=not selection.published)
                elif blanks == "unknown" or cells.count(None) < len(cells):
                    yield AppliedCommand(robot, t, None)
        if starts := [found.first_loss for found in gaps.values() if found.first_loss is not None]:
            self.notes.append(
                f"{selection.file.path.name}: rows seem to be lost, first after {min(starts):.2f} s. The "
                "command is unknown in such gaps, so an attack that begins in one can pass; if no rows were "
                "lost, add --set log.pause_commands=hold"
            )
