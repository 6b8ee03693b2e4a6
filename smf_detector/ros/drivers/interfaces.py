"""Load the types of a driver's own packages, which the user installs with that driver."""

import os
import re
from importlib import import_module
from typing import Any

from smf_detector.errors import MissingDependencyError

BUILT_BY_HAND = {
    "px4_msgs": "build the branch of px4_msgs that matches your firmware",
    "ardupilot_msgs": "build it from Tools/ros2 of your firmware's source",
    "mocap4r2_msgs": "build it with your mocap4r2 driver",
}


def interface(ros_name: str) -> Any:
    """Return rclpy's class for a message or a service, such as `px4_msgs/msg/VehicleStatus`."""
    package, folder, name = ros_name.split("/")
    try:
        return getattr(import_module(f"{package}.{folder}"), name)
    except (ImportError, AttributeError):
        distribution = os.environ.get("ROS_DISTRO", "$ROS_DISTRO")
        apt = f"sudo apt install ros-{distribution}-{package.replace('_', '-')}"
        raise MissingDependencyError(
            f"the robot file's 'driver' needs {ros_name}, which cannot be imported: "
            f"{BUILT_BY_HAND.get(package, apt)}, and source its workspace"
        ) from None


def versioned(kind: Any, topic: str) -> str:
    """Return the name under which PX4 has a topic. From 1.16, that ends in the version of the type."""
    version = getattr(kind, "MESSAGE_VERSION", 0)
    bare = re.search(r"(^|/)(in|out)/\w+$", topic) and not re.search(r"_v\d+$", topic)
    zenoh = "zenoh" in os.environ.get("RMW_IMPLEMENTATION", "")
    return f"{topic}_v{version}" if version and bare and not zenoh else topic
