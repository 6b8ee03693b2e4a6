"""Read tables: one file with readings and commands, a file of each, or a folder of those."""

import heapq
import math
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError
from smf_detector.intake.events import Command, Event, Readings
from smf_detector.logs.commands import CommandCleaner
from smf_detector.logs.log import LONE_ROBOT, MOST_ROBOTS, Log, MissingDataError
from smf_detector.logs.tables.delimited import DelimitedFile
from smf_detector.logs.tables.layout import Layout, Selection
from smf_detector.logs.tables.row_timing import Holds, is_misstamped, lose_command

SUFFIXES = (".csv", ".tsv", ".dat", ".txt", ".tab")
SORTING_WINDOW = 32  # rows
SORTING_SPAN = 2.0  # s; a row further behind than this is clock trouble
MOST_GAPS = 10_000  # that are remembered, to explain an alarm


def _words(path: Path) -> list[str]:
    return re.split(r"[\W_]+", path.stem)


def shared_name(poses: Path, commands: Path) -> str | None:
    """Return what two file names share if they differ in one word only, as `r1_pose` and `r1_cmd` do."""
    first, second = _words(poses), _words(commands)
    pairs = list(zip(first, second, strict=False))
    differing = [a + b for a, b in pairs if a != b]
    if len(first) != len(second) or len(differing) != 1 or not differing[0].isalpha():
        return None
    return "_".join(a for a, b in pairs if a == b)


def tables_in(folder: Path) -> list[Path]:
    """Return the files of a folder that are named like tables."""
    return sorted(
        p for p in folder.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] != "." and p.is_file()
    )


