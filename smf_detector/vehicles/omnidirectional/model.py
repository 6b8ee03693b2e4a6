"""A ground robot driven by a planar twist."""

import math

from smf_detector.arrays import Array
from smf_detector.vehicles.ground.model import GroundModel, clip
from smf_detector.vehicles.model import Transition
from smf_detector.vehicles.omnidirectional.kernels import omnidirectional_step


class OmnidirectionalModel(GroundModel):
    """The ground robot whose velocity may point any way.

    A steady twist moves it along a circular arc, as it does a unicycle, only turned by the direction of v.
    So the enclosure of `GroundModel` holds as it stands. A command within a box of half-widths (sx, sy) about
    v lies within hypot(sx, sy) of it, and turning into the world frame keeps that length, so it joins e.
    """

    def saturate(self, command: tuple[float, ...]) -> tuple[float, ...]:
        (forward, left, rate), limit = command, self._speed.limit
        share = limit / max(math.hypot(forward, left), limit)
        return (share * forward, share * left, clip(rate, self._turn.limit))

    def transition(self, center: Array, shape: Array, start: float, plan: Array) -> Transition:
        return Transition(*omnidirectional_step(center, shape, plan, self._responses))
