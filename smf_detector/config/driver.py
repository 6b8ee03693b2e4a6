"""The topics and frames of a robot's driver, live or in a bag."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, model_validator

from smf_detector.config.base import NonNegative, Section

PRESETS: dict[str, dict[str, str]] = {
    "turtlebot3": {"command_type": "twist_stamped", "frame": "odom"},
    "turtlebot4": {"command_type": "twist_stamped", "frame": "odom"},
    "gazebo": {"command_type": "twist", "command_twist": "body"},
    "mavros": {
        "odometry_topic": "mavros/local_position/odom",
        "command_topic": "mavros/setpoint_velocity/cmd_vel",
        "command_type": "twist_stamped",
    },
    "mocap": {"odometry_topic": "pose", "odometry_type": "pose", "command_type": "twist"},
    "mocap_ned": {"odometry_topic": "pose", "odometry_type": "pose", "command_type": "twist", "world": "ned"},
}


def _need_topic_name(name: str) -> str:
    parts = name.removeprefix("/").split("/")
    if not all(part.isascii() and part.isidentifier() for part in parts):
        raise ValueError(
            f"'{name}' is not a topic name; use letters, digits and underscores, with / between the parts"
        )
    return name


Topic = Annotated[str, AfterValidator(_need_topic_name)]


class DriverConfig(Section):
    """How the driver's messages map onto the model's world frame."""

    preset: Literal["turtlebot3", "turtlebot4", "gazebo", "mavros", "mocap", "mocap_ned"] | None = None
    """Fills in the keys below for a known driver. A key that is given wins."""
    odometry_topic: Topic = "odom"
    """Where the readings arrive. Without a leading slash, it is under the robot's namespace."""
    odometry_type: Literal["odometry", "pose", "values", "array"] | None = None
    """`nav_msgs/Odometry`, `geometry_msgs/PoseStamped`, `smf_detector/Values` or
    `std_msgs/Float64MultiArray`. Left out, `odometry` for a vehicle and `values` for any other model."""
    command_topic: Topic = "cmd_vel"
    """Where the commands go. Without a leading slash, it is under the robot's namespace."""
    command_type: Literal["twist", "twist_stamped", "values", "array"] | None = None
    """`geometry_msgs/Twist`, `geometry_msgs/TwistStamped`, `smf_detector/Values` or
    `std_msgs/Float64MultiArray`. Left out, `twist_stamped` for a velocity command and `values` otherwise."""
    frame: str = "map"
    """The `frame_id` of the estimates, filtered odometry and markers."""
    world: Literal["enu", "ned"] = "enu"
    """The world frame of the driver's poses. Estimates are always east-north-up."""
    odometry_twist: Literal["body", "world"] = "body"
    """The frame of the odometry's twist. `nav_msgs/Odometry` specifies the body frame."""
    command_twist: Literal["body", "world"] = "world"
    """The frame of a multirotor's velocity command. A unicycle's is always the body frame."""
    yaw_error: NonNegative = 0.05
    """rad. Bound on the error of the yaw that turns a body-frame command into the world frame."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_preset(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(preset := data.get("preset"), str):
            return PRESETS.get(preset, {}) | data
        return data
