"""A user's own Takagi-Sugeno model, in discrete time."""

import math
from collections.abc import Iterator

import numpy as np

from smf_detector.arrays import Array
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.fuzzy.angles import Angles
from smf_detector.vehicles.fuzzy.config import OUTPUT, FuzzyConfig
from smf_detector.vehicles.fuzzy.memberships import Memberships
from smf_detector.vehicles.fuzzy.rule_map import RuleMap, cover_box, output_map, state_map
from smf_detector.vehicles.model import Block, Model, Observation, Transition

JITTER = 0.2  # of a period; the paper's method takes a gap this close to whole steps as that many
ROUNDING = 1e-4  # of a period; a gap this close to whole steps is off only by how its stamps were written
MOST_STEPS = 1000  # in one gap; after more, nothing is known of the state
ANYWHERE = 1e12  # the largest reading that a detector takes
MARGIN = 1.0 + 2e-6  # on the shape of a noise, so that noise exactly on its bound is safe


class FuzzyModel(Model):
    """Uses only the blends of rules that the current set can reach, in affine form about its centre c.

    `Memberships.reachable` gives weights g_v whose convex blend is the true g(θ). With d_v the value of
    blend v at c, the map at x is that same blend of d_v + A_v (x − c). Where the blend also reproduces θ,
    each vertex may add J (T (x − c) − (θ_v − θ_c)) for any J, because those terms blend to zero. Taking J
    as the slope of d_v over θ_v moves the spread of the centres into the matrices. What remains is of
    second order in the size of the set, so a set does not swell with its distance from the origin.
    """

    def __init__(self, config: FuzzyConfig) -> None:
        self.config, self.period = config, config.period
        self.state_names, self.input_names = config.states, config.inputs
        self.memberships = Memberships(
            config.premises, [rule.when for rule in config.rules], config.states, config.wrapped
        )
        self.angles = Angles([config.states.index(name) for name in config.wrapped])
        self.dynamics, self.output = state_map(config), output_map(config)
        self.outputs = (OUTPUT,) if self.output else ()
        self.scale = self.dynamics.units
        self.region = np.array([config.region.get(name, (-math.inf, math.inf)) for name in config.states])
        """A row [least, greatest] for each state."""
        self._fence = self.region.copy()  # the same, but open for an angle whose rules hold all round
        for index in self.angles.indices:
            self.region[index] = self.region[index].clip(-math.pi, math.pi)
            self._fence[index] = (
                self.region[index] if np.ptp(self.region[index]) < math.tau else (-math.inf, math.inf)
            )
        self.blocks = tuple(self._block(name, members) for name, members in config.partition.items())
        limit, count = config.max_input, len(config.inputs)
        self._any_input = (
            np.diag(cover_box(np.array(limit))) if isinstance(limit, tuple) else limit**2 * np.eye(count)
        )

    def saturate(self, command: tuple[float, ...]) -> tuple[float, ...]:
        limit = self.config.max_input
        if isinstance(limit, tuple):
            return tuple(max(-top, min(top, u)) for u, top in zip(command, limit, strict=True))
        length = math.hypot(*command)
        return command if length <= limit else tuple(u * (limit / length) for u in command)

    def initial(self) -> Ellipsoid | None:
        given = self.config.initial
        return Ellipsoid.of(given.center, given.shape) if given else None

    def output_size(self, group: str) -> int:
        return self.config.output_size

    def covers(self, center: Array, shape: Array) -> bool:
        views, seen = self.angles.views(center, shape) if self.angles.indices else ([center], shape)
        width, (least, greatest) = np.sqrt(shape.diagonal()), self._fence.T
        inside = (least <= views[0] - width) & (views[0] + width <= greatest) & (width < ANYWHERE)
        return bool(inside.all()) and all(self.memberships.fire_throughout(view, seen) for view in views)

    def pieces(self, start: float, plan: Array) -> Iterator[tuple[float, Array]]:
        """Yield a one-row plan for each step, whose box holds every input in force during that step.

        The duration tells `transition` what the piece is: the period for a step, less for a step that may
        or may not have happened, and more for a gap too long to follow. Samples off the grid of steps span
        the whole number of steps below or above their gap, at unknown times within it.
        """
        ends = np.cumsum(plan[:, 0])
        steps = ends[-1] / self.period
        whole = round(steps)
        if steps > MOST_STEPS:
            yield start, self.any_input(ends[-1])
        elif self.is_whole_steps(start, ends[-1]):
            length = ends[-1] / whole
            sliver = 1e-9 * length + 4.0 * math.ulp(start + ends[-1])  # the rounding of two stamps
            for index in range(whole):
                acting = (ends > index * length + sliver) & (
                    ends - plan[:, 0] < (index + 1) * length - sliver
                )
                yield (
                    start + index * length,
                    self._one_row(self.period, plan[acting] if acting.any() else plan),
                )
        else:
            for index in range(math.ceil(steps)):
                share = 1.0 if index + 1 < steps else 0.5
                yield start + index * self.period, self._one_row(share * self.period, plan)

    def is_whole_steps(self, start: float, duration: float) -> bool:
        """A gap is rounded only as far as the file's `jitter` allows.

        Stamps alone cannot tell a sampler that runs 2% fast, and so sometimes sees no step, from one that
        reads every step and stamps it early.
        """
        whole = round(duration / self.period)
        slack = ROUNDING * self.period + 2.0 * self.config.jitter + 4.0 * math.ulp(start + duration)
        return whole > 0 and abs(duration - whole * self.period) <= slack

    def synchronous(self, plan: Array) -> Array:
        duration = plan[:, 0].sum()
        whole = round(min(duration / self.period, MOST_STEPS))
        if not whole or abs(duration / self.period - whole) > JITTER:
            return plan
        return np.column_stack([plan[:, 0] * (whole * self.period / duration), plan[:, 1:]])

    def transition(self, center: Array, shape: Array, start: float, plan: Array) -> Transition:
        size, duration = center.size, plan[0, 0]
        if duration > self.period * (1.0 + JITTER):
            anywhere = size * ANYWHERE**2 * np.eye(size)
            return Transition(np.zeros((1, size, size)), np.zeros((1, size)), anywhere[None, None])
        step = self._enclose(self.dynamics, center, shape, start, *self.input_set(plan))
        if duration >= self.period * (1.0 - JITTER):
            return step
        rest = (np.eye(size), center.copy(), np.zeros_like(step.noise[0]))
        self.angles.gather([step.centers, rest[1][None]])
        return Transition(*(np.concatenate([a, b[None]]) for a, b in zip(step, rest, strict=True)))

    def steady_plan(self, command: Array) -> Array:
        """Return the plan of one step under a known command."""
        return np.array([[self.period, *command, *np.zeros(command.size)]])

    def input_set(self, plan: Array) -> tuple[Array, Array]:
        """Return the centre and shape of an ellipsoid, perhaps flat, around the input of a one-row plan."""
        count = len(self.input_names)
        command, spread = plan[0, 1 : 1 + count], plan[0, 1 + count :]
        if not spread.sum() ** 2 < self._any_input.trace():
            return np.zeros(count), self._any_input
        return command, np.diag(cover_box(spread))

    def observe(self, group: str, center: Array, shape: Array, t: float, value: Array) -> Observation:
        """Take the mean of the reachable output matrices, and each one's departure from it as noise."""
        assert self.output is not None
        count, rows = len(self.input_names), value.size
        matrices, centers, noise = self._enclose(
            self.output, center, shape, t, np.zeros(count), np.zeros((count, count))
        )
        mean = matrices.mean(axis=0)
        departures = (matrices - mean) @ shape @ (matrices - mean).swapaxes(1, 2)
        noise = np.concatenate([noise, departures[:, None]], axis=1)
        weights = 1.0 / (noise.diagonal(axis1=2, axis2=3).sum(axis=1).max(axis=0) + 1e-100)
        middle, spread = enclose_image(
            np.zeros((len(centers), rows, rows)), centers, noise, np.eye(rows), weights
        )
        return Observation(value - middle, mean, spread + np.diag(1e-9 * spread.diagonal()))

    def _enclose(
        self, rules: RuleMap, center: Array, shape: Array, t: float, command: Array, command_shape: Array
    ) -> Transition:
        def in_range(view: Array, seen: Array) -> Transition:
            return self._enclose_in_range(rules, view, seen, t, command, command_shape)

        if not self.angles.indices:
            return in_range(center, shape)
        return self.angles.enclose(in_range, center, shape, is_state=rules is self.dynamics)

    def _enclose_in_range(
        self, rules: RuleMap, center: Array, shape: Array, t: float, command: Array, command_shape: Array
    ) -> Transition:
        weights, nodes = self.memberships.reachable(center, shape)

        def blend(stack: Array) -> Array:
            return np.asarray((weights @ stack.reshape(len(stack), -1)).reshape(-1, *stack.shape[1:]))

        matrices, centers = blend(rules.states), weights @ rules.values(center, command)
        if nodes is not None:
            spread = nodes - nodes.mean(axis=0)  # the columns of a grid are orthogonal about their means
            slope = (centers - centers[0]).T @ spread / ((spread**2).sum(axis=0) + 1e-100)
            matrices, centers = matrices + slope @ self.memberships.matrix, centers - nodes @ slope.T
        bound, noises, inputs = MARGIN * rules.noise_shape(t), blend(rules.noises), blend(rules.inputs)
        noise = np.empty((len(weights), 5, centers.shape[1], centers.shape[1]))
        noise[:, 0] = noises @ bound @ noises.swapaxes(1, 2)
        noise[:, 1] = inputs @ command_shape @ inputs.swapaxes(1, 2)
        noise[:, 2] = rules.state_error.cover(center, shape)
        noise[:, 3] = rules.noise_error.cover(np.zeros(len(bound)), bound)
        noise[:, 4] = np.diag(cover_box(rules.slack(center, command), rules.units))
        return Transition(matrices, centers, noise)

    def _one_row(self, duration: float, rows: Array) -> Array:
        count = len(self.input_names)
        if len(rows) == 1:
            return np.array([[duration, *rows[0, 1:]]])
        if not np.isfinite(rows).all():
            return self.any_input(duration)
        commands, spreads = rows[:, 1 : 1 + count], rows[:, 1 + count :]
        low, high = (commands - spreads).min(axis=0), (commands + spreads).max(axis=0)
        return np.array([[duration, *(0.5 * (low + high)), *(0.5 * (high - low))]])

    def _block(self, name: str, members: tuple[str, ...]) -> Block:
        start = self.state_names.index(members[0])
        stop = start + len(members)
        prior = math.hypot(*np.abs(self.region[start:stop]).max(axis=1))
        return Block(name, start, stop, start in self.angles.indices, prior if prior < math.inf else None)
