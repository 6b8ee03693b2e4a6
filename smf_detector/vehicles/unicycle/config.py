"""The `model` section of a unicycle."""

from typing import Literal

from smf_detector.config.base import Positive
from smf_detector.vehicles.ground.config import GroundConfig


class UnicycleConfig(GroundConfig):
    """A ground robot: p' = speed_gain v (cos yaw, sin yaw) + e and yaw' = turn_gain w + r."""

    type: Literal["unicycle"] = "unicycle"
    max_turn_rate: Positive
    """rad/s. The command w is clipped to this."""
