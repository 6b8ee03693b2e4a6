"""Find the built messages, and keep a simulated fleet's traffic on this machine. Needs no ROS."""

import ctypes
import json
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import smf_detector
from smf_detector.errors import InputError, MissingDependencyError

OVERLAY = Path(sys.prefix) / "ros"
"""Where `make setup` installs the colcon build."""
LOOPBACK_PROFILE = Path(smf_detector.__file__).parent / "bundled" / "dds" / "loopback.xml"
SPARE_DOMAINS = range(20, 60)
CLAIM_PORT = 7399  # plus 250 a domain, just below the ports that DDS gives that domain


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
        "ROS_LOCALHOST_ONLY": "",  # Humble's setting, which would override the profile there and on Jazzy
        "ROS_STATIC_PEERS": "",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(LOOPBACK_PROFILE),
        "FASTDDS_DEFAULT_PROFILES_FILE": str(LOOPBACK_PROFILE),
    }


def ros_environment() -> dict[str, str]:
    """Return an environment in which a child process can import rclpy and this package's messages."""
    if find_spec("smf_detector.msg") is None:
        raise MissingDependencyError(
            "the ROS 2 package is not built: run `make setup` in the checkout and use .venv/bin/smf, "
            "or `colcon build` it and source the workspace. `smf simulate` needs no ROS"
        )
    if find_spec("rclpy") is not None:
        return dict(os.environ)
    # The overlay was built against a ROS install that is not sourced now. Its own script knows which.
    script = '. "$1" >&2 && exec "$0" -c "import json, os, rclpy; print(json.dumps(dict(os.environ)))"'
    result = subprocess.run(
        ["bash", "-c", script, sys.executable, OVERLAY / "setup.bash"], capture_output=True
    )
    if result.returncode:
        raise MissingDependencyError(
            "rclpy cannot be imported: source your ROS 2 install, or run `make setup`"
        )
    return dict(json.loads(result.stdout))


def check_domain(wanted: str) -> None:
    """Raise InputError unless this value of ROS_DOMAIN_ID is empty or a domain."""
    if wanted and not (wanted.isdecimal() and int(wanted) <= 232):
        raise InputError(f"ROS_DOMAIN_ID is '{wanted}'; give a number from 0 to 232, or unset it")


@contextmanager
def own_domain(wanted: str = "") -> Iterator[str]:
    """Claim the ROS domain `wanted`, or a spare one, so that two simulated fleets never hear each other.

    The claim is a bound port, which ends with the process however that ends.
    """
    check_domain(wanted)
    with socket.socket() as claim:
        for domain in [int(wanted)] if wanted else SPARE_DOMAINS:
            try:
                claim.bind(("127.0.0.1", CLAIM_PORT + 250 * domain))
            except OSError:
                continue
            yield str(domain)
            return
    raise InputError(f"another simulated fleet is using ROS domain {domain}; set ROS_DOMAIN_ID to a free one")
