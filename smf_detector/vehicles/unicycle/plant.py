"""A simulated unicycle."""

from smf_detector.sim.plant import Command
from smf_detector.vehicles.ground.plant import Asked, GroundPlant
from smf_detector.vehicles.unicycle.config import UnicycleConfig


class UnicyclePlant(GroundPlant[UnicycleConfig]):
    """It clips the speed and the turn rate, each by itself."""

    def asked(self, command: Command) -> Asked:
        (v, w), speed, rate = command, self._model.max_speed, self._model.max_turn_rate
        return Asked(max(-speed, min(speed, v)), 0.0, max(-rate, min(rate, w)))


PLANT = UnicyclePlant
