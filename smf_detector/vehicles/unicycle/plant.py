"""A simulated unicycle."""

from smf_detector.sim.plant import Command
from smf_detector.vehicles.ground.plant import Asked, GroundPlant
from smf_detector.vehicles.unicycle.config import UnicycleConfig


class UnicyclePlant(GroundPlant[UnicycleConfig]):
    """It keeps each wheel within its limit, and then clips the speed and the turn rate, each by itself."""

    def asked(self, command: Command) -> Asked:
        (v, w), speed, rate = command, self._model.max_speed, self._model.max_turn_rate
        top, track = self._model.max_wheel_speed, self._model.wheel_separation
        if top and track:
            if self._model.wheel_rule == "keep_turn":
                room = max(top - 0.5 * track * abs(w), 0.0)
                v = max(-room, min(room, v))
            wheels = [v - 0.5 * track * w, v + 0.5 * track * w]
            excess = max(*map(abs, wheels), top) / top if self._model.wheel_rule == "scale" else 1.0
            left, right = (max(-top, min(top, wheel / excess)) for wheel in wheels)
            v, w = 0.5 * (left + right), (right - left) / track
        return Asked(max(-speed, min(speed, v)), 0.0, max(-rate, min(rate, w)))


PLANT = UnicyclePlant
