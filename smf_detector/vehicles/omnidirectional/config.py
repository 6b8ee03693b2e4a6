"""The `model` section of an omnidirectional robot."""

from typing import Literal

from smf_detector.config.base import Positive
from smf_detector.vehicles.ground.config import GroundConfig


class OmnidirectionalConfig(GroundConfig):
    """A robot on mecanum wheels or legs, with v = (vx, vy) forwards and to the left in its own frame:
    p' = speed_gain R(yaw) v + e and yaw' = turn_gain w + r."""

    type: Literal["omnidirectional"] = "omnidirectional"
    max_turn_rate: Positive
    """rad/s. The command w is clipped to this."""
    max_turn_acceleration: Positive | None = None
    """rad/s². As `max_acceleration`, for w."""
