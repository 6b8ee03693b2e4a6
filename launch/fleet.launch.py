"""A simulated fleet: the same processes as `smf fleet`. It ends when the scenario does."""

from pathlib import Path

from launch.actions import IncludeLaunchDescription

from smf_detector.ros.launching.description import simulated_fleet
from smf_detector.ros.launching.environment import loopback_variables
from smf_detector.ros.launching.launching import argument, describe, node_actions, switch


def fleet(values):
    processes = simulated_fleet(
        values["scenario"],
        int(values.number("processes")),
        duration=values.number("duration"),
        speed=values.number("speed"),
        out=values["out"],
    )
    yield from node_actions(processes, loopback_variables() if values.flag("loopback") else {})
    if values.flag("rviz"):  # it takes `scenario` and `loopback` from this file's arguments
        yield IncludeLaunchDescription(str(Path(__file__).with_name("rviz.launch.py")))


def generate_launch_description():
    arguments = [
        argument("scenario", "Scenario file, or the name of a bundled one.", "uav_spoof"),
        argument("duration", "Seconds of simulated time. 0 takes the scenario's.", "0"),
        argument("speed", "Simulated seconds per second at most. 0 is as fast as possible.", "1"),
        argument("processes", "How many processes the robots' nodes share. 0 chooses.", "0"),
        argument("out", "Folder for the report. Empty writes none.", ""),
        switch(
            "loopback", "Keep DDS on this computer, so that no real robot hears the simulated ones.", True
        ),
        switch("rviz", "Open rviz too.", False),
    ]
    return describe(arguments, fleet)
