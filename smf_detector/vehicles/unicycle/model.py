"""A ground robot driven by forward speed and turn rate."""

from smf_detector.arrays import Array
from smf_detector.vehicles.ground.model import GroundModel, clip
from smf_detector.vehicles.model import Transition
from smf_detector.vehicles.unicycle.kernels import unicycle_step


class UnicycleModel(GroundModel):
    """The ground robot whose velocity is along its heading."""

    def saturate(self, command: tuple[float, ...]) -> tuple[float, ...]:
        speed, rate = command
        return (clip(speed, self._speed.limit), clip(rate, self._turn.limit))

    def transition(self, center: Array, shape: Array, start: float, plan: Array) -> Transition:
        return Transition(*unicycle_step(center, shape, plan, self._responses))
