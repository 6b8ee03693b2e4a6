"""Work out which topics an attack node has to sit on. Needs no ROS."""

from collections.abc import Collection
from dataclasses import dataclass, field

from smf_detector.config.base import suggest
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.config.simulation import (
    CommandAttack,
    LinkAttack,
    SightingAttack,
    SpoofAttack,
    TestimonyAttack,
)
from smf_detector.errors import InputError


@dataclass(frozen=True)
class Taps:
    """The places where messages pass through the attack node. Everything else goes directly."""

    sensors: set[str] = field(default_factory=set)
    """Robots whose readings it relays to the detector."""
    buses: set[str] = field(default_factory=set)
    """Robots whose commands it relays from the controller to the detector."""
    vehicles: set[str] = field(default_factory=set)
    """Robots whose commands it hands to the driver."""
    links: set[tuple[str, str]] = field(default_factory=set)
    """Each (receiver, sender)."""
    hidden: bool = False
    """Whether it applies the hidden command attacks."""
    sightings: set[str] = field(default_factory=set)
    """Robots whose sightings it relays to the detector."""

    def __bool__(self) -> bool:
        return bool(self.sensors or self.buses or self.vehicles or self.links or self.sightings)


def find_taps(scenario: ScenarioConfig, robots: Collection[str], simulated: bool) -> Taps:
    """Return the taps on these robots, or on all. A simulator does the sensor and hidden attacks itself."""
    members, world = scenario.members, scenario.simulation
    for name in robots:
        if name not in members:
            raise InputError(f"the scenario has no robot '{name}'; {suggest(name, members)}")
    names = set(robots or members)
    links = {(receiver, sender) for receiver in names for sender in members[receiver].hears}
    if scenario.avoids:  # every controller reads every other robot's estimate
        links |= {(receiver, sender) for receiver in names for sender in members if sender != receiver}
    taps = Taps(links=links if world.link_loss or world.link_delay else set(), hidden=not simulated)
    for attack in world.attacks:
        if isinstance(attack, LinkAttack | TestimonyAttack):
            taps.links.update(
                (to, by) for to, by in links if by == attack.robot and to in (attack.to or names)
            )
            continue
        for name in filter(attack.strikes, names):
            robot = members[name].robot
            if isinstance(attack, CommandAttack):
                if not (attack.hidden and simulated):
                    _tap_commands(taps, name, robot.detector.gate, attack.hidden)
            elif not simulated:
                (taps.sightings if isinstance(attack, SightingAttack) else taps.sensors).add(name)
                if isinstance(attack, SpoofAttack) and attack.believed and robot.vehicle.rotorcraft:
                    _tap_commands(taps, name, robot.detector.gate, hidden=True)
    return taps


def _tap_commands(taps: Taps, name: str, gate: bool, hidden: bool) -> None:
    if not (gate and hidden):
        taps.buses.add(name)
    if hidden or not gate:
        taps.vehicles.add(name)
