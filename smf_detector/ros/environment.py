"""Find the built messages, and keep a simulated fleet's traffic on this machine. Needs no ROS."""

import ctypes
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import smf_detector

OVERLAY = Path(sys.prefix) / "ros"
"""Where `make setup` installs the colcon build."""
LOOPBACK_PROFILE = Path(smf_detector.__file__).parent / "bundled" / "dds" / "loopback.xml"


def adopt_interfaces() -> None:
    """Join the overlay's generated messages to this package, so that nothing has to be sourced."""
    if find_spec("smf_detector.msg") is not None:
        return
    smf_detector.__path__.extend(map(str, OVERLAY.glob("lib/python*/site-packages/smf_detector")))
    # The middleware opens these by bare name, which finds a library that is already loaded.
    for library in OVERLAY.glob("lib/libsmf_detector__rosidl_typesupport_*_c.so"):
        with suppress(OSError):  # ROS itself is not on the path; importing rclpy will say so
            ctypes.CDLL(str(library))


def loopback_variables() -> dict[str, str]:
    """Return the environment variables that confine Fast DDS to the loopback interface."""
    return {
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_DISCOVERY_SERVER": "",
        "ROS_STATIC_PEERS": "",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(LOOPBACK_PROFILE),
        "FASTDDS_DEFAULT_PROFILES_FILE": str(LOOPBACK_PROFILE),
    }
