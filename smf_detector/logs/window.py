"""Keep the part of a log that --from and --to ask for."""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator
from statistics import median
from typing import NamedTuple

from smf_detector.intake.events import AppliedCommand, CheckedCommand, Event, Obeying, Readings

LEAD_IN = 2.0  # s before a window whose commands can still act in it
VOTES = 5  # of a robot's first readings; their median is on its clock even if two stamps are wrong
FURTHEST_START = 3600.0  # s before those readings; an earlier stamp is unset, or on another clock


class Window(NamedTuple):
    """A stretch of time in s. Both ends belong to it."""

    start: float = -math.inf
    stop: float = math.inf


WHOLE = Window()


def start_of(events: Iterable[Event], names: Collection[str]) -> float:
    """Return the time of a log's first reading or command, or NaN if it has no reading."""
    times: dict[str, list[float]] = defaultdict(list)
    readings: dict[str, list[float]] = defaultdict(list)
    waiting = set(names)
    for event in events:
        if event.robot in waiting and math.isfinite(event.t):
            times[event.robot].append(event.t)
            if isinstance(event, Readings):
                readings[event.robot].append(event.t)
                if len(readings[event.robot]) == VOTES:
                    waiting.remove(event.robot)
                    if not waiting:
                        break
    usual = {name: median(stamps) for name, stamps in readings.items()}
    return min((t for n, at in usual.items() for t in times[n] if t > at - FURTHEST_START), default=math.nan)


def within(events: Iterable[Event], window: Window) -> Iterator[Event]:
    """Yield the events of a window, after what each robot was told before it and what still holds.

    Every event is read, so that the reader can report its losses.
    """
    earlier: dict[str, deque[Event]] = defaultdict(deque)
    status: dict[str, Obeying] = {}
    continued: dict[str, None] = {}
    for event in events:
        name = event.robot
        if event.t < window.start:
            if isinstance(event, Obeying):
                status[name] = event
            elif isinstance(event, AppliedCommand):
                commands = earlier[name]
                commands.append(event)
                while len(commands) > 1 and commands[1].t < window.start - LEAD_IN:
                    commands.popleft()
            elif isinstance(event, CheckedCommand) and event.sequence is not None:
                yield event  # the controller's record, which a delivery in the window may have to match
        elif event.t > window.stop:
            continued[name] = None
        else:
            if name in status:
                yield status.pop(name)
            yield from earlier.pop(name, ())
            yield event
    for name in continued:  # this marks the end of the time that should have had readings
        yield AppliedCommand(name, window.stop, None)
