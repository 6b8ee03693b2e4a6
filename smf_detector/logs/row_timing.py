"""What a table's late rows, repeated stamps and pauses leave unknown."""

import math
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.timeline import Vector
from smf_detector.logs.events import Pauses
from smf_detector.logs.layout import Selection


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
    """Finds the stretches of one robot's rows over which the logged command cannot be taken to hold."""

    def __init__(self, robot: RobotConfig) -> None:
        self._pauses, self._rule = Pauses(robot.commands.timeout), robot.log.pause_commands
        self._t = math.nan
        self._command: list[Any] = []
        self._values: dict[str, Vector] = {}
        self.unknown_pauses = 0
        self.disputed = False
        """Whether the latest row's own command is unknown."""

    def lost_from(self, t: float, values: dict[str, Vector], command: list[Any]) -> float | None:
        """Take a row. Return the time from which the command before it is unknown, if it is."""
        pause, given = self._pauses.before(t), None not in command
        steady = given and command == self._command
        # Two samples with one stamp: when the second one's command began is not recorded.
        repeated = given and not steady and not self._values.keys().isdisjoint(values)
        self.disputed = t == self._t and (self.disputed or repeated)
        self._t, self._values, self._command = t, values, command
        if pause is None or self._rule == "hold" or (self._rule == "unchanged" and steady):
            return None
        self.unknown_pauses += 1
        return pause
