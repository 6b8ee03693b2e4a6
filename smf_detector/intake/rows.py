"""Order and lost messages in sources that have stamps but no times of arrival: tables and flight logs."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator
from operator import itemgetter
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.intake.events import AppliedCommand, Obeying
from smf_detector.intake.rhythm import Rhythm

Row = list[Any]
"""The time, the cells of the readings, then those of the command. A time alone marks a row left out."""
SORTING_WINDOW = 32  # rows; a logger's threads do not get further out of step
SORTING_SPAN = 2.0  # s; a row further behind than this is clock trouble


class RowOrder:
    """Puts one robot's rows back in order where they are only slightly out of it.

    Args:
        readings: How many cells of readings follow the time.
        commanded: The rows carry commands, so one that is left out leaves the command unknown.
    """

    def __init__(self, readings: int, commanded: bool) -> None:
        self._readings, self._commanded = readings, commanded
        self.waiting: list[Row] = []
        """The rows in order. All but the last SORTING_WINDOW are final."""

    def add(self, row: Row) -> str | None:
        """Take the file's next row. Return the kind of input fault that it shows, if any."""
        rows, t = self.waiting, row[0]
        if t is None or not math.isfinite(t):
            self._mark_left_out()
            return "invalid_stamp"
        if not (rows and rows[0][0] <= t < rows[-1][0] <= t + SORTING_SPAN):
            rows.append(row)
            return None
        place = bisect_right(rows, t, key=itemgetter(0))
        if self._is_misstamped(row, place):
            if place == len(rows) - 1:  # either of the two stamps may be the wrong one
                rows.pop()
            self._mark_left_out()
        else:
            rows.insert(place, row)
        return "out_of_order"

    def _mark_left_out(self) -> None:
        if self.waiting and self._commanded:
            self.waiting.append([self.waiting[-1][0]])

    def _is_misstamped(self, row: Row, place: int) -> bool:
        """Return whether a late row's readings continue the file's order better than that of the stamps.

        Then a stamp is wrong, and sorting would move honest readings to a time at which they contradict.
        `place` is where sorting would put the row.
        """
        usable = [i for i in range(1, self._readings + 1) if row[i] is not None]

        def points(rows: list[Row]) -> list[list[float]]:
            cells = ([other[i] for i in usable] for other in rows if len(other) > 1)
            return [point for point in cells if point and None not in point and math.isfinite(sum(point))]

        own, earlier, later = points([row]), points(self.waiting[:place]), points(self.waiting[place:])
        if not (own and earlier and later):
            return False
        late, before, after, last = own[0], earlier[-1], later[0], later[-1]
        detour = math.dist(before, late) + math.dist(late, after) - math.dist(before, after)
        return detour > math.dist(last, late)


class RowGaps:
    """Finds the stretches of one robot's rows over which the logged command cannot be taken to hold.

    A command holds until the next row. Only a table that keeps a steady rate can show that rows are missing.
    """

    def __init__(self, robot: RobotConfig) -> None:
        self._rhythm, self._timeout, self._rule = Rhythm(), robot.commands.timeout, robot.log.pause_commands
        self._t = math.nan
        self._command: list[Any] = []
        self._sensors: Collection[str] = ()
        self.first_loss: float | None = None
        self.disputed = False
        """Whether the latest row's own command is unknown."""
        self.held_gap = False
        """Whether the command held across a gap before the latest row that lost rows could explain."""

    def lost_from(self, t: float, sensors: Collection[str], command: list[Any]) -> float | None:
        """Take a row. Return the time from which the command before it is unknown, if it is."""
        start, rhythm, given = self._t, self._rhythm, None not in command
        gap, same = t - start, given and command == self._command
        # Two samples with one stamp: when the second one's command began is not recorded.
        self.disputed = gap == 0.0 and (
            self.disputed or (given and not same and any(name in self._sensors for name in sensors))
        )
        self._t, self._sensors, self._command = t, sensors, command
        paused, skipped = rhythm.is_pause(gap, self._timeout), rhythm.missed_after(gap) < math.inf
        if self._rule == "auto":
            lost = paused and not same and rhythm.steady
            self.held_gap = not lost and (paused or (skipped and not same))
        else:
            lost = (paused or skipped) and self._rule == "unknown"
        rhythm.note(gap)
        if lost and self.first_loss is None:
            self.first_loss = start
        return start if lost else None


def unknown_in_silence(
    commands: Iterable[AppliedCommand | Obeying], longest: float
) -> Iterator[AppliedCommand | Obeying]:
    """Yield logged commands, made unknown after each robot's last one and in gaps longer than `longest`."""
    last: dict[str, float] = {}
    for command in commands:
        if command.t > last.get(command.robot, math.inf) + longest:
            yield AppliedCommand(command.robot, last[command.robot], None)
        last[command.robot] = command.t
        yield command
    for name, t in last.items():
        yield AppliedCommand(name, t, None)
