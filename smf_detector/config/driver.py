"""The topics and frames of a robot's driver, live or in a bag."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from smf_detector.config.base import NonNegative, Number, Section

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
ReadingType = Literal[
    "odometry", "pose", "pose_with_covariance", "transform", "fix", "point", "twist_stamped", "range",
    "pressure", "imu", "accel", "values", "array",
]  # fmt: skip
CommandType = Literal["twist", "twist_stamped", "pose", "vector", "values", "array"]
Geodetic = tuple[Annotated[Number, Field(ge=-90, le=90)], Annotated[Number, Field(ge=-180, le=360)], Number]


class DriverConfig(Section):
    """How the driver's messages map onto the model's world frame."""

    preset: Literal["turtlebot3", "turtlebot4", "gazebo", "mavros", "mocap", "mocap_ned"] | None = None
    """Fills in the keys below for a known driver. A key that is given wins."""
    odometry_topic: Topic = "odom"
    """Where the readings arrive. Without a leading slash, it is under the robot's namespace."""
    odometry_type: ReadingType | None = None
    """The [type of its messages](ros.md#message-types). Left out, it is `odometry` for a model with a pose
    and `values` for any other."""
    command_topic: Topic = "cmd_vel"
    """Where the commands go. Without a leading slash, it is under the robot's namespace."""
    command_type: CommandType | None = None
    """The [type of its messages](ros.md#message-types). Left out, it is `twist_stamped` for a velocity
    command and `values` for any other."""
    frame: str = "map"
    """The `frame_id` of the estimates, filtered odometry and markers."""
    world: Literal["enu", "ned"] = "enu"
    """The world frame of the driver's poses. Estimates are always east-north-up."""
    command_world: Literal["enu", "ned"] | None = None
    """The frame of the commands, where it differs from `world`."""
    geodetic: Geodetic | None = None
    """Latitude and longitude in degrees, and height in m, of the world frame's zero, for satellite fixes.
    Left out, east and north count from the first fix."""
    odometry_twist: Literal["body", "world"] = "body"
    """The frame of the odometry's twist. `nav_msgs/Odometry` specifies the body frame."""
    command_twist: Literal["body", "world"] = "world"
    """The frame of a multirotor's velocity command. A ground robot's is always the body frame."""
    yaw_error: NonNegative = 0.05
    """rad. Bound on the error of the yaw that turns a body-frame command into the world frame."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_preset(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(preset := data.get("preset"), str):
            return PRESETS.get(preset, {}) | data
        return data
