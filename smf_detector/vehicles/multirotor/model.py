"""A multirotor behind its autopilot."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.model import Belief, Block, MeanLaw, Model, Transition
from smf_detector.vehicles.multirotor.deception import Deception
from smf_detector.vehicles.multirotor.kernels import Dynamics, multirotor_claim, multirotor_step
from smf_detector.vehicles.multirotor.saturation import largest_demand
from smf_detector.vehicles.multirotor.vehicle import Multirotor

LARGEST_SCALED_DEMAND = 3.0  # limits; past it, the scaled loop's error is more than the limit itself


class MultirotorModel(Model):
    """State (x, y, z, vx, vy, vz), with p'' = −stiffness p − friction p' + gain u + w and |w| ≤ w̄(t).

    The model is linear, so it has one rule, and the known command is integrated exactly. What is unknown
    about the command joins w̄. With φ(s) the response of (p, v) to an impulse s seconds ago, the
    disturbance moves the state in a direction l by at most

        ∫ w̄ |φ'l| ≤ sqrt(∫ w̄) sqrt(l' (∫ w̄ φ φ') l)      (Cauchy-Schwarz)

    which is the support function of an ellipsoid. That holds however w changes inside the step.

    A position loop gives at most `max_acceleration`, which is all that an unknown set-point can do. Where a
    known one may ask for more, the step covers both a vehicle that is held to the limit and one that is not.
    For a demand of at most A, either gives a share from limit/A to 1 of it. That is the loop scaled by the
    middle of this range, with (A − limit)/2 added to w̄. A larger demand gets two rules: the loop, and any
    input.
    """

    def __init__(self, vehicle: Multirotor) -> None:
        config = vehicle.config
        self.state_names, self.input_names = vehicle.state_names, vehicle.input_names
        rate = 1.0 / config.time_constant if config.time_constant else 0.0
        top_speed = config.max_speed
        if config.command == "velocity":
            stiffness, friction, gain = 0.0, rate, config.gain * rate
            relative, limit = config.relative_error * rate, config.max_speed
            top_speed = (config.disturbance + (gain + relative) * limit) / rate
        elif config.command == "acceleration":
            stiffness, friction, gain = 0.0, rate, config.gain
            relative, limit = config.relative_error, config.max_acceleration
        else:
            stiffness, friction, gain = rate**2, 2.0 * config.damping * rate, rate**2
            relative, limit = 0.0, config.max_acceleration
        self.stops = config.command != "position"
        self.blocks = (
            Block("position", 0, 3, rate="velocity"),
            Block("velocity", 3, 6, prior=top_speed, doubt=top_speed),
        )
        self.scale = np.array([1.0] * 3 + [max(rate, 1.0)] * 3)
        self.fastest = max(top_speed, 2.0 * top_speed * friction, config.max_acceleration)
        self._limit = limit if self.stops else math.inf
        self._loop = Dynamics(stiffness, friction, gain, config.disturbance, relative, limit)
        self._dynamics = tuple(self._loop)
        push = config.disturbance + ((gain + relative) * limit if self.stops else limit)
        # Drag at the top speed is as large as the push, and a reversal has both.
        self.top_acceleration = 2.0 * push if self.stops and friction else push
        self.closes_loop = config.command != "acceleration"
        if mean := config.mean_disturbance:
            self.mean_law = MeanLaw(stiffness, friction, gain, relative, mean, self.top_acceleration)
        self._deception = Deception(self._loop, self.top_acceleration)

    def deceived_transition(self, center: Array, plan: Array, belief: Belief) -> Transition:
        return self._deception.transition(center, plan, belief)

    def deceived_offset(
        self, state: Array, readings: Mapping[str, tuple[Sequence[float], float]]
    ) -> Array | None:
        return self._deception.offset(state, readings)

    def saturate(self, command: tuple[float, ...]) -> tuple[float, ...]:
        length = math.hypot(*command)
        return command if length <= self._limit else tuple(u * (self._limit / length) for u in command)

    def transition(self, center: Array, shape: Array, start: float, plan: Array) -> Transition:
        if self.stops or (demand := largest_demand(self._loop, center, shape, plan)) <= self._loop.limit:
            return Transition(*multirotor_step(center, plan, self._dynamics))
        loop = self._loop
        if demand < LARGEST_SCALED_DEMAND * loop.limit:
            share = 0.5 * (1.0 + loop.limit / demand)
            weaker = loop._replace(
                stiffness=share * loop.stiffness,
                friction=share * loop.friction,
                gain=share * loop.gain,
                disturbance=loop.disturbance + 0.5 * (demand - loop.limit),
            )
            return Transition(*multirotor_step(center, plan, tuple(weaker)))
        rules = (multirotor_step(center, p, self._dynamics) for p in (plan, self.any_input(plan[:, 0].sum())))
        return Transition(*map(np.concatenate, zip(*rules, strict=True)))

    def follow_claim(
        self, center: Array, shape: Array, start: float, plan: Array, claimed: Array, claimed_shape: Array
    ) -> float:
        if not self.stops:  # a position loop may need several rules
            return super().follow_claim(center, shape, start, plan, claimed, claimed_shape)
        return multirotor_claim(center, shape, plan, self._dynamics, self.weights, claimed, claimed_shape)

    def hides_input(self, center: Array, shape: Array, plan: Array) -> bool:
        """A position loop at its limit does the same for any set-point further on."""
        if super().hides_input(center, shape, plan):
            return True
        return (
            not self.stops
            and bool(plan.size)
            and largest_demand(self._loop, center, shape, plan) > self._loop.limit
        )

    def nominal(self, state: Array, start: float, plan: Array) -> Array:
        """This leaves out the limit of a position loop, so that it stays linear in the command."""
        return np.asarray(multirotor_step(state, plan, self._dynamics)[1][0])
