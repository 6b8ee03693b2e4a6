"""The `model` section of a car."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from smf_detector.config.base import Positive
from smf_detector.vehicles.ground.config import GroundConfig

MOST_STEERING = 1.5  # rad; short of a right angle, where the turn rate has no bound


def _need_radians(angle: float) -> float:
    if angle > MOST_STEERING:
        raise ValueError(f"must be at most {MOST_STEERING:g}, not {angle:g}; give the angle in radians")
    return angle


class AckermannConfig(GroundConfig):
    """A car, located by the middle of its rear axle: p' = speed_gain v (cos yaw, sin yaw) + e and
    yaw' = turn_gain w + r, where w = v tan(steer) / wheelbase."""

    type: Literal["ackermann"] = "ackermann"
    wheelbase: Positive
    """m between the front and the rear axle."""
    max_steering: Annotated[Positive, AfterValidator(_need_radians)]
    """rad. The steering angle, of a wheel in the middle of the front axle, is clipped to this."""
