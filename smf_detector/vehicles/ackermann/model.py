"""A car driven by speed and steering angle."""

import math

from smf_detector.arrays import Array
from smf_detector.vehicles.ackermann.kernels import ackermann_step
from smf_detector.vehicles.ackermann.vehicle import Ackermann
from smf_detector.vehicles.ground.model import GroundModel, clip
from smf_detector.vehicles.model import Transition


class AckermannModel(GroundModel):
    """The ground robot whose turn rate is w = v tan(steer) / wheelbase.

    The tangent rises over the steering range, and w is linear in v and in the tangent. So over a box of
    commands, w is least and greatest at corners. The car is then a unicycle whose v and w each lie in an
    interval, and may vary in it at any time, which the enclosure of `GroundModel` allows.
    """

    def __init__(self, vehicle: Ackermann) -> None:
        config = vehicle.config
        self._wheelbase, self._max_steering = config.wheelbase, config.max_steering
        super().__init__(vehicle, config.max_speed * math.tan(config.max_steering) / config.wheelbase)

    def saturate(self, command: tuple[float, ...]) -> tuple[float, ...]:
        speed, steer = command
        return (clip(speed, self._speed.limit), clip(steer, self._max_steering))

    def transition(self, center: Array, shape: Array, start: float, plan: Array) -> Transition:
        return Transition(
            *ackermann_step(center, shape, plan, self._responses, self._wheelbase, self._max_steering)
        )
