"""The names that differ between Gazebo Fortress and Harmonic, and which of the two is installed."""

import os
import re
from pathlib import Path
from typing import NamedTuple


class Release(NamedTuple):
    """What one release of Gazebo calls things."""

    name: str
    version: int
    """The simulator's major version."""
    library: str
    """The start of a system plugin's file name."""
    namespace: str
    """The C++ namespace of the system plugins."""
    messages: str
    """The package of the transport's message types."""
    motor_key: str
    """The key that gives a motor its number."""


FORTRESS = Release(
    "fortress", 6, "ignition-gazebo", "ignition::gazebo::systems", "ignition.msgs", "motorNumber"
)
HARMONIC = Release("harmonic", 8, "gz-sim", "gz::sim::systems", "gz.msgs", "actuator_number")
RELEASES = {release.name: release for release in (FORTRESS, HARMONIC)}


def installed_release(launch_file: Path) -> Release:
    """Return the release that ros_gz was built for. Every one after Fortress has Harmonic's names.

    A computer can hold both simulators, and the bridge talks to only one. The build of ros_gz writes that
    one's version into `launch_file`, its gz_sim.launch.py. Failing that, this is the distribution's own.
    """
    text = launch_file.read_text(encoding="utf-8")
    if found := re.search(r"""['"]gz_version['"],\s*default_value=['"](\d+)""", text):
        return FORTRESS if int(found[1]) <= FORTRESS.version else HARMONIC
    return FORTRESS if os.environ.get("ROS_DISTRO") == "humble" else HARMONIC