class TableLog(Log):
    """A row's command holds from its time until the next row."""

    def __init__(self, path: Path, robot: RobotConfig, commands: Path | None = None) -> None:
        super().__init__(path, robot)
        self._layout = Layout(robot)
        self._sources: list[tuple[str, Selection, Selection | None]] = []
        if path.is_dir() and commands:
            raise InputError(f"{path}: with --commands, give the file of poses rather than its folder")
        files = self._pose_files(path) if path.is_dir() else [self._open(path)]
        for file in files:
            partner = self._open(commands) if commands else self._partner(file)
            poses = self._layout.select(file, readings=True, commands=partner is None)
            name = (partner and shared_name(file.path, partner.path)) or (path.is_dir() and file.path.stem)
            orders = self._layout.select(partner, readings=False, commands=True) if partner else None
            self._sources.append((name or LONE_ROBOT, poses, orders))
            if partner and not commands:
                self.notes.append(f"{file.path.name}: commands from {partner.path.name}")
            column = file.find("robot")
            self.names += self._robots_in(file, column.position) if column else [name or LONE_ROBOT]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"{path}: two tables name the same robot; give one file at a time")

    def progress(self) -> float:
        files = [poses.file for _, poses, _ in self._sources]
        return sum(file.progress() for file in files) / sum(file.size for file in files)

    def events(self) -> Iterator[Event]:
        for name, poses, orders in self._sources:
            if orders is None:
                yield from self._read(name, poses)
            else:
                streams = (self._read(name, poses), self._ended(self._read(name, orders)))
                yield from heapq.merge(*streams, key=itemgetter(1))

    def _open(self, path: Path) -> DelimitedFile:
        if not path.is_file():
            raise InputError(f"{path}: no such file")
        return DelimitedFile(path, self._layout.names, self.robot.log.columns)

    def _pose_files(self, folder: Path) -> list[DelimitedFile]:
        files: list[DelimitedFile] = []
        others: list[DelimitedFile] = []
        for path in tables_in(folder):
            try:
                file = self._open(path)
            except InputError as error:
                self.notes.append(f"skipped {error}")
                continue
            (files if self._layout.has_readings(file) else others).append(file)
        if not files and not others:
            raise InputError(f"{folder}: the folder holds no bag (.db3, .mcap, .bag), ULog or table")
        for file in others:
            if not self._layout.has_commands(file):
                self.notes.append(f"skipped {file.path}: it has neither the readings nor the commands")
        return files or others[:1]  # selecting from that one names the missing columns

    def _partner(self, file: DelimitedFile) -> DelimitedFile | None:
        """Return the command file beside a file of poses."""
        numbered = any(isinstance(self.robot.log.columns.get(name), int) for name in self._layout.inputs)
        if self._layout.has_commands(file) and not numbered:
            return None
        found: list[DelimitedFile] = []
        near: list[DelimitedFile] = []
        for path in tables_in(file.path.parent):
            if shared_name(file.path, path) is not None:
                with suppress(InputError):
                    other = self._open(path)
                    if not self._layout.has_readings(other):
                        (found if self._layout.has_commands(other) else near).append(other)
        if len(found) > 1:
            names = " and ".join(other.path.name for other in found)
            raise InputError(f"{file.path}: {names} both hold commands; choose one with --commands FILE")
        timed = [other for other in near if other.find("t") or other.find("cmd_t")]
        if not found and len(timed) == 1 and not self._layout.has_commands(file):
            try:
                self._layout.select(file, readings=True, commands=True)
            except MissingDataError as error:
                lack = self._layout.describe_missing(timed[0], self._layout.missing_commands(timed[0]))
                raise MissingDataError(f"{error}.\n  If they are in {lack}", error.count) from None
        return found[0] if found else None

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

    def _ended(self, commands: Iterable[Event]) -> Iterator[Event]:
        """A command file says nothing about the time after its end."""
        last: dict[str, float] = {}
        for command in commands:
            last[command.robot] = command.t
            yield command
        for name, t in last.items():
            yield Command(name, t, None)

    def _rows(self, name: str, selection: Selection) -> Iterator[tuple[str, list[Any]]]:
        """Yield the rows in SI units, with rows that are only slightly out of order put back in it."""
        file, factors = selection.file, selection.factors
        label, scaled = file.find("robot"), any(factor != 1.0 for factor in factors)
        fragile = [i for _, _, part in selection.groups for i in selection.positions[part]]
        waiting: dict[str, list[Any]] = defaultdict(list)
        known = set(self.names)
        row: Any
        for robot, row in file.rows(selection.positions, label and label.position, fragile):
            robot = robot if label else name
            if scaled:
                row = [None if cell is None else cell * f for cell, f in zip(row, factors, strict=True)]
            if robot not in known:
                self.faults[self.names[0] if self.names else name, "unnamed_row", file.path.name] += 1
                continue
            queue = waiting[robot]
            if row[0] is None or not math.isfinite(row[0]):
                self.faults[robot, "invalid_stamp", None] += 1
                lose_command(queue, selection)
            elif queue and queue[0][0] <= row[0] < queue[-1][0] <= row[0] + SORTING_SPAN:
                self.faults[robot, "out_of_order", None] += 1
                place = bisect_right(queue, row[0], key=itemgetter(0))
                if is_misstamped(row, queue, place, len(fragile)):
                    if place == len(queue) - 1:  # either of the two stamps may be the wrong one
                        queue.pop()
                    lose_command(queue, selection)
                else:
                    queue.insert(place, row)
            else:
                queue.append(row)
            if len(queue) > SORTING_WINDOW:
                yield robot, queue.pop(0)
        for robot, queue in waiting.items():
            yield from ((robot, row) for row in queue)
        if file.cut_off:
            self.faults[self.names[0] if self.names else name, "cut_off_row", file.path.name] += 1

    def _read(self, name: str, selection: Selection) -> Iterator[Event]:
        config, width = self.robot, len(selection.positions)
        clean = CommandCleaner(config, (config.log.command_world or config.driver.world) == "ned")
        convert = self._layout.converter
        groups = {
            robot: [(group, part, convert(group, names)) for group, names, part in selection.groups]
            for robot in self.names
        }
        holds = {robot: Holds(config) for robot in self.names}
        for robot, row in self._rows(name, selection):
            t = row[0]
            if len(row) > width:
                yield Command(robot, t, None)
                continue
            values = {}
            for group, part, converter in groups[robot]:
                cells = row[part]
                if None not in cells:
                    values[group] = converter(cells)
                elif cells.count(None) < len(cells):
                    self.faults[robot, "incomplete_reading", group] += 1
            if selection.command and selection.groups:
                start = holds[robot].lost_from(t, values, row[selection.command])
                if start is not None:
                    self.faults[robot, "command_lost", None] += 1
                    yield Command(robot, start, None)
                elif holds[robot].held_gap and len(self.held_gaps) < MOST_GAPS:
                    self.held_gaps.add((robot, t))
            if values:
                yield Readings(robot, t, values)
            if selection.command:
                cells = row[selection.command]
                if None not in cells:
                    yield Command(robot, t, None if holds[robot].disputed else clean(cells))
                elif config.log.blank_commands == "unknown" or cells.count(None) < len(cells):
                    yield Command(robot, t, None)
        if starts := [hold.first_loss for hold in holds.values() if hold.first_loss is not None]:
            self.notes.append(
                f"{selection.file.path.name}: rows seem to be lost, first after {min(starts):.2f} s. The "
                "command is unknown in such gaps, so an attack that begins in one can pass; if no rows were "
                "lost, add --set log.pause_commands=hold"
            )
