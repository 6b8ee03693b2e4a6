"""The interface of a simulated robot."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig

Command = tuple[float, ...]
SUBSTEP = 0.025  # s; the disturbance is drawn again this often, so it changes between samples


def substeps(duration: float, longest: float) -> tuple[int, float]:
    """Return the number and the length of the equal steps, none over `longest`, that make up a duration."""
    count = max(1, math.ceil(duration / longest - 1e-9))
    return count, duration / count


class Plant(ABC):
    """A robot's true motion and its sensors, on a clock that starts at 0.

    This class delays commands and lets them expire, as the robot file says. A subclass supplies `state`,
    `read` and `integrate` from its own equations, never from the detector's model.
    """

    def __init__(self, robot: RobotConfig, rng: np.random.Generator, idle: Command) -> None:
        """`idle` is the command in force before the first one, and after a time-out."""
        self.t = 0.0
        self._commands, self._rng, self._idle = robot.commands, rng, idle
        self._acting = idle
        self._pending: deque[tuple[float, Command]] = deque()
        self._expiry = math.inf
        self.belief: Callable[[float], tuple[Sequence[float], Sequence[float]]] | None = None
        """How far an autopilot's position and velocity are from the truth at each time, under a spoof."""

    @property
    @abstractmethod
    def state(self) -> Array:
        """A copy of the true state, in the order of the model's `state_names`."""

    @abstractmethod
    def read(self) -> dict[str, Array]:
        """Return a noisy reading of each sensor group at time `t`."""

    @abstractmethod
    def integrate(self, command: Command, duration: float) -> None:
        """Move on from time `t` under a constant command, which is not yet saturated. Leave `t` alone."""

    def drive(self, command: Iterable[float]) -> None:
        """Hand the actuator a command at time `t`. It acts after a delay drawn from the robot's interval."""
        least, greatest = self._commands.delay
        delay = least if least == greatest else self._rng.uniform(least, greatest)
        self._pending.append((self.t + delay, tuple(map(float, command))))

    def run_until(self, t: float) -> None:
        """Move on to time t."""
        while self.t < t:
            while self._pending and self._pending[0][0] <= self.t:
                due, self._acting = self._pending.popleft()
                if self._commands.on_timeout == "stop":
                    self._expiry = due + self._commands.timeout
            if self._expiry <= self.t:
                self._acting, self._expiry = self.on_timeout(self._acting), math.inf
            stop = min(t, self._expiry, self._pending[0][0] if self._pending else t)
            self.integrate(self._acting, stop - self.t)
            self.t = stop

    def on_timeout(self, last: Command) -> Command:
        """Return the command that replaces one which has expired."""
        return self._idle
