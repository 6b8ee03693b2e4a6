"""What the tests of past readings allow a car, in any motion."""

import math

from smf_detector.arrays import Array
from smf_detector.vehicles.allowances import Effect
from smf_detector.vehicles.ground.allowances import GroundAllowances


class AckermannAllowances(GroundAllowances):
    """Its turn rate is w = v tan(steer) / wheelbase, so the effect of an offset depends on both inputs."""

    @property
    def max_turn_rate(self) -> float:
        config = self.vehicle.config
        return float(config.max_speed * math.tan(config.max_steering) / config.wheelbase)

    def _driven(self, span: Array) -> Array:
        """An offset on the speed also turns the car between two headings, which can hide a part of it."""
        gap = self._heading.gap if self._heading else 0.0
        hidden: float = 0.5 * self.vehicle.config.speed_gain * self._turning * gap
        return super()._driven(span) - hidden * (span if self.one_message else span + 0.5 * gap)

    def _turn_effect(self, name: str) -> Effect:
        """The tangent's slope lies between 1 and 1/cos² of the limit. At rest the steering does nothing."""
        config = self.vehicle.config
        slope, spread = self._turning / math.tan(config.max_steering), math.cos(config.max_steering) ** -2
        return Effect(name, "offset", "heading", lambda span: slope * span, "full_speed", spread)


ALLOWANCES = AckermannAllowances
