"""rviz, with a display for each robot of a scenario."""

import tempfile
from pathlib import Path

from launch.actions import SetEnvironmentVariable
from launch_ros.actions import Node

from smf_detector.config.scenario import load_scenario
from smf_detector.ros.launching.environment import loopback_variables
from smf_detector.ros.launching.launching import argument, describe, switch
from smf_detector.ros.launching.rviz import fixed_frame, rviz_config

TEMPLATE = Path(__file__).parent.parent / "config" / "fleet.rviz"


def viewer(values):
    scenario = load_scenario(values["scenario"])
    folder = tempfile.TemporaryDirectory(prefix="smf_rviz_")
    config = Path(folder.name) / "fleet.rviz"
    config.write_text(rviz_config(TEMPLATE, scenario), encoding="utf-8")
    if values.flag("loopback"):
        yield from (SetEnvironmentVariable(*pair) for pair in loopback_variables().items())
    # Markers draw without this. It only clears rviz's warning that no transform mentions the fixed frame.
    yield Node(
        package="tf2_ros",
        executable="static_transform_publisher",
        arguments=["--frame-id", fixed_frame(scenario), "--child-frame-id", "smf_view"],
    )
    yield Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(config)],
        parameters=[{"use_sim_time": values.flag("use_sim_time")}],
        on_exit=lambda *_: folder.cleanup(),
    )


def generate_launch_description():
    arguments = [
        argument("scenario", "Scenario file, or the name of a bundled one.", "uav_spoof"),
        switch("use_sim_time", "Follow /clock, as the simulated fleets do. False for real robots.", True),
        switch(
            "loopback",
            "Listen on this computer only, as the simulated fleets do. False for real robots.",
            True,
        ),
    ]
    return describe(arguments, viewer)
