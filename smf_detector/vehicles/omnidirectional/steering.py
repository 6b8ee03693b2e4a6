"""Drive an omnidirectional robot in formation."""

import math

import numpy as np

from smf_detector.arrays import Records
from smf_detector.config.control import ControlConfig, Gains
from smf_detector.config.robot import RobotConfig
from smf_detector.control.steering.base import Command, Envelope, Pulse
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.vector_kernels import dot, scale, shorten
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.vehicles.ground.steering import GroundSteering, body_axes
from smf_detector.vehicles.omnidirectional.config import OmnidirectionalConfig
from smf_detector.vehicles.omnidirectional.steering_kernels import (
    EVADING_SHARE,
    omnidirectional_demands,
    towards,
)

# Four slabs at this share of a circle's radius cut out an octagon inside it. A fifth holds the height.
_ANGLES = np.arange(4) * math.pi / 4.0
SLABS = np.vstack([np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros(4)]), (0.0, 0.0, 1.0)])
INSCRIBED = np.array([math.cos(math.pi / 8.0)] * 4 + [0.0])


class OmnidirectionalSteering(GroundSteering[OmnidirectionalConfig]):
    """It steers its own centre, and is never told to turn."""

    def __init__(self, robot: RobotConfig, control: ControlConfig, period: float) -> None:
        super().__init__(robot, control, period)
        self._last, self._change = ZERO, self._acceleration * period

    def limit(self, own: Body, effort: Vec) -> Vec:
        return towards(self._last, shorten(effort, self._speed), self._change)

    def envelope(self, own: Body) -> Envelope:
        last, most, change = SLABS @ self._last, INSCRIBED * self._speed, INSCRIBED * self._change
        # The last velocity may lie between the octagon and the circle, and can always be kept.
        low, high = np.minimum(-most, last), np.maximum(most, last)
        return Envelope(SLABS, np.maximum(low, last - change), np.minimum(high, last + change))

    def meet(self, own: Body, demands: Records) -> None:
        margin = self._margin(math.hypot(*self._last))
        omnidirectional_demands(demands, self._last, self._speed, self._change, margin, self._acceleration)

    def braking(self, own: Body) -> Vec:
        return towards(self._last, ZERO, EVADING_SHARE * self._change)

    def command(self, own: Body, effort: Vec, acceleration: Vec) -> Command:
        self._last = velocity = shorten((effort[0], effort[1], 0.0), self._speed)
        forward, left = (dot(axis, velocity) / self._model.speed_gain for axis in body_axes(own))
        return (forward, left, 0.0)

    def halt(self, own: Body | None, gains: Gains, fresh: bool) -> Command | None:
        self._last = ZERO
        return (0.0, 0.0, 0.0)

    def fit_pulse(self, cycles: int, span: float) -> Pulse | None:
        """Size a pulse by the distance driven."""
        speed = self._pulse_speed(span)
        return None if speed is None else Pulse(cycles, speed)

    def pulse_effort(self, own: Body, pulse: Pulse, draw: Vec) -> Vec:
        x, y, _ = draw
        return scale((x, y, 0.0), pulse.effort / math.hypot(x, y))


STEERING = OmnidirectionalSteering
