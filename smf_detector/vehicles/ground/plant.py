"""What the simulated ground robots share. It takes nothing from the models."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Generic, NamedTuple, cast

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.simulation import SimulationConfig
from smf_detector.sim.noise import BoundedNoise
from smf_detector.sim.plant import SUBSTEP, Command, Plant, substeps
from smf_detector.vehicles.ground.vehicle import Config


class Asked(NamedTuple):
    """The motion that a command asks for once it is within the limits, in the robot's own frame."""

    forward: float
    left: float
    turn_rate: float


class GroundPlant(Plant, Generic[Config]):
    """p' = R(yaw) v + e and yaw' = w + r, by Simpson's rule along each arc."""

    def __init__(
        self, robot: RobotConfig, start: Sequence[float], world: SimulationConfig, rng: np.random.Generator
    ) -> None:
        super().__init__(robot, rng, (0.0,) * len(robot.vehicle.inputs))
        self._model, self._state, noise = cast(Config, robot.model), list(start), world.noise
        self._slip, self._wobble = BoundedNoise(noise, 2, 1.0, rng), BoundedNoise(noise, 1, 1.0, rng)
        self._sensors = {
            group: BoundedNoise(noise, 2 if group == "position" else 1, bound, rng)
            for group, bound in robot.bounds.items()
        }

    @abstractmethod
    def asked(self, command: Command) -> Asked:
        """Return the motion that a command asks for."""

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
        model, asked = self._model, self.asked(command)
        slip_bound = model.velocity_error + model.relative_speed_error * math.hypot(asked.forward, asked.left)
        turn_bound = model.turn_rate_error + model.relative_turn_error * abs(asked.turn_rate)
        forward, left = model.speed_gain * asked.forward, model.speed_gain * asked.left
        x, y, yaw = self._state
        count, h = substeps(duration, SUBSTEP)
        for index in range(count):
            t = self.t + index * h
            slip = self._slip.draw(t)
            turn = h * (model.turn_gain * asked.turn_rate + turn_bound * self._wobble.draw(t)[0])
            middle, end = yaw + 0.5 * turn, yaw + turn
            cos = math.cos(yaw) + 4 * math.cos(middle) + math.cos(end)
            sin = math.sin(yaw) + 4 * math.sin(middle) + math.sin(end)
            x += h * ((forward * cos - left * sin) / 6 + slip_bound * slip[0])
            y += h * ((forward * sin + left * cos) / 6 + slip_bound * slip[1])
            yaw = end
        self._state = [x, y, math.remainder(yaw, math.tau)]
