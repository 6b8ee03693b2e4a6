"""Put the events of several robots in one order of time."""

import heapq
import math
from collections import deque
from collections.abc import Collection, Iterator
from itertools import islice

from smf_detector.intake.events import Event, Readings, Sighted

LOOK_AHEAD = 8  # events of one robot; a wrong stamp is on fewer, so it cannot hold up those behind it
STEADY = 60.0  # s between two samples; after a longer gap the stamp may be wrong, so the next must confirm it
MOST_HELD = 100_000  # events; after this many of other robots, one that took turns with them has ended


def in_time_order(events: Iterator[Event], names: Collection[str]) -> Iterator[Event]:
    """Yield the events by time, and each robot's own in the order in which they came.

    Little is held where the robots take turns. A log that gives one robot after another is held in memory.
    """
    queues = {name: deque[Event]() for name in names}
    awaited = set(names)  # the robots with too few events at hand to tell the time of their next
    heads: list[tuple[float, str]] = []
    taking_turns: dict[str, bool] = {}
    held, previous = 0, ""

    def line_up(name: str) -> None:
        heapq.heappush(heads, (min(event.t for event in islice(queues[name], LOOK_AHEAD)), name))

    for event in events:
        name = event.robot
        queues[name].append(event)
        if name != previous:
            taking_turns[name], previous = name in taking_turns, name
        if name in awaited and len(queues[name]) >= LOOK_AHEAD:
            awaited.remove(name)
            line_up(name)
        held += 1
        while heads and (not awaited or (held > MOST_HELD and all(map(taking_turns.get, awaited)))):
            name, held = heapq.heappop(heads)[1], held - 1
            yield queues[name].popleft()
            if len(queues[name]) >= LOOK_AHEAD:
                line_up(name)
            else:
                awaited.add(name)
    for name in awaited:
        if queues[name]:
            line_up(name)
    while heads:
        name = heapq.heappop(heads)[1]
        yield queues[name].popleft()
        if queues[name]:
            line_up(name)


def with_sightings(events: Iterator[Event], sightings: Iterator[Sighted]) -> Iterator[Event]:
    """Put each sighting before the first sample of any robot that is no earlier."""
    waiting, latest = next(sightings, None), math.nan
    for event in events:
        if isinstance(event, Readings):
            while waiting and waiting.t <= event.t <= latest + STEADY:
                yield waiting
                waiting = next(sightings, None)
            latest = event.t
        yield event
