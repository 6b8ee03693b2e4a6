"""The topics and frames of a robot's driver, live or in a bag."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from smf_detector.config.base import NonNegative, Number, Section

FLEET_FRAME = "map"
STATUS_DELAY = 0.5  # s; a status that is sent five times a second, with one message lost
MOCAP = {"odometry_topic": "pose", "odometry_type": "pose", "command_type": "twist", "glitch": 0.5}
PRESETS: dict[str, dict[str, Any]] = {
    "turtlebot3": {"command_type": "twist_stamped", "frame": "odom", "watchdog": True},
    "turtlebot4": {"command_type": "twist_stamped", "frame": "odom"},
    "gazebo": {"command_type": "twist", "command_twist": "body", "origin": (0.0, 0.0, 0.0, 0.0)},
    "mavros": {
        "odometry_topic": "mavros/local_position/odom",
        "command_topic": "mavros/setpoint_velocity/cmd_vel",
        "command_type": "twist_stamped",
        "own_zero": True,
    },
    "mocap": MOCAP,
    "mocap_ned": MOCAP | {"world": "ned"},
}


def _need_topic_name(name: str) -> str:
    parts = name.removeprefix("/").split("/")
    if not all(part.isascii() and part.isidentifier() for part in parts):
        raise ValueError(
            f"'{name}' is not a topic name; use letters, digits and underscores, with / between the parts"
        )
    return name


def _need_origin(value: Any) -> Any:
    if value not in (None, "tf", "autopilot") and not (isinstance(value, list | tuple) and len(value) == 4):
        raise ValueError("give [x, y, z, yaw] in m and rad, or 'tf', or 'autopilot'")
    return value


Origin = tuple[Number, Number, Number, Number]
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
    frame: str = FLEET_FRAME
    """The name of the fleet's frame: the `frame_id` of the estimates, filtered odometry and markers. With
    neither this key nor `origin`, they keep the `frame_id` of the odometry."""
    origin: Annotated[Origin | Literal["tf", "autopilot"] | None, BeforeValidator(_need_origin)] = None
    """x, y, z in m and yaw in rad, east-north-up: where the odometry's frame lies in the fleet's. `tf` takes
    it from TF, and `autopilot` from the autopilot's geodetic origin. Left out, the odometry must be in the
    fleet's frame already, and a robot of a fleet whose odometry is in an `odom` frame is not driven."""
    own_zero: bool = False
    """Each vehicle's odometry has its own zero, whatever the frame is called. A fleet then needs `origin`."""
    latency: Annotated[NonNegative, Field(le=5.0)] = 0.0
    """s. The longest time from the odometry's stamp to its arrival, where the clocks are synchronised. A
    longer lag may be an offset of the clock, so it is added to `commands.delay` and reported."""
    obeying_topic: Topic | None = None
    """A `std_msgs/Bool` topic that is false while the vehicle does not follow its commands."""
    obeying_delay: Annotated[NonNegative, Field(le=5.0)] | None = None
    """s. The longest time from when the vehicle stops obeying until it says so. An alarm that this could
    explain waits as long. Left out, it is 0.5 with a topic of status, and otherwise 0."""
    glitch: Annotated[NonNegative, Field(le=2.0)] = 0.0
    """s. Readings that are wrong for no longer than this and then come back are an input fault, as when a
    tracker loses a marker. A small alarm waits this long and 0.2 s more. Blind spots become estimates."""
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
    bus_topic: Topic = "cmd_vel"
    """With `detector.gate`, where the controller publishes. Name another topic if the driver listens on
    `cmd_vel`: while this equals `command_topic`, the gate publishes on `cmd_vel_safe`."""
    watchdog: bool = False
    """The base has no command timeout, so `robot.launch.py` starts a [watchdog](testbed.md#the-watchdog)."""

    @property
    def longest_status_delay(self) -> float:
        """`obeying_delay`, or its default."""
        usual = STATUS_DELAY if self.obeying_topic else 0.0
        return usual if self.obeying_delay is None else self.obeying_delay

    @property
    def names_frame(self) -> bool:
        """Whether the user, and not a preset, has given `frame`."""
        return "frame" in self.model_fields_set and self.frame != PRESETS.get(self.preset or "", {}).get(
            "frame"
        )

    @model_validator(mode="before")
    @classmethod
    def _fill_in_preset(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and isinstance(preset := data.get("preset"), str)):
            return data
        usual = PRESETS.get(preset, {})
        filled = usual | data
        if filled.get("origin") is not None and "frame" in usual and filled["frame"] == usual["frame"]:
            del filled["frame"]  # that is the name of the odometry's frame, and not of the fleet's
        return filled
