"""The `model` section of a multirotor."""

from typing import Literal

from pydantic import model_validator

from smf_detector.config.base import NonNegative, Number, Positive
from smf_detector.vehicles.vehicle import VehicleConfig


class MultirotorConfig(VehicleConfig):
    """A point mass behind an autopilot, in a world frame with z up: p' = v, and v' depends on `command`."""

    type: Literal["multirotor"] = "multirotor"
    command: Literal["velocity", "position", "acceleration"] = "velocity"
    """What the command u means. With τ the time constant, velocity: v' = (gain u − v)/τ + w.
    position: v' = (u − p)/τ² − 2 damping v/τ + w. acceleration: v' = gain u − v/τ + w."""
    time_constant: Positive | None = None
    """τ in s. An acceleration model may leave it out, for no drag."""
    disturbance: Positive
    """Bound on w in m/s²: wind and all that the model misses. Too small a value causes false alarms."""
    mean_disturbance: Positive | None = None
    """m/s². Over any time up to 5 s, the integral of w is at most 5 s times this. Where the largest errors
    are brief, it catches a much smaller lasting offset on the command."""
    max_speed: Positive
    """m/s. A velocity command is scaled down to this length. Also bounds an unmeasured starting speed."""
    max_acceleration: Positive = 20.0
    """m/s². Limits an acceleration command, or the acceleration that the position loop gives. The vehicle
    need not reach it, but must not pass it, or a large hidden change of a set-point is blamed on a sensor."""
    gain: Positive = 1.0
    """The share of a velocity or acceleration command that the vehicle achieves."""
    damping: Positive = 1.0
    """Damping ratio of the position loop."""
    relative_error: NonNegative = 0.0
    """Further error, as a share of the size of a velocity or acceleration command."""
    floor: Number | None = None
    """m. While its height reads no more than this, the vehicle may touch the ground, and does not count as
    obeying. It suits a flat floor and a driver that does not report landings."""

    @model_validator(mode="after")
    def _need_time_constant(self) -> "MultirotorConfig":
        if self.time_constant is None and self.command != "acceleration":
            raise ValueError("'time_constant' is missing; add it, in seconds")
        return self
