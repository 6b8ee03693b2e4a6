"""What the tests of past readings allow a ground robot, in any motion."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.allowances import Allowances, Commands, Effect, Reader
from smf_detector.vehicles.vehicle import Vehicle

COARSEST_HEADING = 1.0  # rad; √2 times this is short of a right angle, where the model's linear rule ends
FINE_HEADING = 0.05  # rad; up to this bound, a dragged ellipsoid costs the position's rule a few per cent
WIDEST_ELLIPSOID = 2.0  # heading bounds; the filter's set is narrower than this while the heading is read


class GroundAllowances(Allowances):
    """For a robot at its top speed V and turn rate W, where the errors that scale with them are largest.

    A ball on the heading grows at the bound E on the turn rate's error. A ball on the position grows at the
    bound on the slip, plus V times the heading's mean radius. That radius is b + E T/2 for readings of
    bound b that are T apart. The remainder of `GroundModel` adds a term of second order.

    A command that is not known adds its whole effect to E or to the slip.
    """

    def __init__(
        self, vehicle: Vehicle[Any], readers: Sequence[Reader], lookback: float, commands: Commands
    ) -> None:
        super().__init__(vehicle, readers, lookback, commands)
        config = vehicle.config
        self._speed: float = config.speed_gain * config.max_speed
        self._slip: float = config.velocity_error + config.relative_speed_error * config.max_speed
        self._turning = config.turn_gain * self.max_turn_rate
        self._turn_error = config.turn_rate_error + config.relative_turn_error * self.max_turn_rate
        self._turn_growth: float = self._turn_error + (0.0 if self.known_input else self._turning)
        self._heading = min(self.of("heading"), key=self._mean_radius, default=None)
        shares = self._heading and self.one_message and self._heading.bound <= FINE_HEADING
        self._widest = WIDEST_ELLIPSOID * self._heading.bound if self._heading and shares else 0.0

    @property
    def max_turn_rate(self) -> float:
        """The largest turn rate that a command within the limits asks for."""
        return float(self.vehicle.config.max_turn_rate)

    def proved(self, quantity: str) -> bool:
        """Without a good heading sensor, the filter learns the heading from the positions that may lie."""
        return quantity == "heading" or self._heading_radius() <= COARSEST_HEADING

    def carried(self, quantity: str, radius: float, span: Array) -> Array:
        if quantity == "heading":
            return radius + self._turn_growth * span
        if self._heading is None or not self.proved(quantity):  # it may drive in any direction
            return radius + (self._slip + self._speed) * span
        turned = self._mean_radius(self._heading) + self._second_order(self._heading.bound)
        ends = 0.0 if self.one_message else 0.25 * self._speed * self._turn_growth * self._heading.gap**2
        rate = self._slip + self._speed * turned if self.known_input else self._flipping_rate(turned)
        return radius + ends + rate * span

    def effects(self) -> Iterator[Effect]:
        driving, turning = self.vehicle.distinct_inputs
        yield Effect(driving, "offset", "position", self._driven)
        yield self._turn_effect(turning)

    def hold_in_filter(self, step: float, shape: Array) -> bool:
        """A fresh heading ball is never replaced, so the ellipsoid only sets where the rule is linearised."""
        return bool(shape[2, 2] <= self._widest**2) or self._heading is None

    def _flipping_rate(self, turned: float) -> float:
        """The middle of a range of speeds and its half-width add up to no more than V."""
        return float(self._slip + self._speed * max(1.0, turned))

    def _driven(self, span: Array) -> Array:
        """An offset on the speed turns with the robot, so it adds only the chord of the tightest circle."""
        fastest = self._turning + self._turn_error
        chord = 2.0 * np.sin(0.5 * fastest * span) / fastest
        return np.asarray(self.vehicle.config.speed_gain * np.where(fastest * span <= math.pi, chord, 0.0))

    def _turn_effect(self, name: str) -> Effect:
        return Effect(name, "offset", "heading", lambda span: self.vehicle.config.turn_gain * span)

    def _mean_radius(self, reader: Reader) -> float:
        return float(reader.bound + 0.5 * self._turn_growth * reader.gap)

    def _heading_radius(self) -> float:
        """Bound the radius of the best heading ball at the start of a step."""
        if self._heading is None:
            return math.pi
        return self._heading.bound + (0.0 if self.one_message else self._turn_growth * self._heading.gap)

    def _second_order(self, bound: float) -> float:
        """Bound what the rule's linearisation adds to the heading's radius, for a set of half-width a.

        About the ball itself, a is √2 radii. A lie can drag the filter's ellipsoid, but that still meets the
        reading, so the truth is within δ = a + 2 b of its centre. The rule then errs by at most
        cos²(a/2) − cos δ along the path, and by b + δ (δ² − a²)/6 across it.
        """
        width = self._widest or math.sqrt(2.0) * self._heading_radius()
        remainder = math.hypot(math.sin(0.5 * width) ** 2, width**3 / (9.0 * math.sqrt(3.0)))
        if not self._widest:
            return remainder
        furthest = width + 2.0 * bound
        along = math.cos(0.5 * width) ** 2 - math.cos(furthest)
        across = bound + furthest * (furthest**2 - width**2) / 6.0
        return 0.5 * (remainder + max(remainder, math.hypot(along, across) - bound))
