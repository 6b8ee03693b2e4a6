"""Like robot.launch.py, with an attack node that applies the scenario's attacks to the real topics."""

from smf_detector.ros.launching.launching import describe, robot_arguments


def generate_launch_description():
    return describe("experiment", robot_arguments())
