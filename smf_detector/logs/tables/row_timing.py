"""What a table's late rows, repeated stamps and pauses leave unknown."""

import math
from collections import deque
from statistics import median_low
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.timeline import Vector
from smf_detector.logs.commands import MISSED, STEADY, Pauses
from smf_detector.logs.tables.layout import Selection

RHYTHM, STEADY_SHARE = 32, 0.75  # of the latest so many spacings, this share is even in a steady table


def is_misstamped(row: list[Any], queue: list[list[Any]], place: int, readings: int) -> bool:
    """Return whether a late row's readings continue the file's order better than that of the stamps.

    Then a stamp is wrong, and sorting would move honest readings to a time at which they contradict.
    `place` is where sorting would put the row, and `readings` counts the cells of readings after its time.
    """
    usable = [i for i in range(1, readings + 1) if row[i] is not None]

    def points(rows: list[list[Any]]) -> list[list[float]]:
        cells = ([other[i] for i in usable] for other in rows)
        return [point for point in cells if point and None not in point and math.isfinite(sum(point))]

    own, earlier, later = points([row]), points(queue[:place]), points(queue[place:])
    if not (own and earlier and later):
        return False
    late, before, after, last = own[0], earlier[-1], later[0], later[-1]
    detour = math.dist(before, late) + math.dist(late, after) - math.dist(before, after)
    return detour > math.dist(last, late)


def lose_command(queue: list[list[Any]], selection: Selection) -> None:
    """Mark that a row was left out, so the command before it may not have held."""
    if queue and selection.command:
        queue.append([queue[-1][0]] + [None] * (len(selection.positions) - 1) + ["lost"])


class Holds:
    """Finds the stretches of one robot's rows over which the logged command cannot be taken to hold.

    A command holds until the next row. Only a table that keeps a steady rate can show that rows are missing.
    """

    def __init__(self, robot: RobotConfig) -> None:
        self._pauses, self._rule = Pauses(robot.commands.timeout), robot.log.pause_commands
        self._t = math.nan
        self._command: list[Any] = []
        self._values: dict[str, Vector] = {}
        self._spacings: deque[float] = deque(maxlen=RHYTHM)
        self.first_loss: float | None = None
        self.disputed = False
        """Whether the latest row's own command is unknown."""
        self.held_gap = False
        """Whether the command held across a gap before the latest row that lost rows could explain."""

    def lost_from(self, t: float, values: dict[str, Vector], command: list[Any]) -> float | None:
        """Take a row. Return the time from which the command before it is unknown, if it is."""
        start, spacings, given = self._t, self._spacings, None not in command
        paused, same = self._pauses.before(t) is not None, given and command == self._command
        # Two samples with one stamp: when the second one's command began is not recorded.
        repeated = given and not same and not self._values.keys().isdisjoint(values)
        self.disputed = t == start and (self.disputed or repeated)
        self._t, self._values, self._command = t, values, command
        skipped = bool(spacings) and t - start > MISSED * median_low(spacings) and self._is_steady()
        if self._rule == "auto":
            lost = paused and not same and self._is_steady()
            self.held_gap = not lost and (paused or (skipped and not same))
        else:
            lost = (paused or skipped) and self._rule == "unknown"
        if t > start:
            spacings.append(t - start)
        if lost and self.first_loss is None:
            self.first_loss = start
        return start if lost else None

    def _is_steady(self) -> bool:
        usual = median_low(self._spacings)
        even = sum(usual / STEADY <= spacing <= STEADY * usual for spacing in self._spacings)
        return even >= STEADY_SHARE * len(self._spacings)
