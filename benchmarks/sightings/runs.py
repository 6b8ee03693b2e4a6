"""One run of each kind. Each takes a seed, so that processes can share the work."""

import math
from typing import NamedTuple

import numpy as np
from sighted_fleet import PERIOD, PYRAMIDS, VICTIM, Flight, SightedFleet, Trick

from benchmarks.sightings.kalman import Statistics, statistics
from smf_detector import Frame, load_scenario, simulate
from smf_detector.config.simulation import SpoofAttack

CLEAN_SECONDS = 10.0
ONSET = 2.0  # s
LARGEST_LIE = 0.6  # m
SIDE = 2.5  # m from the centre; neighbours are 3.5 m apart
FLEETS = {
    "five": PYRAMIDS,
    "six": [tuple(sign * SIDE * np.eye(3)[axis]) for axis in range(3) for sign in (1, -1)],
}


def clean(seed: int, noise: str) -> tuple[int, int]:
    """Return the alarms and escapes of a clean flight that loses a tenth of everything, 0.1 s late."""
    fleet = SightedFleet(seed, noise=noise, loss=0.1, delay=0.1, stagger=bool(seed % 2))
    flight = fleet.fly(CLEAN_SECONDS)
    return len(flight.alarms), flight.escapes


def clean_statistics(seed: int, noise: str) -> Statistics:
    """Return the Kalman filter's statistics on a clean flight."""
    return statistics(SightedFleet(seed, noise=noise, detect=False).fly(CLEAN_SECONDS))


def ramp(seed: int) -> Trick:
    """Return a believed spoof in any direction, with an acceleration from 0.01 to 1 m/s² on a log scale."""
    rng = np.random.default_rng([seed, 1])
    return Trick(
        "spoof", ONSET, acceleration=10.0 ** rng.uniform(-2.0, 0.0), direction=tuple(rng.normal(size=3))
    )


class Caught(NamedTuple):
    """What became of one spoof."""

    lie: float
    """m, at the victim's first alarm."""
    naming: float
    """s from that alarm until the receiver was named."""
    overdue: float
    """s from when the lie reached LARGEST_LIE until the receiver was named."""
    wrong: bool
    escapes: int


def spoofed(seed: int, fleet: str) -> Caught:
    """Fly one ramp until a second after the receiver is named."""

    def done(flight: Flight, t: float) -> bool:
        return t >= flight.named + 1.0

    trick = ramp(seed)
    flight = SightedFleet(seed, slots=FLEETS[fleet]).fly(40.0, trick, done)
    named = any(alarm.source == "gps" for alarm in flight.detectors[VICTIM].alarms)
    when = flight.named if named else math.inf
    overdue = when - ONSET - math.sqrt(2.0 * LARGEST_LIE / trick.acceleration)
    return Caught(
        trick.size(flight.caught)[0], when - flight.caught, overdue, bool(flight.wrong), flight.escapes
    )


def spoofed_statistics(seed: int) -> tuple[Statistics, np.ndarray]:
    """Return the Kalman filter's statistics on the same ramp up to 1.5 m, and the lie at each sample."""
    trick = ramp(seed)
    flight = SightedFleet(seed, detect=False).fly(ONSET + math.sqrt(3.0 / trick.acceleration), trick)
    return statistics(flight), np.array([trick.size(k * PERIOD)[0] for k in range(len(flight.record))])


class Flown(NamedTuple):
    """One run of a bundled scenario."""

    error: float
    """m. The greatest distance of a spoofed robot from its slot."""
    separation: float
    wrong: bool
    escapes: int
    """Steps whose set missed the truth, but for those of a spoofed robot before its alarm."""
    rejoined: bool


def scenario_run(seed: int, name: str) -> Flown:
    """Fly a bundled scenario with its spoof turned in a direction of the seed's."""
    scenario = load_scenario(name)
    (attack,) = scenario.simulation.attacks
    assert isinstance(attack, SpoofAttack)
    way = np.random.default_rng([seed, 1]).normal(size=3)
    push = way * math.hypot(*attack.acceleration) / np.linalg.norm(way)
    turned = attack.model_copy(update={"acceleration": tuple(push.tolist())})
    errors, escapes, alarmed = [0.0], [], set()

    def observe(frame: Frame) -> None:
        victim, step = attack.strikes(frame.robot), frame.step
        if victim and frame.t >= attack.start:
            errors.append(frame.formation_error)
        if step and step.alarms:
            alarmed.add(frame.robot)
        if step and (frame.robot in alarmed or not victim or frame.t < attack.start):
            escapes.append(not step.estimate.contains(frame.truth))

    world = scenario.simulation.model_copy(update={"attacks": (turned,)})
    summary = simulate(scenario.replace(simulation=world), seed, observe)
    wrong = any(
        (alarm.source and not attack.strikes(alarm.robot if alarm.source == "gps" else alarm.source))
        or alarm.source not in (None, "gps", *scenario.members)
        for alarm in summary.alarms
    )
    rejoined = all(alarm.end is not None for alarm in summary.alarms)
    return Flown(max(errors), summary.figures["min_separation"], wrong, sum(escapes), rejoined)
