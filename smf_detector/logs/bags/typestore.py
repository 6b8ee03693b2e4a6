"""The message definitions with which bags are decoded."""

from functools import cache
from typing import Any

from smf_detector.intake.codecs.message_types import VALUES

ESTIMATE, INTENDED = "smf_detector/msg/Estimate", "smf_detector/msg/Command"

# The fields of msg/, which older bags do not embed and a pip install does not have. A test compares them.
DEFINITIONS = {
    "smf_detector/msg/Ellipsoid": "float64[] center\nfloat64[] shape",
    ESTIMATE: "std_msgs/Header header\nstring robot\nEllipsoid ellipsoid",
    VALUES.ros_name: "std_msgs/Header header\nfloat64[] values",
    INTENDED: "std_msgs/Header header\nuint64 sequence\nfloat64[] values\ngeometry_msgs/Twist twist\n"
    "builtin_interfaces/Time due\nbuiltin_interfaces/Time deadline",
}


@cache
def typestore(ros1: bool = False) -> Any:
    """Return the standard types of ROS 1, or those of ROS 2 with our own."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, text in () if ros1 else DEFINITIONS.items():
        store.register(get_types_from_msg(text, name))
    return store
