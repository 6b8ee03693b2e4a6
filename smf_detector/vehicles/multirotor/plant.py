"""A simulated multirotor, integrated from its differential equations."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.simulation import SimulationConfig
from smf_detector.sim.noise import BoundedNoise
from smf_detector.sim.plant import SUBSTEP, Command, Plant, substeps
from smf_detector.vehicles.multirotor.config import MultirotorConfig

STEP_SHARE = 0.07  # of the fastest time constant; the error of such a step is far below any bound


class MultirotorPlant(Plant):
    """p'' = −spring p − drag p' + push u + w along each axis, by fourth-order Runge-Kutta.

    A position loop that asks for more than `max_acceleration` is given that much, in the same direction.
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
        self._substep = min(SUBSTEP, STEP_SHARE / max(rate, self._drag, 1e-9))

    @property
    def state(self) -> Array:
        return np.array(self._state)

    def read(self) -> dict[str, Array]:
        exact = {"position": self._state[:3], "velocity": self._state[3:]}
        return {
            group: np.array([x + e for x, e in zip(exact[group], sensor.draw(self.t), strict=True)])
            for group, sensor in self._sensors.items()
        }

    def on_timeout(self, last: Command) -> Command:
        return last if self._model.command == "position" else (0.0, 0.0, 0.0)

    def integrate(self, command: Command, duration: float) -> None:
        model, state, spring, drag = self._model, self._state, self._spring, self._drag
        push, gust = spring, model.disturbance
        if model.command != "position":
            velocity = model.command == "velocity"
            limit, unit = (model.max_speed, self._rate) if velocity else (model.max_acceleration, 1.0)
            length = math.hypot(*command)
            unit *= limit / length if length > limit else 1.0
            push, gust = model.gain * unit, gust + model.relative_error * unit * length
        count, h = substeps(duration, self._substep)
        for index in range(count):
            wind = self._wind.draw(self.t + index * h)
            if spring and self._cut_to_limit(command, [gust * w for w in wind], h):
                continue
            for axis in range(3):
                p, v = state[axis], state[axis + 3]
                force = push * command[axis] + gust * wind[axis] - spring * p
                a1 = force - drag * v
                v2 = v + 0.5 * h * a1
                a2 = force - spring * 0.5 * h * v - drag * v2
                v3 = v + 0.5 * h * a2
                a3 = force - spring * 0.5 * h * v2 - drag * v3
                v4 = v + h * a3
                a4 = force - spring * h * v3 - drag * v4
                state[axis] = p + h / 6.0 * (v + 2.0 * (v2 + v3) + v4)
                state[axis + 3] = v + h / 6.0 * (a1 + 2.0 * (a2 + a3) + a4)

    def _cut_to_limit(self, set_point: Command, wind: Sequence[float], h: float) -> bool:
        """Take one step at the largest acceleration if the loop asks for more, and return whether it does."""
        state = self._state
        asked = [self._spring * (u - state[i]) - self._drag * state[i + 3] for i, u in enumerate(set_point)]
        if (excess := math.hypot(*asked) / self._model.max_acceleration) <= 1.0:
            return False
        for axis in range(3):
            acceleration = asked[axis] / excess + wind[axis]
            state[axis] += h * (state[axis + 3] + 0.5 * h * acceleration)
            state[axis + 3] += h * acceleration
        return True


PLANT = MultirotorPlant
