"""The Takagi-Sugeno interface that the filter sees."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smf_detector.arrays import Array
from smf_detector.sets.claim_kernels import follow_claim
from smf_detector.sets.ellipsoid import Ellipsoid


class Transition(NamedTuple):
    """The rules that can fire over one step, in affine form about the centre c of the current set.

    For every x in that set, the next state lies in the convex hull over rules l of

        centers[l] + matrices[l] (x − c) + Σ_b E(0, noise[l, b])

    where E(0, Q) is the ellipsoid of shape Q. Disturbance, command uncertainty and the
    H Δ E error terms each take a slot b. A linear model has one rule.
    """

    matrices: Array  # (rules, n, n)
    centers: Array  # (rules, n)
    noise: Array  # (rules, terms, n, n), each positive semidefinite


class Observation(NamedTuple):
    """A reading as a constraint on x near the centre c: innovation − matrix (x − c) ∈ E(0, noise)."""

    innovation: Array  # (m,)
    matrix: Array  # (m, n)
    noise: Array  # (m, m), positive definite


class Belief(NamedTuple):
    """What a receiver has reported around one step, and so what an autopilot that flies on it believes."""

    readings: Mapping[str, tuple[Sequence[float], float]]
    """For each quantity, the centre and radius of a ball around the readings on both sides of the step."""
    gap: float
    """s between the first and the last of those readings."""
    plans: Sequence[Array]
    """The input throughout that time."""


@dataclass(frozen=True)
class Block:
    """Consecutive states with one unit, which a sensor group of the same name may read directly."""

    name: str
    start: int
    stop: int
    angular: bool = False
    """A single state that lives on the circle."""
    prior: float | None = None
    """Radius about zero that holds the block before it is read. None: the filter waits for a reading."""
    doubt: float = 0.0
    """Radius added when the block's sensor is accused, to cover a lie older than the look-back.
    It costs nothing for a block that the dynamics forget."""
    rate: str | None = None
    """The block that is this one's rate of change, if there is one."""


MEAN_SPAN = 5.0  # s over which the mean of a disturbance is bounded


class MeanLaw(NamedTuple):
    """p'' = gain u − stiffness p − friction p' + w in space, with a bound on the mean of w."""

    stiffness: float
    friction: float
    gain: float
    relative: float
    """The share of |u| that w may have besides."""
    mean: float
    top_acceleration: float


