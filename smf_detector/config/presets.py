"""The keys of `driver` that each preset fills in."""

from typing import Any, Literal

ROBOT = "{robot}"
"""In a topic or the name of a body, this stands for the robot's name."""
TARGET, OBSERVER = "{target}", "{observer}"
"""In a topic of sightings, these stand for what the sensor calls the target, and the robot itself."""
PREFIXED = ("odometry_topic", "command_topic")
"""Where a preset has a `prefix`, it gives these keys without it."""

Preset = Literal[
    "turtlebot3", "turtlebot4", "nav2", "gazebo", "px4", "ardupilot", "mavros", "mavros_px4",
    "mavros_ardupilot", "crazyswarm2", "mocap", "mocap_ned", "vrpn_mocap", "motion_capture_tracking",
    "mocap4r2",
]  # fmt: skip

# Each obeying_delay is the period of the driver's status, plus the time that it takes to notice the ground.
TURTLEBOT = {"command_type": "twist_stamped", "frame": "odom"}
MOCAP = {"odometry_topic": "pose", "odometry_type": "pose", "command_type": "twist", "glitch": 0.5}
NAMED_POSES = MOCAP | {"odometry_topic": "/poses", "odometry_type": "named_poses"}
MAVROS = {
    "autopilot": "mavros",
    "prefix": "mavros",
    "odometry_topic": "local_position/odom",
    "command_topic": "setpoint_velocity/cmd_vel",
    "command_type": "twist_stamped",
    "own_zero": True,
    "obeying_delay": 1.2,
}
PRESETS: dict[str, dict[str, Any]] = {
    "turtlebot3": TURTLEBOT | {"watchdog": True},
    "turtlebot4": TURTLEBOT | {"autopilot": "create3", "obeying_delay": 0.2},
    "nav2": {"command_type": "twist", "origin": "tf"},
    "gazebo": {"command_type": "twist", "command_twist": "body", "origin": (0.0, 0.0, 0.0, 0.0)},
    "px4": {
        "autopilot": "px4",
        "handshake": True,
        "prefix": "fmu",
        "odometry_topic": "out/vehicle_odometry",
        "odometry_type": "px4_odometry",
        "command_topic": "in/trajectory_setpoint",
        "command_type": "px4_setpoint",
        "own_zero": True,
        "obeying_delay": 0.7,
    },
    "ardupilot": {
        "autopilot": "ardupilot",
        "handshake": True,
        "prefix": "/ap",
        "odometry_topic": "pose/filtered",
        "odometry_type": "pose",
        "command_topic": "cmd_vel",
        "command_type": "twist_stamped",
        "command_frame": "map",
        "own_zero": True,
        "obeying_delay": 0.7,
    },
    "mavros": MAVROS,
    "mavros_px4": MAVROS | {"autopilot": "mavros_px4", "handshake": True},
    "mavros_ardupilot": MAVROS | {"autopilot": "mavros_ardupilot", "handshake": True},
    "crazyswarm2": NAMED_POSES
    | {
        "autopilot": "crazyswarm2",
        "handshake": True,
        "command_topic": "cmd_velocity_world",
        "command_type": "velocity_world",
        "obeying_delay": 1.2,
    },
    "mocap": MOCAP,
    "mocap_ned": MOCAP | {"world": "ned"},
    "vrpn_mocap": MOCAP | {"odometry_topic": f"/vrpn_mocap/{ROBOT}/pose"},
    "motion_capture_tracking": NAMED_POSES,
    "mocap4r2": MOCAP | {"odometry_topic": "/rigid_bodies", "odometry_type": "rigid_bodies"},
}


def preset_keys(preset: str | None, prefix: object = None) -> dict[str, Any]:
    """Return what a preset fills in, with its topics under `prefix` or else under its own."""
    keys = dict(PRESETS.get(preset or "", {}))
    if "prefix" in keys:
        keys |= {key: f"{prefix or keys['prefix']}/{keys[key]}" for key in PREFIXED}
    return keys
