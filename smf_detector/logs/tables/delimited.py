"""Stream the rows of a delimited text file, as people and spreadsheets save them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import TextIO

from smf_detector.config.driver import DriverConfig
from smf_detector.config.log import UNITS
from smf_detector.errors import InputError
from smf_detector.logs.tables.cells import SPREADSHEET_ERRORS, ClockTimes, decimal_mark_of, read_number
from smf_detector.logs.tables.exports import Export, echoed_titles
from smf_detector.logs.tables.headers import Column, find_column, parse_header, unit_of
from smf_detector.text import open_text

HEAD_LINES = 200  # the header must be among these
WIDE = 20  # cells; a line this wide with one of our names in it is no title
LONGEST_LINE = 1_000_000
DELIMITERS = ("\t", ";", ",", "|", "  ", " ")  # two spaces: a header whose names hold single ones
COMMENTS = ("#", "%", "//")
Row = Sequence[float | None]
FLAGS = {"true": "1", "false": "0"}
TIMES = ("t", "cmd_t")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter.startswith(" "):
        return re.split(r"\s*\t\s*|\s{2,}", line.strip()) if delimiter == "  " else line.split()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _is_filler(line: str) -> bool:
    start = line.lstrip(' "')[:8].casefold()
    comment = start.startswith(COMMENTS) and not start.startswith(SPREADSHEET_ERRORS)
    return comment or not line.strip(' \t\n;,|"`-=:\x1a\x00\xa0')


def _is_numeric(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(re.fullmatch(r"\s*[+\-−]?[\d.,]+([eE][+-]?\d+)?\s*", c)) for c in cells) > len(cells)


class DelimitedFile:
    """A table whose header and dialect have been found, by looking for the `wanted` column names."""

    def __init__(self, path: Path, wanted: Collection[str], mapping: Mapping[str, str | int]) -> None:
        self.path, self._wanted, self._mapping = path, wanted, mapping
        self.size = max(path.stat().st_size, 1)
        self.cut_off = False
        """The last line was incomplete and has been left out."""
        self.short_rows = 0
        """How many rows were read though they lack some last cells, which were not needed."""
        self.export: Export | None = None
        """The fields of ROS messages in it, once `look_for_fields` has been called."""
        self._times: set[int] = set()
        self._file: TextIO | None = None
        self._last_line = ""
        with open_text(path) as file:
            head = list(islice(self._lines(file), HEAD_LINES))
        if all(map(_is_filler, head)):
            raise InputError(f"{path}: the file holds no table")
        self._skip, self.titles, self._delimiter = self._find_header(head, wanted)
        body = [(i, line) for i, line in enumerate(head) if i >= self._skip and not _is_filler(line)]
        if body and len(_split(body[0][1], self._delimiter)) < len(self.titles) / 2 + 1:
            fitting = (d for d in DELIMITERS if len(_split(body[0][1], d)) == len(self.titles))
            self._delimiter = next(fitting, self._delimiter)  # a commented header has its own spacing
        self._headers = [parse_header(title) for title in self.titles]
        rows = [_split(line, self._delimiter.replace("  ", " ")) for _, line in body]
        if rows and not any(self.titles):
            self.titles = echoed_titles(rows[0]) or self.titles
        if rows and 2 * sum(unit_of(cell) in UNITS for cell in rows[0]) > len(rows[0]):
            for index, cell in enumerate(rows[0][: len(self._headers)]):
                self._headers[index] = self._headers[index]._replace(unit=unit_of(cell) or None)
            self._skip = body[0][0] + 1
        self._sample = rows

    def look_for_fields(self, driver: DriverConfig, commands: bool) -> None:
        """Let the fields of ROS messages stand in for the columns that the file lacks."""
        self.export = Export(self.path, self.titles, self._sample, driver, commands)

    def find(self, name: str) -> Column | None:
        """Return the column for one of our names, if the file has it."""
        column, export, mapped = self._titled(name), self.export, name in self._mapping
        if name in TIMES:
            if export is not None and (column or name == "t"):
                # Bounds that were fitted with columns named by hand belong to the time that was used then.
                column = export.time(column, mapped or bool(column and self._mapping))
            self._times.update([column.position] if column else ())
        elif column is None and export and not mapped:
            return export.find(name)
        return column

    def is_field(self, name: str) -> bool:
        """Return whether one of our names is given by the field of a ROS message, and was not mapped."""
        if name in self._mapping or not self.export:
            return False
        titled = self._titled(name)
        return self.titles[titled.position].startswith("/") if titled else bool(self.export.find(name))

    def _titled(self, name: str) -> Column | None:
        found = find_column(name, self._headers, self._mapping, self._wanted)
        if len(found) > 1:
            choices = " and ".join(f"{index + 1} ('{self.titles[index].strip()}')" for index in found)
            raise InputError(
                f"{self.path}: columns {choices} could each be '{name}'; choose with --column {name}=NUMBER"
            )
        return Column(*found.popitem()) if found else None

    def progress(self) -> int:
        """Return the number of bytes read."""
        return 0 if self._file is None else self.size if self._file.closed else self._file.buffer.tell()

    def labels(self, position: int) -> Iterator[str]:
        """Yield the text of one column."""
        for _, cells in self._cells():
            short = position < len(cells) - 1 and self._last_line.endswith("\n")
            whole = len(cells) >= len(self.titles) or (short and not _is_filler("".join(cells)))
            if whole and cells != self.titles:
                yield cells[position].strip()

    def rows(
        self,
        positions: Sequence[int],
        label: int | None = None,
        fragile: Collection[int] = (),
        flag: int | None = None,
    ) -> Iterator[tuple[str, Row]]:
        """Yield each row's label and its numbers at two or more positions, with None for an empty cell.

        A last line without a line end is left out if it ends in a `fragile` column that looks cut short.
        The `flag` column may also say true or false.
        """
        for cells, row in self.cells_and_rows(positions, label or 0, fragile, flag):
            yield ("" if label is None else cells[label].strip()), row

    def cells_and_rows(
        self, positions: Sequence[int], last_text: int, fragile: Collection[int] = (), flag: int | None = None
    ) -> Iterator[tuple[list[str], Row]]:
        """The same with each row's cells, which reach at least to the position `last_text`."""
        pick, width, mark = itemgetter(*positions), len(self.titles), self._decimal_mark(positions)
        needed = max(*positions, last_text) + 1
        broken, previous, self.short_rows = None, self.titles, 0
        clocks = {position: ClockTimes() for position in self._times}
        for number, cells in self._cells():
            if len(cells) != width or not self._last_line.endswith("\n"):
                if _is_filler("".join(cells)):
                    continue
                if not self._is_whole(cells, previous, needed, fragile, number):
                    if broken:
                        raise self._broken(*broken)
                    broken = (number, len(cells))
                    continue
            row: Row | None = None
            if mark == ".":
                try:  # noqa: SIM105 (this is the inner loop)
                    row = tuple(map(float, pick(cells)))
                except ValueError:
                    pass
            if row is None:
                if _is_filler("".join(cells)) or cells == self.titles:
                    continue
                if flag is not None:
                    cells[flag] = FLAGS.get(cells[flag].strip().casefold(), cells[flag])
                row = [self._number(cells, at, mark, number, clocks.get(at)) for at in positions]
            if broken:
                raise self._broken(*broken)
            previous = cells
            yield cells, row
        self.cut_off = broken is not None

    def _broken(self, line: int, cells: int) -> InputError:
        return InputError(
            f"{self.path}: line {line} has {cells} cells, but the header has {len(self.titles)}; "
            "complete or remove that line"
        )

    def _is_whole(
        self, cells: list[str], previous: list[str], needed: int, fragile: Collection[int], number: int
    ) -> bool:
        width = len(self.titles)
        if any(cell.strip() and not _is_filler(cell) for cell in cells[width : width + 1]):
            raise InputError(
                f"{self.path}: line {number} has {len(cells)} cells, but the header has {width}; if the "
                "numbers have decimal commas, save the file with semicolons between cells"
            )
        if len(cells) < needed:
            return False
        if any(title.strip() for title in self.titles[len(cells) :]):
            # Between spaces, an empty cell in the middle would look the same, and move those after it.
            ended = self._last_line.endswith("\n") or len(cells) == len(previous)
            if self._delimiter.startswith(" ") or not ended:
                return False
            self.short_rows += 1
        if self._last_line.endswith("\n") or len(cells) - 1 not in fragile or previous is self.titles:
            return True
        digits, usual = (sum(map(str.isdigit, row[-1])) for row in (cells, previous))
        return digits >= min(usual, 8)

    def _number(
        self, cells: list[str], position: int, mark: str, line: int, clock: ClockTimes | None
    ) -> float | None:
        try:
            if clock and ":" in cells[position] and (t := clock.read(cells[position])) is not None:
                return t
            return read_number(cells[position], mark)
        except ValueError as reason:
            if not self._last_line.endswith("\n") and position == len(cells) - 1:
                return math.nan  # cut off after a sign or an exponent
            where = f"line {line}, column '{self.titles[position].strip() or position + 1}'"
            raise InputError(f"{self.path}: {where}: {cells[position][:40]!r} {reason}") from None

    def _decimal_mark(self, positions: Sequence[int]) -> str:
        """Return the mark of the first rows that prove one, reading on if the head has only whole numbers."""
        votes = Counter(decimal_mark_of(row[i]) for row in self._sample for i in positions if i < len(row))
        if votes["."] or votes[","]:
            return "," if votes[","] > votes["."] else "."
        marks = (decimal_mark_of(row[i]) for _, row in self._cells() for i in positions if i < len(row))
        return next(filter(None, marks), ".")

    def _lines(self, file: TextIO) -> Iterator[str]:
        while line := file.readline(LONGEST_LINE):
            if len(line) == LONGEST_LINE:
                raise InputError(f"{self.path}: a line has over {LONGEST_LINE:,} characters; is it a table?")
            self._last_line = line
            yield line

    def _cells(self) -> Iterator[tuple[int, list[str]]]:
        with open_text(self.path) as self._file:
            lines = islice(self._lines(self._file), self._skip, None)
            if self._delimiter.startswith(" "):
                yield from enumerate(map(str.split, lines), start=self._skip + 1)
                return
            reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=False)
            number = self._skip
            try:
                for cells in reader:
                    if self._skip + reader.line_num > number + 20:
                        raise csv.Error("a quote is never closed")
                    number = self._skip + reader.line_num
                    yield number, cells
            except csv.Error as error:
                raise InputError(f"{self.path}: line {number + 1}: {error}; correct that line") from None

    def _find_header(self, head: list[str], wanted: Collection[str]) -> tuple[int, list[str], str]:
        """Return the number of lines before the rows, the header's cells and the delimiter."""
        named = {name: given for name, given in self._mapping.items() if isinstance(given, str)}
        best: tuple[tuple[int, int], int, list[str], str] = ((0, 0), 0, [], ",")
        for index, line in enumerate(head):
            if best[0][0] and len(best[2]) > WIDE and not re.search(r"[^\W\d_eE]", line):
                break  # a row of numbers, though most of its cells may be empty
            splits = [(_split(line.lstrip("#%/"), d), d) for d in DELIMITERS]
            data = next(((c, d) for c, d in splits if len(c) > 2 and _is_numeric(c)), None)
            if data and not _is_filler(line):
                if best[0][0] > 1 or len(best[2]) == len(data[0]):
                    break
                above = [cells for cells in (_split(h, data[1]) for h in head[:index]) if cells]
                if above and len(above[-1]) == len(data[0]):  # a header with none of our names
                    return index, above[-1], data[1]
                if sum(len(_split(h, data[1])) == len(data[0]) for h in head[index : index + 3]) > 1:
                    return index, [""] * len(data[0]), data[1]
            for cells, delimiter in splits:
                headers = [parse_header(cell) for cell in cells]
                rank = (sum(bool(find_column(name, headers, named)) for name in wanted), -(delimiter == " "))
                if len(cells) > 1 and rank[0] and rank >= best[0] and (rank > best[0] or index >= best[1]):
                    best = (rank, index + 1, cells, delimiter)
        if not best[2]:
            raise InputError(
                f"{self.path}: found no header and no rows of numbers in the first {HEAD_LINES} lines; "
                "give a ROS bag, a PX4 ULog, or a table saved as CSV"
            )
        return best[1:]
