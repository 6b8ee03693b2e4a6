"""One robot's detector and controller, on its own computer beside its driver. This never attacks."""

from smf_detector.ros.launching.description import real_robots
from smf_detector.ros.launching.launching import describe_robots


def generate_launch_description():
    return describe_robots(real_robots)
