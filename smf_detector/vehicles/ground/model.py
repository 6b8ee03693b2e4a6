"""The enclosure that the ground robots share."""

import math
from typing import Any

import numpy as np

from smf_detector.vehicles.ground.kernels import Response
from smf_detector.vehicles.ground.vehicle import GroundVehicle
from smf_detector.vehicles.model import Block, Model


class GroundModel(Model):
    """State (x, y, yaw), with p' = R(yaw) v + e and yaw' = w + r for a velocity v in the robot's frame.

    Let D be the displacement along the commanded arcs from the centre's heading, and δ the true heading's
    offset from it, |δ| ≤ a over the current set. The true displacement is cos δ D + sin δ D⊥, plus e, plus
    the speed times the heading error that r builds up inside the step.

    The premise variable is δ. Its sector rules reach only cos δ ∈ [cos a, 1] and sin δ ≈ sinc(a) δ, and
    they merge into one rule with a norm-bounded error: (1 − cos a)/2 along D, and across it

        |sin δ − sinc(a) δ| ≤ |δ| (a² − δ²)/6 ≤ a³/(9 √3).

    From a = π/2 on, the rule says only that the robot moves |D| in some direction.
    """

    blocks = (Block("position", 0, 2), Block("heading", 2, 3, angular=True, prior=math.pi))

    def __init__(self, vehicle: GroundVehicle[Any], max_turn_rate: float) -> None:
        """`max_turn_rate` is the largest w that a command within the limits asks for."""
        config = vehicle.config
        self.state_names, self.input_names = vehicle.state_names, vehicle.input_names
        self._speed = Response(
            config.speed_gain, config.velocity_error, config.relative_speed_error, config.max_speed
        )
        self._turn = Response(
            config.turn_gain, config.turn_rate_error, config.relative_turn_error, max_turn_rate
        )
        self._responses = (*self._speed, *self._turn)
        self.scale = np.ones(3)
        self.fastest = max((r.gain + r.relative) * r.limit + r.error for r in (self._speed, self._turn))
        self.top_speed = (self._speed.gain + self._speed.relative) * self._speed.limit + self._speed.error


def clip(value: float, limit: float) -> float:
    """Return the nearest value within ±limit."""
    return max(-limit, min(limit, value))
