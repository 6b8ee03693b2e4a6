"""One robot's detector and controller, on its own computer beside its driver. This never attacks."""

from smf_detector.ros.launching.launching import describe, robot_arguments


def generate_launch_description():
    return describe("robot", robot_arguments())
