"""Like robot.launch.py, with an attack node that applies the scenario's attacks to the real topics."""

from smf_detector.ros.launching.description import experiment
from smf_detector.ros.launching.launching import describe_robots


def generate_launch_description():
    return describe_robots(experiment)
