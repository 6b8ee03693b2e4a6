"""The part of `smf check` that says how far a consistent spoof can lead each robot of a fleet."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.leader.path import build_leader
from smf_detector.control.review import list_names
from smf_detector.detection.sightings.records import Point
from smf_detector.detection.sightings.unseen import Unseen, unseen_lie
from smf_detector.rounding import round_up

PLACES = 8  # of the leader along its path, at which the anchors are tried
MOST_ROBOTS = 50  # that are examined; the search takes a few milliseconds for each line of sight
LOPSIDED = 1.5  # times the best axis; a worse direction than that is worth advice


class Spoofs(NamedTuple):
    """What one robot can be told unseen."""

    alone: Unseen
    common: Unseen
    advice: list[str]

    def to_json(self) -> dict[str, Any]:
        """Return the sizes in m, with null for a lie that is never caught."""
        found: dict[str, Any] = {"certain": False, "advice": self.advice}
        for key, unseen in (("one_receiver", self.alone), ("all_receivers", self.common)):
            sizes = unseen.along | {"worst": unseen.worst}
            found[key] = {axis: size if size < math.inf else None for axis, size in sizes.items()}
            found[key]["direction"] = unseen.direction
        return found


def find_spoofs(scenario: ScenarioConfig) -> dict[str, Spoofs]:
    """Return the findings for the first robots that have a position to spoof."""
    if scenario.leader.fuzzy:
        return {}
    leader, places = build_leader(scenario), list[Point]()
    for k in range(PLACES):
        x, y, z = leader.broadcast(scenario.duration * k / (PLACES - 1)).estimate.center[:3].tolist()
        places.append((x, y, z))
    found = {}
    for name in list(scenario.members)[:MOST_ROBOTS]:
        alone, common = (unseen_lie(scenario, name, places, common) for common in (False, True))
        found[name] = Spoofs(alone, common, list(_advice(scenario, name, alone, common)))
    return found


def describe_spoofs(scenario: ScenarioConfig) -> Iterator[str]:
    """Yield the lines to print. Each finding stands once, with all the robots that share it."""
    found = find_spoofs(scenario)
    if not found:
        return
    yield "\nThe largest consistent spoof that passes unseen, with the robots on their slots (estimates)"
    sections = {
        "of one robot's receiver alone": {name: [_sizes(spoofs.alone)] for name, spoofs in found.items()},
        "of all receivers alike": {name: [_sizes(spoofs.common)] for name, spoofs in found.items()},
        "advice": {name: spoofs.advice for name, spoofs in found.items() if spoofs.advice},
    }
    for title, lines in sections.items():
        groups: dict[str, list[str]] = {}
        for name, own in lines.items():
            for line in own:
                groups.setdefault(line, []).append(name)
        if groups:
            yield f"  {title}"
        yield from (f"    {list_names(names)}: {line}" for line, names in groups.items())
    if len(scenario.members) > MOST_ROBOTS:
        yield f"  Only the first {MOST_ROBOTS} robots were examined."


def _sizes(unseen: Unseen) -> str:
    if min(unseen.along.values()) == math.inf:
        return "not caught, at any size"
    along = ", ".join(f"{axis} {_metres(size)}" for axis, size in unseen.along.items())
    towards = ", ".join(f"{round(part, 1) + 0.0:g}" for part in unseen.direction)
    return f"{along}; at worst {_metres(unseen.worst)}, along ({towards})"


def _metres(size: float) -> str:
    return f"{round_up(size, 2):g} m" if size < math.inf else "any size"


def _advice(scenario: ScenarioConfig, name: str, alone: Unseen, common: Unseen) -> Iterator[str]:
    robot = scenario.members[name].robot
    if not robot.sighting_sensors:
        if alone.worst == math.inf:
            yield "Nothing independent checks all of its position. Add ranges, or a second position sensor."
        return
    unseen = robot.detector.sightings.unseen
    if alone.worst == math.inf:
        yield "It sights nothing. Link it to its neighbours in the graph, or add anchors."
    elif alone.worst > max(unseen, LOPSIDED * min(alone.along.values())):
        if alone.along.get("z", 0.0) > LOPSIDED * min(alone.along.values()):
            yield "To shrink it, stagger the heights, or add a barometer or an anchor above or below."
        else:
            yield "To shrink it, add a neighbour or an anchor in the worst direction, or measure bearings."
    if unseen < alone.worst < math.inf:
        yield (
            f"That is more than detector.sightings.unseen ({unseen:g} m), which its set assumes in an alarm. "
            "It may also be unable to fly on."
        )
    if common.worst == math.inf:
        yield "To catch a spoof of the whole fleet, add surveyed anchors."
