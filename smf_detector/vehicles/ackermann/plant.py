"""A simulated car."""

import math

from smf_detector.sim.plant import Command
from smf_detector.vehicles.ackermann.config import AckermannConfig
from smf_detector.vehicles.ground.plant import Asked, GroundPlant


class AckermannPlant(GroundPlant[AckermannConfig]):
    """Its wheels take up a new steering angle at once."""

    def asked(self, command: Command) -> Asked:
        (v, steer), model = command, self._model
        v = max(-model.max_speed, min(model.max_speed, v))
        steer = max(-model.max_steering, min(model.max_steering, steer))
        return Asked(v, 0.0, v * math.tan(steer) / model.wheelbase)


PLANT = AckermannPlant
