"""A ground robot driven by forward speed and turn rate."""

from smf_detector.arrays import Array
from smf_detector.vehicles.ground.model import GroundModel, clip
from smf_detector.vehicles.model import Transition
from smf_detector.vehicles.unicycle.kernels import unicycle_step
from smf_detector.vehicles.unicycle.vehicle import Unicycle
from smf_detector.vehicles.unicycle.wheels import Wheels


class UnicycleModel(GroundModel):
    """The ground robot whose velocity is along its heading."""

    def __init__(self, vehicle: Unicycle) -> None:
        config = vehicle.config
        super().__init__(vehicle, config.max_turn_rate)
        limit, separation = config.max_wheel_speed, config.wheel_separation
        self._wheels = Wheels(limit, separation, config.wheel_rule) if limit and separation else None

    def saturate(self, command: tuple[float, ...]) -> tuple[float, ...]:
        speed, rate = self._wheels.cut(*command) if self._wheels else command
        return (clip(speed, self._speed.limit), clip(rate, self._turn.limit))

    def saturate_box(self, command: tuple[float, ...], spread: tuple[float, ...]) -> tuple[float, ...]:
        """The wheels can bring two commands further apart, but move each input only towards zero."""
        corner = tuple(abs(u) + s for u, s in zip(command, spread, strict=True))
        if not self._wheels or self.saturate(corner) == corner:
            return super().saturate_box(command, spread)
        inputs = zip(command, spread, (self._speed.limit, self._turn.limit), strict=True)
        ends = [(clip(min(u - s, 0.0), limit), clip(max(u + s, 0.0), limit)) for u, s, limit in inputs]
        return (*(0.5 * (high + low) for low, high in ends), *(0.5 * (high - low) for low, high in ends))

    def transition(self, center: Array, shape: Array, start: float, plan: Array) -> Transition:
        return Transition(*unicycle_step(center, shape, plan, self._responses))
