"""What the tests of past readings allow a multirotor, in any motion."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.allowances import Allowances, Commands, Effect, Reader
from smf_detector.vehicles.vehicle import Vehicle

BOX_CENTER = 1.1  # radii; the box around points of a ball in space has its centre no further out
ENCLOSURE_EXCESS = 1.0 / math.sqrt(3.0) - 0.5  # of P T²; what Cauchy-Schwarz adds to a step's position
LEAST_FRICTION = 1e-6  # 1/s; stands in for none, where the formulas would divide by it
DRIFT_HEAD_STARTS = np.arange(0.0, 0.9, 0.1)  # of the look-back; a drift shows sooner once it has grown


def _ramp_integral(share: float, gap: float, after: float, span: Array) -> Array:
    """Integrate a share of a unit drift that began `after` seconds ago, and is read up to a gap late."""
    read = (span - gap).clip(0.0)
    return np.asarray(share * read * (after + 0.5 * read))


class MultirotorAllowances(Allowances):
    """For v' = gain u − f v + w, where all that is unknown has a length of at most P.

    Let φ(s) = (1 − exp(−f s))/f and Φ = ∫ φ. A velocity ball goes from radius r to r exp(−f s) + P φ(s).
    The enclosure of a step of length T makes that P larger by the factor sqrt((f T/2) coth(f T/2)).

    A ball on the position grows by the integral of the velocity's radius. Where every step ends with a
    velocity reading of bound b, the trapezoid rule may be used instead. It adds at most b + P T/√12 a second.

    A position set-point has no limit, so nothing bounds P for it.
    """

    def __init__(
        self, vehicle: Vehicle[Any], readers: Sequence[Reader], lookback: float, commands: Commands
    ) -> None:
        super().__init__(vehicle, readers, lookback, commands)
        config, by_velocity = vehicle.config, vehicle.config.command == "velocity"
        self._friction = f = 1.0 / config.time_constant if config.time_constant else LEAST_FRICTION
        unit, limit = (f, config.max_speed) if by_velocity else (1.0, config.max_acceleration)
        self._gain, relative = unit * config.gain, unit * config.relative_error
        steady = config.disturbance + relative * limit
        flipping = steady + (self._gain + BOX_CENTER * relative) * limit
        self._push: float = steady if self.known_input else flipping
        self._step = min(reader.gap for reader in readers)
        half_decay = 0.5 * f * self._step
        self._enclosed_push = self._push * math.sqrt(half_decay / math.tanh(half_decay))
        self._speeds = self.of("velocity")
        # An unread velocity starts within the top speed, unless commands that were not known have widened it.
        widened = flipping / f if by_velocity or commands != "known" else 0.0
        start = min((reader.bound for reader in self._speeds), default=max(widened, config.max_speed))
        self._start_left = start * math.exp(-f * lookback)
        self._settled = self._enclosed_push / f
        # Each velocity reading is then smaller than the ball that it finds, and so takes its place.
        self._renewed = len(self._speeds) == 1 and config.disturbance > f * self._speeds[0].bound
        self._shared_step = self._longest_shared_step(flipping)

    @property
    def exist(self) -> bool:
        """A bound that is mostly made of an unread starting speed would be far too loose."""
        forgets = self._friction > LEAST_FRICTION and self._start_left <= self._settled
        return self.vehicle.config.command != "position" and (bool(self._speeds) or forgets)

    def carried(self, quantity: str, radius: float, span: Array) -> Array:
        if quantity == "velocity":
            return np.asarray(radius * self.kept(quantity, span) + self._enclosed_push * self._response(span))
        excess = ENCLOSURE_EXCESS * self._push * self._step
        growths = [(self._settled + excess) * span + self._start_left * self._response(span)]
        for reader in self._speeds:
            bound, gap = reader.bound, np.array(reader.gap)
            mean = (bound * self._response(gap) + self._enclosed_push * self._travel(gap)) / gap
            # A span that starts or ends between two readings can hold the worse part of their cycle.
            ends = 0.0 if self.one_message else 0.25 * (self._push + self._friction * bound) * reader.gap**2
            growths.append((max(bound, float(mean)) + excess) * span + ends)
            if self.one_message:
                growths.append(self._trapezoid_rate(reader) * span)
        return np.asarray(radius + np.min(growths, axis=0))

    def unread(self, quantity: str) -> float:
        return self._settled + self._start_left if quantity == "velocity" else math.inf

    def kept(self, quantity: str, span: Array) -> Array:
        return np.exp(-self._friction * span) if quantity == "velocity" else np.ones_like(span)

    def effects(self) -> Iterator[Effect]:
        if self._renewed:  # the position's balls then move with the lie, which fades until the next reading
            label, gap = self._speeds[0].label, self._speeds[0].gap
            share, wait = float(self._response(np.array(gap))) / gap, 0.0 if self.one_message else gap
            yield Effect(label, "step", "position", lambda span: share * (span - wait))
            for after in self.lookback * DRIFT_HEAD_STARTS:
                yield Effect(
                    label, "drift", "position", partial(_ramp_integral, share, gap, after), after=after
                )
        for name in self.vehicle.distinct_inputs:
            yield Effect(name, "offset", "velocity", lambda span: self._gain * self._response(span))
            if all(self.unread("velocity") < reader.bound for reader in self._speeds):
                yield Effect(name, "offset", "position", lambda span: self._gain * self._travel(span))

    def hold_in_filter(self, step: float, shape: Array) -> bool:
        return step <= self._shared_step

    def _longest_shared_step(self, push: float) -> float:
        """Return a step up to which the filter's velocity balls owe nothing to a position or an ellipsoid.

        A renewed ball is never replaced by the ellipsoid. The filter moves it by the position's readings only
        if that adds less than the commands do. The first adds at least 2 b exp(−f T)/φ(T).
        """
        if not (self._renewed and self.one_message and len(self.readers) == 2):
            return 0.0
        steps = np.geomspace(1e-4, 10.0, 200)
        helped = 2.0 * self.of("position")[0].bound * self.kept("velocity", steps) / self._response(steps)
        return float(steps[helped >= self._speeds[0].bound + push * steps].max(initial=0.0))

    def _trapezoid_rate(self, reader: Reader) -> float:
        """A push that changes inside the step shifts the rule's weights, and their sum can pass the step."""
        varies = not self.known_input or self.vehicle.config.relative_error > 0.0
        decay = min(self._friction * reader.gap, 50.0)  # past this, the other rule is far smaller anyway
        weight = math.expm1(decay) / decay if varies else 1.0
        return weight * reader.bound + self._push * reader.gap / math.sqrt(12.0)

    def _response(self, span: Array) -> Array:
        return np.asarray(-np.expm1(-self._friction * span) / self._friction)

    def _travel(self, span: Array) -> Array:
        return (span - self._response(span)) / self._friction


ALLOWANCES = MultirotorAllowances
