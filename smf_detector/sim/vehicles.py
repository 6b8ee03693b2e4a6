"""The built-in vehicles, integrated from their differential equations."""

import math
from collections.abc import Sequence

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.simulation import NoiseConfig
from smf_detector.sim.noise import BoundedNoise
from smf_detector.sim.plant import Command, Plant
from smf_detector.vehicles.multirotor.config import MultirotorConfig
from smf_detector.vehicles.unicycle.config import UnicycleConfig

SUBSTEP = 0.025  # s; the disturbance is drawn again this often, so it changes between samples


def _substeps(duration: float, longest: float) -> tuple[int, float]:
    count = max(1, math.ceil(duration / longest - 1e-9))
    return count, duration / count


class MultirotorPlant(Plant):
    """p'' = −spring p − drag p' + push u + w along each axis, by fourth-order Runge-Kutta."""

    def __init__(
        self,
        robot: RobotConfig,
        model: MultirotorConfig,
        start: Sequence[float],
        noise: NoiseConfig,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._state = model, list(start)
        super().__init__(robot, rng, tuple(start[:3]) if model.command == "position" else (0.0, 0.0, 0.0))
        self._wind = BoundedNoise(noise, 3, 1.0, rng)
        self._sensors = {group: BoundedNoise(noise, 3, bound, rng) for group, bound in robot.bounds.items()}
        self._rate = rate = 1.0 / model.time_constant if model.time_constant else 0.0
        self._spring, self._drag = 0.0, rate
        if model.command == "position":
            self._spring, self._drag = rate * rate, 2.0 * model.damping * rate
        self._substep = min(SUBSTEP, 0.07 / max(rate, self._drag, 1e-9))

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
        count, h = _substeps(duration, self._substep)
        for index in range(count):
            wind = self._wind.draw(self.t + index * h)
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


class UnicyclePlant(Plant):
    """p' = v (cos yaw, sin yaw) + e and yaw' = w + r, by Simpson's rule along each arc."""

    def __init__(
        self,
        robot: RobotConfig,
        model: UnicycleConfig,
        start: Sequence[float],
        noise: NoiseConfig,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(robot, rng, (0.0, 0.0))
        self._model, self._state = model, list(start)
        self._slip, self._wobble = BoundedNoise(noise, 2, 1.0, rng), BoundedNoise(noise, 1, 1.0, rng)
        self._sensors = {
            group: BoundedNoise(noise, 2 if group == "position" else 1, bound, rng)
            for group, bound in robot.bounds.items()
        }

    @property
    def state(self) -> Array:
        return np.array(self._state)

    def read(self) -> dict[str, Array]:
        x, y, yaw = self._state
        readings = {}
        for group, sensor in self._sensors.items():
            error = sensor.draw(self.t)
            if group == "position":
                readings[group] = np.array([x + error[0], y + error[1]])
            else:
                readings[group] = np.array([math.remainder(yaw + error[0], math.tau)])
        return readings

    def integrate(self, command: Command, duration: float) -> None:
        model = self._model
        v = max(-model.max_speed, min(model.max_speed, command[0]))
        w = max(-model.max_turn_rate, min(model.max_turn_rate, command[1]))
        slip_bound = model.velocity_error + model.relative_speed_error * abs(v)
        turn_bound = model.turn_rate_error + model.relative_turn_error * abs(w)
        speed = model.speed_gain * v
        x, y, yaw = self._state
        count, h = _substeps(duration, SUBSTEP)
        for index in range(count):
            t = self.t + index * h
            slip = self._slip.draw(t)
            turn = h * (model.turn_gain * w + turn_bound * self._wobble.draw(t)[0])
            middle, end = yaw + 0.5 * turn, yaw + turn
            x += h * (
                speed * (math.cos(yaw) + 4 * math.cos(middle) + math.cos(end)) / 6 + slip_bound * slip[0]
            )
            y += h * (
                speed * (math.sin(yaw) + 4 * math.sin(middle) + math.sin(end)) / 6 + slip_bound * slip[1]
            )
            yaw = end
        self._state = [x, y, math.remainder(yaw, math.tau)]
