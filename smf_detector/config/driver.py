"""The topics and frames of a robot's driver, live or in a bag."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from smf_detector.config.base import NonNegative, Number, Positive, Section
from smf_detector.config.presets import PRESETS, ROBOT, Preset, preset_keys
from smf_detector.errors import InputError

FLEET_FRAME = "map"
STATUS_DELAY = 0.5  # s; a status that is sent five times a second, with one message lost


def need_topic_name(name: str, placeholders: tuple[str, ...] = (ROBOT,)) -> str:
    """Return the name, or raise ValueError if ROS would refuse it."""
    parts = re.sub("|".join(map(re.escape, placeholders)), "name", name).removeprefix("/").split("/")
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
Topic = Annotated[str, AfterValidator(lambda name: need_topic_name(name))]
ReadingType = Literal[
    "odometry", "pose", "pose_with_covariance", "transform", "fix", "point", "twist_stamped", "range",
    "pressure", "imu", "accel", "values", "array", "px4_odometry", "named_poses", "rigid_bodies",
]  # fmt: skip
CommandType = Literal[
    "twist", "twist_stamped", "pose", "vector", "values", "array", "px4_setpoint", "velocity_world",
    "full_state",
]  # fmt: skip
BODY_TYPES = ("named_poses", "rigid_bodies")
"""The types that hold the poses of many bodies."""
NATIVE_TYPES = (*BODY_TYPES, "px4_odometry", "px4_setpoint", "velocity_world", "full_state")
"""The types that come with a driver, and not with ROS."""
Autopilot = Literal["px4", "ardupilot", "mavros", "mavros_px4", "mavros_ardupilot", "crazyswarm2", "create3"]
Axes = Literal["enu", "ned", "y_up"]
Geodetic = tuple[Annotated[Number, Field(ge=-90, le=90)], Annotated[Number, Field(ge=-180, le=360)], Number]


class DriverConfig(Section):
    """How the driver's messages map onto the model's world frame."""

    preset: Preset | None = None
    """Fills in the keys below for [a known driver](drivers.md#presets). A key that is given wins."""
    autopilot: Autopilot | None = None
    """Whose [status](drivers.md#obeying) and origin are read, and who is asked to arm and to change mode."""
    prefix: Topic | None = None
    """Where the autopilot's topics and services are, such as `/mavros/{robot}`. In this and any other topic,
    `{robot}` stands for the robot's name."""
    handshake: bool = False
    """The controller [arms, takes off and lands](drivers.md#flying) on an operator's calls. Off, it sends
    the formation's commands from the start."""
    takeoff_height: Positive = 1.0
    """m above the ground at which a vehicle that takes off joins the formation."""
    takeoff_speed: Positive = 0.5
    """m/s. The rate of that climb, and of a Crazyflie's landing. ArduPilot uses its own."""
    when_stranded: Literal["land", "hold", "none"] = "land"
    """What the autopilot is asked for when the detector reports [`cannot_steer`](sightings.md#live). A
    hold follows the spoof. Only an `autopilot` that `handshake` could fly is asked."""
    body: str | None = None
    """The robot's name in a tracker's list of bodies. Left out, it is the robot's own name."""
    odometry_topic: Topic = "odom"
    """Where the readings arrive. Without a leading slash, it is under the robot's namespace."""
    odometry_type: ReadingType | None = None
    """The [type of its messages](drivers.md#message-types). Left out, it is `odometry` for a model with a
    pose and `values` for any other."""
    command_topic: Topic = "cmd_vel"
    """Where the commands go. Without a leading slash, it is under the robot's namespace."""
    command_type: CommandType | None = None
    """The [type of its messages](drivers.md#message-types). Left out, it is `twist_stamped` for a velocity
    command and `values` for any other."""
    command_frame: str | None = None
    """The `frame_id` of world-frame commands, for a driver that insists on one. Left out, it is `frame`."""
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
    world: Axes = "enu"
    """The world frame of the driver's poses. `y_up` is a tracker's, with x east, y up and z south. Estimates
    are always east-north-up."""
    command_world: Literal["enu", "ned"] | None = None
    """The frame of the commands, where it differs from `world`. Beside `y_up` it is `enu`."""
    geodetic: Geodetic | None = None
    """Latitude and longitude in degrees, and height in m, of the world frame's zero, for satellite fixes and
    `origin: autopilot`. Left out, east and north count from the first fix."""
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
        usual = STATUS_DELAY if self.obeying_topic or self.autopilot else 0.0
        return usual if self.obeying_delay is None else self.obeying_delay

    @property
    def names_frame(self) -> bool:
        """Whether the user, and not a preset, has given `frame`."""
        usual = PRESETS.get(self.preset or "", {}).get("frame")
        return "frame" in self.model_fields_set and self.frame != usual

    @property
    def command_axes(self) -> Literal["enu", "ned"]:
        """`command_world`, or its default."""
        return self.command_world or ("ned" if self.world == "ned" else "enu")

    def under(self, name: str) -> str:
        """Return the name of one of the autopilot's topics or services."""
        return f"{self.prefix}/{name}" if self.prefix else name

    def given_keys(self) -> dict[str, Any]:
        """Return the keys that the user has given, without those that the preset has filled in."""
        filled = preset_keys(self.preset, self.prefix)
        keys = self.model_dump(exclude_unset=True)
        return {key: value for key, value in keys.items() if key not in filled or value != filled[key]}

    @model_validator(mode="before")
    @classmethod
    def _fill_in_preset(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and isinstance(preset := data.get("preset"), str)):
            return data
        usual = preset_keys(preset, data.get("prefix"))
        filled = usual | data
        if filled.get("origin") is not None and "frame" in usual and filled["frame"] == usual["frame"]:
            del filled["frame"]  # that is the name of the odometry's frame, and not of the fleet's
        return filled

    def check_autopilot(self) -> None:
        """Raise InputError for keys that need another `autopilot`. A fleet's robot may yet add keys."""
        if self.handshake and self.autopilot in (None, "mavros", "create3"):
            raise InputError(
                "driver.handshake: it must know the autopilot; use the preset px4, ardupilot, mavros_px4, "
                "mavros_ardupilot or crazyswarm2"
            )
        if self.origin == "autopilot" and self.autopilot in (None, "crazyswarm2", "create3"):
            raise InputError("driver.origin: only PX4, ArduPilot and MAVROS tell theirs; give [x, y, z, yaw]")
        if self.origin == "autopilot" and not self.geodetic:
            raise InputError(
                "driver.geodetic: 'origin: autopilot' needs the zero of the fleet's frame; give the "
                "latitude, longitude and height of a point on the field"
            )
