"""Drive a unicycle in formation."""

import math

from smf_detector.control.steering.base import Command, Pulse
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.vector_kernels import add, scale
from smf_detector.control.vectors import Vec
from smf_detector.vehicles.ground.steering import PULSE_SHARE, LookAheadSteering, body_axes
from smf_detector.vehicles.unicycle.config import UnicycleConfig


class UnicycleSteering(LookAheadSteering[UnicycleConfig]):
    """It turns on the spot, so its look-ahead point can move in any direction."""

    def _most_swing(self, speed: float) -> float:
        return self._model.turn_gain * self.look_ahead * self._model.max_turn_rate

    def _inputs(self, speed: float, swing: float) -> Command:
        return (speed / self._model.speed_gain, swing / (self._model.turn_gain * self.look_ahead))

    def fit_pulse(self, cycles: int, span: float) -> Pulse | None:
        """Size a pulse by the distance driven and the angle turned."""
        model, bounds, speed, rate = self._model, self._robot.bounds, self._pulse_speed(span), 0.0
        if "heading" in bounds:
            hidden = 2.0 * bounds["heading"] / span + model.turn_rate_error
            rate = self._outweigh(hidden, model.relative_turn_error / model.turn_gain)
        if speed is None or rate > PULSE_SHARE * model.turn_gain * model.max_turn_rate:
            return None
        return Pulse(cycles, speed, rate * self.look_ahead)

    def pulse_effort(self, own: Body, pulse: Pulse, draw: Vec) -> Vec:
        (along, across), (forward, left, _) = body_axes(own), draw
        return add(
            scale(along, math.copysign(pulse.effort, forward)), across, math.copysign(pulse.swing, left)
        )


STEERING = UnicycleSteering