class Model(ABC):
    """Dynamics with bounded error.

    A *plan* is the input over one step: an array with a row [duration, command…, spread…] per stretch of
    constant command. The input that acts lies within ±spread of the command, component by component, and may
    vary at any time. An infinite spread means any input within the limits.
    """

    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    scale: Array
    """A typical error of each state, used to weigh a trace where no block gives a better one."""
    blocks: tuple[Block, ...] = ()
    """Empty, or a partition of the state in order."""
    outputs: tuple[str, ...] = ()
    """Sensor groups that `observe` serves, as opposed to those that read a block."""
    fastest: float = 0.0
    """A bound on how fast any state changes per second, for the rounding of time stamps."""
    top_speed: float = math.inf
    """A bound on the speed of the position from any state and under any input, if there is one."""
    top_acceleration: float = math.inf
    """A bound on the acceleration of the position under any input, if there is one."""
    mean_law: MeanLaw | None = None
    """The law of motion, if the robot file bounds the mean of its disturbance."""
    closes_loop: bool = False
    """Whether an autopilot steers by its own position or velocity, so that a lying receiver can move it."""
    stops: bool = True
    """Whether a zero command means "stop"; false for position set-points."""

    @abstractmethod
    def saturate(self, command: tuple[float, ...]) -> tuple[float, ...]:
        """Return the command that the vehicle acts on."""

    def saturate_box(self, command: tuple[float, ...], spread: tuple[float, ...]) -> tuple[float, ...]:
        """Return a command and then a spread that hold the saturation of every command in a box.

        Saturation brings points no further apart, but may turn a box; a cube around its ball is safe.
        """
        corner = tuple(abs(u) + s for u, s in zip(command, spread, strict=True))
        if self.saturate(corner) != corner:
            spread = (math.hypot(*spread),) * len(spread)
        return self.saturate(command) + spread

    def take_limits_of(self, wider: "Model") -> None:
        """Become a model that differs only in wider limits, for all the filters that share this one."""
        vars(self).update(vars(wider))

    @abstractmethod
    def transition(self, center: Array, shape: Array, start: float, plan: Array) -> Transition:
        """Enclose one piece of motion, from time `start`, for every state in E(center, shape)."""

    def follow_claim(
        self, center: Array, shape: Array, start: float, plan: Array, claimed: Array, claimed_shape: Array
    ) -> float:
        """Move a set through one piece of motion, and intersect it with a neighbour's claim.

        If they meet, write what they share over the claim and return its `position_radius`. Otherwise return
        NaN, as also for a piece of several rules, which the caller must then take in stages.
        """
        transition, axes = self.transition(center, shape, start, plan), len(self._position_diagonal)
        if len(transition.centers) > 1:
            return math.nan
        return follow_claim(shape, *transition, self.weights, claimed, claimed_shape, self.angle_states, axes)

    @cached_property
    def weights(self) -> Array:
        """The weight of each state in a trace, by its `scale`. Do not write to it."""
        return 1.0 / self.scale**2

    @cached_property
    def angle_states(self) -> NDArray[np.int64]:
        """The indices of the states that live on the circle."""
        return np.array([block.start for block in self.blocks if block.angular], dtype=np.int64)

    def deceived_transition(self, center: Array, plan: Array, belief: Belief) -> Transition:
        """Enclose a step in which the autopilot steers by a lying receiver. It needs `closes_loop`."""
        raise NotImplementedError

    def deceived_offset(
        self, state: Array, readings: Mapping[str, tuple[Sequence[float], float]]
    ) -> Array | None:
        """Return what such an autopilot in effect adds to the command, given each reading with its age."""
        raise NotImplementedError

    @cached_property
    def usual_top_speed(self) -> float:
        """`top_speed`, or else the speed that bounds a start, or else `fastest`."""
        velocity = self.block("velocity")
        return min(self.top_speed, velocity.prior if velocity and velocity.prior else self.fastest)

    def pieces(self, start: float, plan: Array) -> Iterable[tuple[float, Array]]:
        """Cut a plan into the (start, plan) pieces that `transition` takes. Continuous time needs no cut."""
        return ((start, plan),)

    def is_whole_steps(self, start: float, duration: float) -> bool:
        """Return whether it is known how many steps a model in discrete time takes in a gap."""
        return True

    def synchronous(self, plan: Array) -> Array:
        """Stretch a plan to the nearest whole steps, for a method that assumes one sample for each step."""
        return plan

    def observe(self, group: str, center: Array, shape: Array, t: float, value: Array) -> Observation:
        """Enclose a reading of one of `outputs` for every state in E(center, shape)."""
        raise KeyError(group)

    def output_size(self, group: str) -> int:
        """Return the length of a reading of one of `outputs`."""
        raise KeyError(group)

    def initial(self) -> Ellipsoid | None:
        """Return a set that holds the state at the first sample, or None to start from the blocks."""
        return None

    def covers(self, center: Array, shape: Array) -> bool:
        """Return whether the rules are valid on the whole of E(center, shape)."""
        return True

    def hides_input(self, center: Array, shape: Array, plan: Array) -> bool:
        """Return whether the motion from this set would look the same under other commands."""
        return bool(np.isinf(plan).any())

    def block(self, name: str) -> Block | None:
        """Return the block of that name, if the model has one."""
        for block in self.blocks:
            if block.name == name:
                return block
        return None

    def group_sizes(self, sensors: Collection[str]) -> dict[str, int]:
        """Return the length of each reading: of the blocks among `sensors` in order, then of the outputs."""
        sizes = {block.name: block.stop - block.start for block in self.blocks if block.name in sensors}
        return sizes | {group: self.output_size(group) for group in self.outputs}

    def any_input(self, duration: float) -> Array:
        """Return the plan that allows every input within the limits."""
        count = len(self.input_names)
        return np.array([[duration] + [0.0] * count + [math.inf] * count])

    def nominal(self, state: Array, start: float, plan: Array) -> Array:
        """Return about where a plan takes one state with no disturbance. This is a point, not a bound."""
        point = 1e-20 * np.eye(state.size)
        for t, piece in self.pieces(start, plan):
            centers = self.transition(state, point, t, piece).centers
            state = centers[0] if len(centers) == 1 else centers.mean(axis=0)
        return state

    def difference(self, state: Array, other: Array) -> Array:
        """Return state − other, the short way round for angles."""
        offset = state - other
        for block in self.blocks:
            if block.angular:
                offset[block.start] = math.remainder(offset[block.start], math.tau)
        return offset

    def contains(self, estimate: Ellipsoid, state: Array) -> bool:
        """Return whether the set holds the state, with an angle taken on its best turn of the circle."""
        offset = self.difference(state, estimate.center)
        for block in self.blocks:
            if block.angular:
                row = np.linalg.inv(estimate.shape)[block.start]
                offset[block.start] -= math.tau * round(row @ offset / row[block.start] / math.tau)
        return bool(offset @ np.linalg.solve(estimate.shape, offset) <= 1.0)

    def position_radius(self, shape: Array) -> float:
        """Return the largest half-width of the position, or 0 for a model without one."""
        diagonal = self._position_diagonal
        return math.sqrt(max(map(shape.item, diagonal))) if diagonal else 0.0

    @cached_property
    def _position_diagonal(self) -> tuple[int, ...]:
        block, stride = self.block("position"), len(self.state_names) + 1
        return tuple(range(block.start * stride, block.stop * stride, stride)) if block else ()
