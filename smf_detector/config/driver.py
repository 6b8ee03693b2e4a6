"""The topics and frames of a robot's driver, live or in a bag."""

from typing import Literal

from smf_detector.config.base import NonNegative, Section


class DriverConfig(Section):
    """How the driver's messages map onto the model's world frame."""

    world: Literal["enu", "ned"] = "enu"
    """The world frame of the driver's poses. Estimates are always east-north-up."""
    odometry_twist: Literal["body", "world"] = "body"
    """The frame of the odometry's twist. `nav_msgs/Odometry` specifies the body frame."""
    command_twist: Literal["body", "world"] = "world"
    """The frame of a multirotor's velocity command. A unicycle's is always the body frame."""
    yaw_error: NonNegative = 0.05
    """rad. Bound on the error of the yaw that turns a body-frame command into the world frame."""
