"""Keep account of the time for which each check has run."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from smf_detector.filtering.setup import Part

COMMAND, CONTROL, LINK = "command", "control", "link"
USUAL_GAPS = 3.0  # a sensor counts as checked for this many of its usual gaps, so two readings may be lost
FIRST_GAP = 5.0  # s; the most that counts before a sensor has a usual gap
LEARNING = 0.1  # the weight of each gap in the usual one
SHORTEST_SILENCE = 0.5  # s; a sensor that has spoken since then is not called silent, whatever its rate


class Tally(NamedTuple):
    """For each check, the seconds for which it has run, and those for which it should have."""

    ran: Mapping[str, float]
    due: Mapping[str, float]

    def since(self, earlier: "Tally") -> "Tally":
        """Return what has been added to an earlier tally."""
        pairs = zip(self, earlier, strict=True)
        return Tally(*({name: time - old.get(name, 0.0) for name, time in new.items()} for new, old in pairs))


def shares(tallies: Iterable[Tally]) -> dict[str, float]:
    """Return the share of the time that each check ran, over all the robots that have that check."""
    ran, due = defaultdict[str, float](float), defaultdict[str, float](float)
    for tally in tallies:
        for name, time in tally.due.items():
            ran[name] += tally.ran[name]
            due[name] += time
    return {name: round(min(ran[name] / time, 1.0), 4) if time else 0.0 for name, time in due.items()}


def describe_shares(checked: Mapping[str, float]) -> str:
    """Return shares in words. They are rounded down, so that 100% means all but a trifle."""
    return ", ".join(f"{name} {math.floor(100.0 * share + 0.2)}%" for name, share in checked.items())


class _Sensor:
    __slots__ = ("last", "ran", "usual")

    def __init__(self) -> None:
        self.last, self.ran, self.usual = math.nan, 0.0, math.nan


class Coverage:
    """One robot's account. Its checks are each sensor by name, and those of these three that apply to it:

    - `command`: the motion is compared with known commands.
    - `control`: the delivered commands are compared with the controller's record.
    - `link`: the neighbours' claims are vetted. The time is the mean over the neighbours.
    """

    def __init__(self, sensors: Iterable[str], commanded: bool, links: int) -> None:
        self._sensors = {name: _Sensor() for name in sensors}
        self._commanded, self._links = commanded, links
        self._t = self._command = self._control = self._link = 0.0
        self._controlled = False

    def expect_control(self) -> None:
        """Count the control check as one that should run."""
        self._controlled = True

    def note_time(self, gap: float, command: bool, control: bool | None, links: int) -> None:
        """Let time pass, with whether each check ran in it, or for how many links. None: it has no record."""
        self._t += gap
        if command:
            self._command += gap
        if control is not None:
            self._control, self._controlled = self._control + gap * control, True
        self._link += gap * links

    def note_readings(self, readings: Iterable[tuple[Part, object]]) -> None:
        """Note the readings that have just been checked, each with its part."""
        self.note_sensors([part.sensor for part, _ in readings])

    def note_sensors(self, names: Iterable[str]) -> None:
        """Note the sensors that have just been checked."""
        now = self._t
        for name in names:
            sensor = self._sensors[name]
            gap, sensor.last = now - sensor.last, now
            if gap > 0.0:
                if not gap <= USUAL_GAPS * sensor.usual:
                    sensor.usual = min(gap, FIRST_GAP) if math.isnan(sensor.usual) else sensor.usual
                    gap = min(gap, USUAL_GAPS * sensor.usual)
                sensor.ran += gap
                sensor.usual += LEARNING * (gap - sensor.usual)

    @property
    def silent(self) -> list[str]:
        """The sensors that are not being checked now."""
        return [
            name
            for name, sensor in self._sensors.items()
            if not self._t - sensor.last <= max(SHORTEST_SILENCE, USUAL_GAPS * sensor.usual)
        ]

    def tally(self) -> Tally:
        """Return the account so far."""
        ran = {name: sensor.ran for name, sensor in self._sensors.items()}
        if self._commanded:
            ran[COMMAND] = self._command
        if self._controlled:
            ran[CONTROL] = self._control
        if self._links:
            ran[LINK] = self._link / self._links
        return Tally(ran, dict.fromkeys(ran, self._t))
