"""Measure what passes unseen in the reference case, and how long an attack must last to ground the robot.

python -m benchmarks.adversary.costs
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from plants import UAV, Plant, cruise, robot_config

from benchmarks.tables import print_table
from smf_detector import Step, build_detector

PERIOD, ONSET, LENGTH = 0.05, 10.0, 60.0  # s
WALL = 1.7e9  # s on the receiver's clock at the start
EAST = np.array([1.0, 0.0, 0.0])
Readings = dict[str, np.ndarray]


class Attack(NamedTuple):
    """Each function takes the time since the onset, and is called only from then on."""

    readings: Callable[[float, list[Readings]], Readings] = lambda _, honest: honest[-1]
    """From all honest readings so far to those that the detector gets."""
    offset: Callable[[float], float] = lambda _: 0.0
    """m/s. It is added to the command where the detector cannot see it."""
    stamp: Callable[[float], float] = lambda age: ONSET + age
    epoch: float = WALL
    """The robot's clock at the start."""
    follow_rewind: bool = True


def fly(attack: Attack, seconds: float) -> Iterator[tuple[float, Step, float]]:
    """Circle at 3 m/s in white noise. Yield the time since the onset, the step, and its error in m."""
    config = robot_config(UAV, detector={"follow_rewind": attack.follow_rewind})
    detector, plant = build_detector(config), Plant(config, np.random.default_rng(1000), "white")
    honest = []
    for tick in range(round((ONSET + seconds) / PERIOD)):
        t, age = tick * PERIOD, round(tick * PERIOD - ONSET, 9)
        honest.append(plant.read())
        stamp, readings = (attack.stamp(age), attack.readings(age, honest)) if age >= 0 else (t, honest[-1])
        if step := detector.step(attack.epoch + stamp, readings, received=WALL + t):
            yield age, step, math.dist(step.estimate.center[:3], plant.state[:3])
        detector.deliver(attack.epoch + stamp, cruise(config, t))  # the feed puts it on the readings' clock
        plant.run(cruise(config, t) + EAST * (attack.offset(age) if age >= 0 else 0.0), PERIOD)


def added(position: Callable[[float], float], velocity: Callable[[float], float] = lambda _: 0.0) -> Attack:
    """Return the attack that adds these lies eastwards."""
    lies = {"position": position, "velocity": velocity}
    return Attack(lambda age, honest: {name: y + EAST * lies[name](age) for name, y in honest[-1].items()})


def walk_off(speed: float, believed: bool) -> Attack:
    """Forge position and velocity alike, and reach this speed in 30 s."""

    def velocity(age: float) -> float:
        return speed * min(age / 30.0, 1.0)

    attack = added(lambda age: velocity(age) * max(0.5 * age, age - 15.0), velocity)
    # An autopilot that believes the receiver makes the reported velocity follow the command.
    return attack._replace(offset=lambda age: -velocity(age + 0.5 * PERIOD) * believed)


def after_silence(step: float) -> Attack:
    """Jam the position for 20 s, and then add a step to it."""
    lie = added(lambda _: step).readings
    return Attack(lambda age, honest: lie(age, honest) if age >= 20 else {"velocity": honest[-1]["velocity"]})


def rewound(step: float) -> Attack:
    """Add a step to the position, and start the stamps of a clock that counts from the boot again."""
    return added(lambda _: step)._replace(stamp=lambda age: age, epoch=1.0)


FAMILIES: dict[str, tuple[Callable[[float], Attack], float, float]] = {  # each with its top size and length
    "Position step, m": (lambda size: added(lambda _: size), 0.4, 6.0),
    "Position drift, m/s": (lambda size: added(lambda age: size * age), 0.2, LENGTH),
    "Velocity step, m/s": (lambda size: added(lambda _: 0.0, lambda _: size), 0.4, LENGTH),
    "Hidden command offset, m/s": (lambda size: Attack(offset=lambda _: size), 0.8, LENGTH),
    "Position step after 20 s of silence, m": (after_silence, 4.0, 26.0),
    "Consistent spoof, not believed, m/s": (lambda size: walk_off(size, False), 0.8, LENGTH),
    "Consistent spoof, believed, m/s": (lambda size: walk_off(size, True), 3.0, LENGTH),
    "Position step as a boot clock's stamps start again, m": (rewound, 1000.0, 6.0),
    "The same, with follow_rewind off, m": (
        lambda size: rewound(size)._replace(follow_rewind=False),
        4.0,
        6.0,
    ),
}


def unseen_error(attack: Attack, seconds: float) -> float | None:
    """Return the estimate's largest error, or None if there is an alarm."""
    largest = 0.0
    for _, step, error in fly(attack, seconds):
        if step.alarms:
            return None
        largest = max(largest, error)
    return largest


def largest(passes: Callable[[float], bool], top: float, halvings: int) -> float:
    """Bisect for the largest value that passes."""
    low, high = (top, top) if passes(top) else (0.0, top)
    for _ in range(halvings * (low < high)):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if passes(middle) else (low, middle)
    return low


def spoof(length: float) -> Attack:
    """Add 3 m to the position for a time."""
    return added(lambda age: 3.0 * (age < length))


def replay(length: float) -> Attack:
    """Replace all readings by those of 4 s earlier for a time."""
    return Attack(lambda age, honest: honest[-1 - round(4.0 / PERIOD) * (age < length)])


def grounding(attack: Callable[[float], Attack], top: float) -> tuple[str, str, str]:
    """Return when a lasting attack makes the robot hold, the longest that leaves no hold, and its end."""
    holds = next(age for age, step, _ in fly(attack(math.inf), LENGTH) if step.hold)

    def recovery(length: float) -> float:
        after = ((age, step) for age, step, _ in fly(attack(length), length + 12.0) if age > length)
        return next(
            (math.inf if step.hold else age - length for age, step in after if not step.alarms), math.inf
        )

    length = largest(lambda length: recovery(length) < math.inf, top, halvings=6)
    return f"{holds:.1f}", f"{length:.1f}", f"{recovery(length):.1f}"


def main() -> None:
    """Print both tables."""
    rows = []
    for name, (attack, top, seconds) in FAMILIES.items():
        size = largest(lambda s, a=attack, t=seconds: unseen_error(a(s), t) is not None, top, halvings=6)
        shown = f"{size:.2g}" if size < top else f"{size:g}, the largest tried"
        rows.append((name, shown, f"{unseen_error(attack(size), seconds):.3g}", f"{seconds:g}"))
    print_table("With no alarm", ("Attack", "Largest size", "Error of the estimate, m", "After, s"), rows)
    header = (
        "Attack",
        "It holds after, s",
        "Longest that it flies on from, s",
        "The alarm then ends after, s",
    )
    rows = [("Position spoof", *grounding(spoof, 32.0)), ("Replay", *grounding(replay, 8.0))]
    print_table("The cost of the doubt", header, rows)


if __name__ == "__main__":
    main()
