"""Blind spots in words, and the attacks that are not caught at any size."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.blind_spots.listing import blind_spots, withdrawals
from smf_detector.detection.blind_spots.spot import WALK_OFF, BlindSpot
from smf_detector.filtering.setup import Part, sensor_parts
from smf_detector.rounding import round_up
from smf_detector.vehicles.factory import build_model

CONDITIONS = {"": "", "steady": " under a steady command", "full_speed": " at a steady top speed"}
ACCUMULATING = ("position", "heading")  # nothing in the dynamics pulls these back


def describe_blind_spots(robot: RobotConfig, period: float) -> list[str]:
    """Return one line per blind spot, then what is not caught, then the notes."""
    spots = blind_spots(robot, period)
    lines = [_describe(robot, spot) for spot in spots]
    return lines + [f"not caught: {attack}" for attack in not_caught(robot, spots)] + notes(robot, period)


def notes(robot: RobotConfig, period: float) -> list[str]:
    """Return a sentence for each setting that delays an alarm, or that voids the figures."""
    waits = {
        "a late reading": max((sensor.latency for sensor in robot.channels.values()), default=0.0),
        "the vehicle's status": robot.driver.longest_status_delay,
    }
    delays = [f"An alarm may wait {wait:g} s more for {cause}." for cause, wait in waits.items() if wait]
    if robot.commands.envelope:
        delays.append(
            "These hold for commands inside commands.envelope. Others count as the fault outside_envelope."
        )
    return delays + withdrawals(robot, period)


def unit_of(robot: RobotConfig, spot: BlindSpot) -> str:
    """Return the unit of a blind spot's size, or "" if the robot file does not say."""
    if spot.channel == "link":
        return robot.vehicle.unit_of("position") if "position" in robot.vehicle.groups else ""
    unit = robot.vehicle.unit_of(spot.channel.rpartition(".")[2])
    if spot.attack not in ("drift", WALK_OFF):
        return unit
    return {"m/s": "m/s²", "rad/s": "rad/s²", "m/s²": "m/s³"}.get(unit, f"{unit}/s")


def not_caught(robot: RobotConfig, spots: Sequence[BlindSpot]) -> list[str]:
    """Return the attacks on this robot that can pass however far they lead, given its blind spots."""
    sensors = sensor_parts(build_model(robot.model), robot)
    parts = [part for parts in sensors.values() for part in parts if part.block is not None]
    readers = Counter(part.quantity for part in parts)
    lone = [part for part in parts if part.quantity in ACCUMULATING and readers[part.quantity] == 1]
    sighted = [part for part in lone if part.quantity == "position" and robot.sighting_sensors]
    lone = [part for part in lone if part not in sighted]
    found = [
        f"a lie on {part.label} that changes no sighting; the check of a scenario ends with its size"
        for part in sighted
    ]
    if robot.vehicle.rotorcraft and lone and "acceleration" not in readers:
        found.append(
            "a GNSS spoof that forges position and velocity consistently, if the autopilot believes it"
        )
    found += [
        f"a slow enough drift of {part.label}, for ever, since no other sensor reads it" for part in lone
    ]
    for name, own in sensors.items():
        if len(own) > 1 and any(part in lone for part in own):
            found.append(f"a slow forgery of {name} whose quantities agree with each other")
    unseen = ", if the sightings agree" if robot.sighting_sensors else ""
    if any(spot.attack == WALK_OFF for spot in spots):
        found.append(
            "a walk-off that gains speed more gently than the size above, however far it leads" + unseen
        )
    for spot in spots:
        if spot.attack == "drift" and spot.up_to < math.inf and _is_first(spot, spots):
            found.append(
                f"a drift of {spot.channel} past {_round_down(spot.up_to):g} rad/s, "
                "which can look like whole turns between readings"
            )
    found += _without_a_size(robot, parts, spots)
    if robot.driver.longest_status_delay:
        found.append("an attack on the commands while the vehicle says that it is not obeying them")
    return [
        *found,
        "a neighbour's false claims that describe a motion within its limits" + unseen,
        "a lie that is there from the first sample, or a forgery of all sensors that obeys the commands"
        + unseen,
    ]


def _without_a_size(robot: RobotConfig, parts: Sequence[Part], spots: Sequence[BlindSpot]) -> Iterator[str]:
    attacks = [(part.label, attack) for part in parts for attack in ("step", "drift")]
    for channel, attack in attacks + [(name, "offset") for name in robot.vehicle.distinct_inputs if parts]:
        conditions = {spot.condition for spot in spots if (spot.channel, spot.attack) == (channel, attack)}
        if "" not in conditions:
            when = (
                " while the commands change" if "steady" in conditions else " at rest" if conditions else ""
            )
            yield f"a {_name(channel, attack)}{when}, which has no certain size"


def _is_first(spot: BlindSpot, spots: Sequence[BlindSpot]) -> bool:
    return spot is next(s for s in spots if (s.channel, s.attack) == (spot.channel, spot.attack))


def _round_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.floor(value / unit) * unit


def _name(channel: str, attack: str) -> str:
    if attack == WALK_OFF:
        sensor = channel.rpartition(".")[0]
        return f"walk-off{sensor and ' of '}{sensor}, with position and velocity forged to agree"
    return f"hidden offset on {channel}" if attack == "offset" else f"{channel} {attack}"


def _describe(robot: RobotConfig, spot: BlindSpot) -> str:
    size = f"{round_up(spot.size, 3):g} {unit_of(robot, spot)}".strip()
    when = f"within {round_up(spot.within, 3):g} s" if spot.within else "at once"
    caveat = CONDITIONS[spot.condition] + (", unless the autopilot believes it" if spot.unbelieved else "")
    caveat += "" if spot.certain else " (an estimate)"
    return f"{_name(spot.channel, spot.attack)}: over {size} is caught {when}{caveat}"
