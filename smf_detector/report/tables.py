"""estimates.csv and alarms.csv."""

import csv
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TextIO

import numpy as np

from smf_detector.detection.results import Alarm, Step
from smf_detector.vehicles.model import Model

ALARM_COLUMNS = ("robot", "kind", "source", "start", "end", "score", "proof", "detail")

# A spreadsheet runs a cell that starts with one of = + - @. Set to another separator, it also starts a cell
# after a semicolon, a tab or a line break, whatever the quotes say.
_FORMULA_START = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[=+\-@])')


def as_text(cell: str) -> str:
    """Return a cell that a spreadsheet shows instead of running. Ordinary names are unchanged."""
    return _FORMULA_START.sub(r"\1'", cell.replace("\0", "\ufffd"))


def open_for_writing(path: Path) -> TextIO:
    """Open a UTF-8 file. A name that is not valid Unicode, as from an odd file name, is written escaped."""
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")


class EstimateTable:
    """Writes a row per step. Every number reads back as the same double.

    The columns are the union over the models. `P_i_j` counts the states of the row's own model, and the
    cells that this model lacks are empty.
    """

    def __init__(self, file: TextIO, models: Mapping[str, Model]) -> None:
        states = list(dict.fromkeys(name for model in models.values() for name in model.state_names))
        size = max((len(model.state_names) for model in models.values()), default=0)
        pairs = [(i, j) for i in range(size) for j in range(i, size)]
        self._writer = csv.writer(file)
        self._writer.writerow(["t", "robot", *map(as_text, states), *(f"P_{i}_{j}" for i, j in pairs)])
        self._layouts = {}
        for robot, model in models.items():
            own, n = model.state_names, len(model.state_names)
            # Positions in [centre, shape by rows, an empty cell].
            picks = [own.index(name) if name in own else -1 for name in states]
            picks += [n + i * n + j if j < n else -1 for i, j in pairs]
            self._layouts[robot] = as_text(robot), picks

    def add(self, step: Step) -> None:
        """Append the estimate of one step."""
        name, picks = self._layouts[step.robot]
        values = [*step.estimate.center.tolist(), *np.ravel(step.estimate.shape).tolist(), ""]
        self._writer.writerow([float(step.t), name, *[values[index] for index in picks]])


def write_alarms(path: Path, alarms: Iterable[Alarm]) -> None:
    """Write a row per episode, in order of onset. `source` and `end` are empty where JSON has null."""
    with open_for_writing(path) as file:
        writer = csv.writer(file)
        writer.writerow(ALARM_COLUMNS)
        for alarm in sorted(alarms, key=lambda alarm: (alarm.start, alarm.robot)):
            cells = (getattr(alarm, column) for column in ALARM_COLUMNS)
            writer.writerow([as_text(cell) if isinstance(cell, str) else cell for cell in cells])
