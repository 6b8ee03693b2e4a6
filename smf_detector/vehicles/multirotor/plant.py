"""A simulated multirotor, integrated from its differential equations."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import cast

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.simulation import SimulationConfig
from smf_detector.sim.noise import BoundedNoise
from smf_detector.sim.plant import SUBSTEP, Command, Plant, substeps
from smf_detector.vehicles.multirotor.config import MultirotorConfig

STEP_SHARE = 0.07  # of the fastest time constant; the error of such a step is far below any bound
KINK_STEPS = 4  # for each step of a position loop; Runge-Kutta loses its order where the limit sets in


class MultirotorPlant(Plant):
    """p'' = −spring p − drag p' + push u + w along each axis, by fourth-order Runge-Kutta.

    A position loop that asks for more than `max_acceleration` is given that much, in the same direction.
    A deceived autopilot puts what it believes in the place of p and p'.
    """

    def __init__(
        self, robot: RobotConfig, start: Sequence[float], world: SimulationConfig, rng: np.random.Generator
    ) -> None:
        self._model = model = cast(MultirotorConfig, robot.model)
        self._state, noise = list(start), world.noise
        super().__init__(robot, rng, tuple(start[:3]) if model.command == "position" else (0.0, 0.0, 0.0))
        self._wind = BoundedNoise(noise, 3, 1.0, rng)
        self._sensors = {group: BoundedNoise(noise, 3, bound, rng) for group, bound in robot.bounds.items()}
        self._rate = rate = 1.0 / model.time_constant if model.time_constant else 0.0
        self._spring, self._drag = 0.0, rate
        if model.command == "position":
            self._spring, self._drag = rate * rate, 2.0 * model.damping * rate
        self._gust = min(model.disturbance, model.mean_disturbance or math.inf)
        self._substep = min(SUBSTEP, STEP_SHARE / max(rate, self._drag, 1e-9))

    @property
    def state(self) -> Array:
        return np.array(self._state)

    def read(self) -> dict[str, Array]:
        readings = {}
        for group, sensor in self._sensors.items():
            (x, y, z), (dx, dy, dz) = (
                self._state[:3] if group == "position" else self._state[3:],
                sensor.draw(self.t),
            )
            readings[group] = np.array((x + dx, y + dy, z + dz))
        return readings

    def on_timeout(self, last: Command) -> Command:
        return last if self._model.command == "position" else (0.0, 0.0, 0.0)

    def integrate(self, command: Command, duration: float) -> None:
        model, state, spring, drag = self._model, self._state, self._spring, self._drag
        push, gust = spring, self._gust
        if model.command != "position":
            velocity = model.command == "velocity"
            limit, unit = (model.max_speed, self._rate) if velocity else (model.max_acceleration, 1.0)
            length = math.hypot(*command)
            unit *= limit / length if length > limit else 1.0
            push, gust = model.gain * unit, gust + model.relative_error * unit * length
        (count, h), given = substeps(duration, self._substep), command
        coasted, kept, pushed, gained = _responses(drag, h)
        for index in range(count):
            wind = self._wind.draw(self.t + index * h)
            if self.belief and model.command != "acceleration":
                misplaced, sped = self.belief(self.t + (index + 0.5) * h)
                lies = [(spring * x + drag * v) / push for x, v in zip(misplaced, sped, strict=True)]
                command = tuple(u - lie for u, lie in zip(given, lies, strict=True))
            if spring:
                for _ in range(KINK_STEPS):
                    self._follow_set_point(command, [gust * w for w in wind], h / KINK_STEPS)
                continue
            for axis in (0, 1, 2):
                v, force = state[axis + 3], push * command[axis] + gust * wind[axis]
                state[axis] += coasted * v + pushed * force
                state[axis + 3] = kept * v + gained * force

    def _follow_set_point(self, set_point: Command, wind: Sequence[float], h: float) -> None:
        """Take one step of a position loop, whose limit couples the axes."""

        def slope(state: Sequence[float]) -> list[float]:
            asked = [
                self._spring * (u - state[i]) - self._drag * state[i + 3] for i, u in enumerate(set_point)
            ]
            excess = max(math.hypot(*asked) / self._model.max_acceleration, 1.0)
            return [*state[3:], *(a / excess + w for a, w in zip(asked, wind, strict=True))]

        state, slopes = self._state, [slope(self._state)]
        for share in (0.5, 0.5, 1.0):
            slopes.append(slope([x + share * h * k for x, k in zip(state, slopes[-1], strict=True)]))
        for i, (k1, k2, k3, k4) in enumerate(zip(*slopes, strict=True)):
            state[i] += h / 6.0 * (k1 + 2.0 * (k2 + k3) + k4)


@lru_cache(maxsize=64)
def _responses(drag: float, h: float) -> tuple[float, ...]:
    """Return the way and the final velocity of one step from a unit velocity, and then under a unit force.

    Without a position loop the equation is linear, so any step is a sum of these two.
    """
    responses: list[float] = []
    for v, force in ((1.0, 0.0), (0.0, 1.0)):
        speeds = [v]
        for share in (0.5, 0.5, 1.0):
            speeds.append(v + share * h * (force - drag * speeds[-1]))
        mean = (speeds[0] + 2.0 * (speeds[1] + speeds[2]) + speeds[3]) / 6.0
        responses += [h * mean, v + h * (force - drag * mean)]
    return tuple(responses)


PLANT = MultirotorPlant
