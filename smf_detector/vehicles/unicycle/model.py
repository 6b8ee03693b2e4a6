"""A ground robot driven by forward speed and turn rate."""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.vehicles import UnicycleConfig
from smf_detector.vehicles.model import Block, Model, Transition
from smf_detector.vehicles.vehicle_kernels import unicycle_step


class Unicycle(Model):
    """State (x, y, yaw), with p' = v (cos yaw, sin yaw) + e and yaw' = w + r.

    Let D be the displacement along the commanded arcs from the centre's heading, and δ the true heading's
    offset from it, |δ| ≤ a over the current set. The true displacement is cos δ D + sin δ D⊥, plus e, plus
    the speed times the heading error that r builds up inside the step.

    The premise variable is δ. Its sector rules reach only cos δ ∈ [cos a, 1] and sin δ ≈ sinc(a) δ, and
    they merge into one rule with a norm-bounded error: (1 − cos a)/2 along D, and across it

        |sin δ − sinc(a) δ| ≤ |δ| (a² − δ²)/6 ≤ a³/(9 √3).

    From a = π/2 on, the rule says only that the robot moves |D| in some direction.
    """

    state_names = ("x", "y", "yaw")
    input_names = ("cmd_v", "cmd_w")
    blocks = (Block("position", 0, 2), Block("heading", 2, 3, angular=True, prior=math.pi))

    def __init__(self, config: UnicycleConfig) -> None:
        self._limits = (config.max_speed, config.max_turn_rate)
        self._parameters = np.array(
            [
                [config.speed_gain, config.velocity_error, config.relative_speed_error, config.max_speed],
                [config.turn_gain, config.turn_rate_error, config.relative_turn_error, config.max_turn_rate],
            ]
        )
        self.scale = np.ones(3)
        self.fastest = float(
            max((gain + share) * top + error for gain, error, share, top in self._parameters)
        )

    def saturate(self, command: tuple[float, ...]) -> tuple[float, ...]:
        speed, rate = self._limits
        return (max(-speed, min(speed, command[0])), max(-rate, min(rate, command[1])))

    def transition(self, center: Array, shape: Array, start: float, plan: Array) -> Transition:
        return Transition(*unicycle_step(center, shape, plan, self._parameters))
