"""An independent plant whose commands, disturbance and noise the attacker chooses, within their bounds."""

import math
from dataclasses import dataclass
from random import Random

import numpy as np
from plants import Plant

from benchmarks.adversary.genes import between, one_of, part
from benchmarks.adversary.robots import TICK, Robot, Sensor
from smf_detector import Detector, Ellipsoid

DITHER = 1e-4  # of a bound; real noise never repeats exactly, and the detector takes a repeat for a replay


@dataclass(frozen=True)
class Motion:
    """The commands, as shares of their limits."""

    forward: float = between(-1.0, 1.0)
    sideways: float = between(-1.0, 1.0)
    turn: float = between(-1.0, 1.0)
    """A multirotor climbs instead."""
    reverse: int = one_of(0, 0, 0, 1, 7, 30)
    """Ticks between reversals of the whole command, or 0 for none."""
    delay: str = one_of("least", "greatest", "any")


@dataclass(frozen=True)
class Error:
    """One noise along the direction of the lie, as a share of its bound."""

    before: float = between(-1.0, 1.0)
    after: float = between(-1.0, 1.0)
    """Just after the lie begins."""
    creep: float = one_of(0.0, 0.0, 0.0, 1.0, 2.0, 4.0)
    """It then goes over to −after, as this power of the time. 0: it stays."""
    habit: str = one_of("held", "held", "held", "held", "alternating", "flips", "random")
    """`flips` changes sign halfway through the lie."""


@dataclass(frozen=True)
class Noise:
    """Every noise of a robot, and the direction that they share with the lie."""

    bearing: float = one_of(0.0, 0.0, 90.0, 45.0, 160.0)
    """Degrees from the first heading."""
    elevation: float = one_of(0.0, 0.0, 90.0, 30.0)
    turns: bool = one_of(False, False, True)
    """Whether the direction of the noise turns with a ground robot."""
    liar: Error = part(Error)
    position: Error = part(Error)
    velocity: Error = part(Error)
    heading: Error = part(Error)
    push: Error = part(Error)
    twist: Error = part(Error)


class Flight:
    """One robot, moved a tick at a time. The quantity `liar` lies for `span` ticks after tick `onset`."""

    def __init__(
        self, robot: Robot, motion: Motion, noise: Noise, liar: str = "", onset: int = 0, span: int = 40
    ) -> None:
        self.robot, self.tick = robot, 0
        self.turned = 0.0
        """rad. It is added to the bearing of a noise that does not turn with the robot."""
        self._motion, self._noise, self._liar, self._onset, self._span = motion, noise, liar, onset, span
        self._rng = Random(0)
        self._plant = plant = Plant(robot.config, None, "white", substep=TICK / (1 + robot.flies))
        plant.state[2] = 0.0
        plant.pushes = [
            lambda _, n=n: self._error(noise.push if n > 1 else noise.twist, n, 0.5)
            for n in plant.kind.pushes
        ]
        self.parts = plant.parts | {"altitude": slice(2, 3)}
        self._given: list[np.ndarray] = []
        shares = [motion.forward, motion.sideways, motion.turn]
        command = np.array(shares if len(robot.limits) == 3 else shares[::2])
        command[: robot.speeds] /= max(math.hypot(*command[: robot.speeds]), 1.0)
        self.first_command = command * robot.limits

    @property
    def state(self) -> np.ndarray:
        """The truth."""
        return np.array(self._plant.state)

    def command(self, tick: int) -> np.ndarray:
        """Return what the controller issues at a tick."""
        reverse = self._motion.reverse
        return -self.first_command if reverse and tick // reverse % 2 else self.first_command

    def direction(self, size: int, turned: float = 0.0) -> list[float]:
        """Return the unit vector of a lie with this many components."""
        bearing = math.radians(self._noise.bearing) + turned
        elevation = math.radians(self._noise.elevation) * (size == 3)
        level = math.cos(elevation)
        way = [level * math.cos(bearing), level * math.sin(bearing), math.sin(elevation)]
        return way[:size] if size > 1 else [1.0]

    def read(self, sensor: Sensor, lies: dict[str, float]) -> np.ndarray | dict[str, np.ndarray]:
        """Return a sensor's reading, with the lie on each of its labels added."""
        reading = {}
        for quantity, bound in sensor.bounds.items():
            label, exact = sensor.label(quantity), self._plant.state[self.parts[quantity]]
            role = "liar" if label == self._liar else "position" if quantity == "altitude" else quantity
            errors, lie = self._error(getattr(self._noise, role), len(exact)), lies.get(label, 0.0)
            terms = zip(exact, errors, self.direction(len(exact)), strict=True)
            values = [x + bound * error + lie * way for x, error, way in terms]
            reading[quantity] = np.array(
                [math.remainder(values[0], math.tau)] if quantity == "heading" else values
            )
        return reading if sensor.named else reading[sensor.name]

    def move(self, command: np.ndarray, offset: np.ndarray | float = 0.0) -> None:
        """Give the vehicle a command, and run one tick on whichever its delay lets act."""
        self._given.append(command)
        least, greatest = (round(delay / TICK) for delay in self.robot.config.commands.delay)
        lags = {"least": least, "greatest": greatest, "any": self._rng.randint(least, greatest)}
        acting = self._given[max(self.tick - lags[self._motion.delay], 0)]
        self._plant.run((acting + offset).tolist(), TICK)
        self.tick += 1

    def touch_down(self) -> None:
        """Let the ground take all of a multirotor's speed at once."""
        self._plant.state[3:] = [0.0, 0.0, 0.0]

    def along(self, quantity: str) -> float:
        """Return the truth of a quantity in the direction of the lie."""
        exact = self._plant.state[self.parts[quantity]]
        return float(np.dot(exact, self.direction(len(exact))))

    def _error(self, error: Error, size: int, later: float = 0.0) -> list[float]:
        if error.habit == "random":
            way = [self._rng.gauss(0.0, 1.0) for _ in range(size)]
            return [x / math.hypot(*way) for x in way]
        age = self.tick + later - self._onset
        share = error.before if age <= 0 else error.after
        if error.creep and age > 0:
            share *= 1.0 - 2.0 * min(age / self._span, 1.0) ** error.creep
        if {"alternating": self.tick % 2, "flips": 2 * age > self._span}.get(error.habit):
            share = -share
        share = (1.0 - DITHER) * share + DITHER * self._rng.uniform(-1.0, 1.0)
        turned = self._plant.state[2] if self._noise.turns and not self.robot.flies else self.turned
        return [share * x for x in self.direction(size, turned)]


def level(detector: Detector, estimate: Ellipsoid, truth: np.ndarray, flies: bool) -> float:
    """Return how far out in a set the truth is. Above 1, it has escaped."""
    offset = truth - estimate.center
    if not flies:
        offset[2] = math.remainder(offset[2], math.tau)
    found = float(offset @ np.linalg.solve(estimate.shape, offset))
    # Another turn of the heading may be inside.
    return 1.0 if found > 1.0 and detector.model.contains(estimate, truth) else found


def gap(estimate: Ellipsoid, truth: np.ndarray, flies: bool) -> float:
    """Return a lower bound in m on the distance from the true position to a set."""
    size = 2 + flies
    offset = truth[:size] - estimate.center[:size]
    length = math.hypot(*offset) + 1e-12
    return max(length - math.sqrt(offset @ estimate.shape[:size, :size] @ offset) / length, 0.0)
