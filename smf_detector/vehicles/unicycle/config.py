"""The `model` section of a unicycle."""

from typing import Literal

from pydantic import model_validator

from smf_detector.config.base import Positive
from smf_detector.vehicles.ground.config import GroundConfig

WheelRule = Literal["scale", "clip", "keep_turn"]


class UnicycleConfig(GroundConfig):
    """A ground robot: p' = speed_gain v (cos yaw, sin yaw) + e and yaw' = turn_gain w + r."""

    type: Literal["unicycle"] = "unicycle"
    max_turn_rate: Positive
    """rad/s. The command w is clipped to this."""
    max_turn_acceleration: Positive | None = None
    """rad/s². As `max_acceleration`, for w."""
    max_wheel_speed: Positive | None = None
    """m/s. The limit on each wheel's v ± w `wheel_separation` / 2, which slows a fast turn."""
    wheel_separation: Positive | None = None
    """m between the wheels. It goes with `max_wheel_speed`."""
    wheel_rule: WheelRule = "scale"
    """At that limit, the driver slows both wheels alike and keeps the curve, clips each by itself, or gives
    up speed to keep the turn rate."""

    @model_validator(mode="after")
    def _need_both_wheel_keys(self) -> "UnicycleConfig":
        if (self.max_wheel_speed is None) != (self.wheel_separation is None):
            raise ValueError("'max_wheel_speed' and 'wheel_separation' go together; give both or neither")
        return self
