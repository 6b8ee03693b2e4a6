"""A discrete-time agent, run on its nonlinear equations."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.simulation import SimulationConfig
from smf_detector.errors import InputError
from smf_detector.sim.noise import BoundedNoise
from smf_detector.sim.plant import Command, Plant
from smf_detector.vehicles.fuzzy.config import OUTPUT, FuzzyConfig, numbered
from smf_detector.vehicles.fuzzy.equations import Formulas
from smf_detector.vehicles.fuzzy.model import FuzzyModel
from smf_detector.vehicles.fuzzy.rule_map import RuleMap

RUNAWAY = 1e9  # a diverging state stops here, so that the run's figures stay finite


class FuzzyPlant(Plant):
    """Steps at each multiple of the period, under the command then in force.

    It runs the model's `plant` equations. Only where the file gives none does it blend the rules.
    """

    def __init__(
        self,
        robot: RobotConfig,
        config: FuzzyConfig,
        start: Sequence[float],
        world: SimulationConfig,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(robot, rng, (0.0,) * len(config.inputs))
        self._model = model = FuzzyModel(config)
        self._state, self._steps, self._world = np.array(start, dtype=float), 0, world
        self._next = self._output = None
        if config.plant:
            variables = config.states + config.inputs + numbered("w", config.disturbance_size)
            self._next = Formulas(config.plant.next, variables)
        if config.plant and config.plant.output:
            self._output = Formulas(config.plant.output, config.states + numbered("v", config.noise_size))
        self._disturbance = self._source("disturbance", model.dynamics)
        self._noise = self._source("noise", model.output) if model.output else None
        self._sensors = [
            (block, BoundedNoise(world.noise, block.stop - block.start, robot.bounds[block.name], rng))
            for block in model.blocks
            if block.name in robot.bounds
        ]

    @property
    def state(self) -> Array:
        return self._state.copy()

    def read(self) -> dict[str, Array]:
        state = self._state
        readings = {b.name: state[b.start : b.stop] + noise.draw(self.t) for b, noise in self._sensors}
        if self._model.output and self._noise:
            noise, idle = self._noise(), np.array(self._idle)
            readings[OUTPUT] = (
                self._output(state, noise) if self._output else self._blend(self._model.output, idle, noise)
            )
        return readings

    def integrate(self, command: Command, duration: float) -> None:
        acting = np.array(self._model.saturate(command))
        while self._steps < math.floor((self.t + duration) / self._model.period + 1e-4):
            push = self._disturbance()
            moved = (
                self._next(self._state, acting, push)
                if self._next
                else self._blend(self._model.dynamics, acting, push)
            )
            if np.isnan(moved).any():
                raise InputError(
                    f"model.plant.next: undefined at the state {self._state.tolist()}; "
                    "correct the formula, or keep the agent where it holds"
                )
            self._state = np.clip(moved, -RUNAWAY, RUNAWAY)
            self._steps += 1

    def _blend(self, rules: RuleMap, command: Array, noise: Array) -> Array:
        return rules.blend(self._model.memberships.weights(self._state), self._state, command, noise)

    def _source(self, key: str, rules: RuleMap) -> Callable[[], Array]:
        """Return the function that gives a noise at the current step."""
        size, period = len(rules.bound), self._model.period
        texts = getattr(self._world.waveforms, key)
        if texts is None:
            ball, root = (
                BoundedNoise(self._world.noise, size, 1.0, self._rng),
                np.linalg.cholesky(rules.bound),
            )

            def draw() -> Array:
                t = self._steps * period
                return np.asarray(math.sqrt(np.interp(t, *rules.schedule)) * root @ ball.draw(t))

            return draw
        if len(texts) != size:
            raise InputError(f"simulation.waveforms.{key}: give {size} formulas, not {len(texts)}")
        formulas = Formulas(texts, ("k", "t"))

        def follow() -> Array:
            value = formulas(np.array([self._steps, self._steps * period]))
            if not (np.abs(value) < RUNAWAY).all():
                raise InputError(
                    f"simulation.waveforms.{key}: undefined at k = {self._steps}; correct the formula"
                )
            return value

        return follow
