"""A simulated omnidirectional robot."""

import math

from smf_detector.sim.plant import Command
from smf_detector.vehicles.ground.plant import Asked, GroundPlant
from smf_detector.vehicles.omnidirectional.config import OmnidirectionalConfig


class OmnidirectionalPlant(GroundPlant[OmnidirectionalConfig]):
    """It keeps the direction of a velocity that is too fast."""

    def asked(self, command: Command) -> Asked:
        (vx, vy, w), rate = command, self._model.max_turn_rate
        speed, direction = min(math.hypot(vx, vy), self._model.max_speed), math.atan2(vy, vx)
        return Asked(speed * math.cos(direction), speed * math.sin(direction), max(-rate, min(rate, w)))


PLANT = OmnidirectionalPlant
