"""A simulated discrete-time agent. It reads the robot file itself, and takes nothing from the model."""

import math
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.simulation import SimulationConfig
from smf_detector.errors import InputError
from smf_detector.sim.noise import BoundedNoise
from smf_detector.sim.plant import Command, Plant
from smf_detector.vehicles.fuzzy.config import OUTPUT, FuzzyConfig, numbered
from smf_detector.vehicles.fuzzy.config_parts import BoundConfig, MembershipConfig
from smf_detector.vehicles.fuzzy.equations import Formulas

RUNAWAY = 1e9  # a diverging state stops here, so that the run's figures stay finite
EARLY = 1e-4  # of a period; a step that is due this soon is taken, since the clock's sums are rounded


class FuzzyPlant(Plant):
    """Steps at each multiple of the period, under the command then in force.

    It runs the model's `plant` equations. Only where the file gives none does it blend the rules.
    """

    def __init__(
        self, robot: RobotConfig, start: Sequence[float], world: SimulationConfig, rng: np.random.Generator
    ) -> None:
        self._config = config = cast(FuzzyConfig, robot.model)
        super().__init__(robot, rng, (0.0,) * len(config.inputs))
        self._state, self._steps, self._world = np.array(start, dtype=float), 0, world
        self._next: Callable[[Array, Array, Array], Array] = self._blend_next
        self._output: Callable[[Array, Array], Array] = self._blend_output
        if config.plant:
            variables = config.states + config.inputs + numbered("w", config.disturbance_size)
            self._next = Formulas(config.plant.next, variables)
        if config.plant and config.plant.output:
            self._output = Formulas(config.plant.output, config.states + numbered("v", config.noise_size))
        self._disturbance = self._source("disturbance", config.disturbance, config.disturbance_size)
        self._noise = self._source("noise", config.noise, config.noise_size) if config.noise else None
        self._sensors = [
            (group, list(map(config.states.index, names)), BoundedNoise(world.noise, len(names), bound, rng))
            for group, names in config.partition.items()
            if (bound := robot.bounds.get(group))
        ]

    @property
    def state(self) -> Array:
        return self._state.copy()

    def read(self) -> dict[str, Array]:
        readings = {group: self._state[at] + noise.draw(self.t) for group, at, noise in self._sensors}
        if self._noise:
            readings[OUTPUT] = self._output(self._state, self._noise())
        return readings

    def integrate(self, command: Command, duration: float) -> None:
        acting, limit = np.array(command), self._config.max_input
        if isinstance(limit, tuple):
            acting = np.clip(acting, np.negative(limit), limit)
        elif (length := math.hypot(*command)) > limit:
            acting *= limit / length
        while self._steps < math.floor((self.t + duration) / self._config.period + EARLY):
            moved = self._next(self._state, acting, self._disturbance())
            if np.isnan(moved).any():
                raise InputError(
                    f"model.plant.next: undefined at the state {self._state.tolist()}; "
                    "correct the formula, or keep the agent where it holds"
                )
            self._state = np.clip(moved, -RUNAWAY, RUNAWAY)
            self._steps += 1

    def _blend_next(self, state: Array, command: Array, push: Array) -> Array:
        return self._blend(state, {"A": state, "B": command}, "offset", "M", push)

    def _blend_output(self, state: Array, noise: Array) -> Array:
        return self._blend(state, {"C": state}, "output_offset", "D", noise)

    def _blend(self, state: Array, terms: dict[str, Array], offset: str, mixing: str, noise: Array) -> Array:
        """Return the weighted mean of the rules. The strings name their matrices."""
        config, named = self._config, dict(zip(self._config.states, state.tolist(), strict=True))
        premises = {
            name: sum(weight * named[of] for of, weight in (premise.of or {name: 1.0}).items())
            for name, premise in config.premises.items()
        }
        logs, values = [], []
        for rule in config.rules:
            sets = (
                (config.premises[name].sets[choice], premises[name]) for name, choice in rule.when.items()
            )
            logs.append(sum(_log_membership(*pair) for pair in sets))
            value = sum(np.array(config.matrix(rule, name)) @ vector for name, vector in terms.items())
            matrix = config.matrix(rule, mixing)
            value = value + (np.array(matrix) @ noise if matrix else noise)
            values.append(value + np.array(config.matrix(rule, offset) or 0.0))
        weights = np.exp(np.array(logs) - max(logs)) if max(logs) > -math.inf else None
        return np.asarray(np.average(values, axis=0, weights=weights))

    def _source(self, key: str, bound: BoundConfig, size: int) -> Callable[[], Array]:
        """Return the function that gives a noise at the current step."""
        period, texts = self._config.period, getattr(self._world.waveforms, key)
        if texts is None:
            ball, (times, factors) = (
                BoundedNoise(self._world.noise, size, 1.0, self._rng),
                np.array(bound.schedule).T,
            )
            root = bound.radius * np.eye(size) if bound.radius else np.linalg.cholesky(np.array(bound.shape))

            def draw() -> Array:
                t = self._steps * period
                return np.asarray(math.sqrt(np.interp(t, times, factors)) * root @ ball.draw(t))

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


def _log_membership(fuzzy_set: MembershipConfig, value: float) -> float:
    """Return the logarithm of a grade, which keeps the ratio of two Gaussians far from both means."""
    if fuzzy_set.corners is None:
        mean, deviation = fuzzy_set.gaussian or (0.0, 1.0)
        return -0.5 * ((value - mean) / deviation) ** 2
    rise, top, top_end, fall = fuzzy_set.corners
    grade = 1.0
    if value < top and rise < top:
        grade = (value - rise) / (top - rise)
    elif value > top_end and top_end < fall:
        grade = (fall - value) / (fall - top_end)
    return math.log(grade) if grade > 0.0 else -math.inf


PLANT = FuzzyPlant
