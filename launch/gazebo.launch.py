"""A scenario in Gazebo Harmonic: the world and the bridge, then take-off, then the fleet and its attacks."""

import shlex
import sys
import tempfile
from pathlib import Path

from launch.actions import (
    ExecuteProcess,
    IncludeLaunchDescription,
    LogInfo,
    RegisterEventHandler,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from smf_detector.config.scenario import load_scenario
from smf_detector.ros.gazebo.files import ROBOT_FILE, write_files
from smf_detector.ros.launching.description import experiment
from smf_detector.ros.launching.environment import loopback_variables
from smf_detector.ros.launching.launching import argument, describe, node_actions, switch


def simulation(values):
    scratch = tempfile.TemporaryDirectory(prefix="smf_gazebo_")
    yield RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: scratch.cleanup()))
    folder = Path(values["folder"] or scratch.name)
    files = write_files(load_scenario(values["scenario"]), folder, values["robot_file"])
    time_file, warm_up = Path(scratch.name) / "hovering", values.number("warm_up")

    def tool(name, *arguments, **options):
        # Away from the working directory, where a checkout would hide the installed package and its messages.
        command = [sys.executable, "-m", f"smf_detector.ros.gazebo.{name}", str(files.scenario), *arguments]
        return ExecuteProcess(cmd=command, name=name, cwd=scratch.name, output="screen", **options)

    def start_fleet(event, context):
        if context.is_shutdown:
            return []
        if event.returncode or not time_file.exists():
            return [Shutdown(reason="the fleet did not take off")]
        start = float(time_file.read_text()) + warm_up
        nodes = node_actions(experiment(files.scenario, [], start, use_sim_time=True))
        return [LogInfo(msg=f"The scenario starts at {start:.2f} s of simulation time."), *nodes]

    if values.flag("loopback"):
        variables = loopback_variables() | {"GZ_IP": "127.0.0.1"}
        yield from (SetEnvironmentVariable(*pair) for pair in variables.items())
    options = ["-r", *([] if values.flag("gui") else ["-s"]), str(files.world)]
    yield IncludeLaunchDescription(
        PythonLaunchDescriptionSource(
            PathJoinSubstitution([FindPackageShare("ros_gz_sim"), "launch", "gz_sim.launch.py"])
        ),
        launch_arguments={"gz_args": shlex.join(options), "on_exit_shutdown": "true"}.items(),
    )
    yield Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        parameters=[{"config_file": str(files.bridge)}],
        output="screen",
    )
    yield tool("relay", respawn=True, respawn_delay=1.0)
    yield tool("takeoff", "--time-file", str(time_file), on_exit=start_fleet)


def generate_launch_description():
    arguments = [
        argument("scenario", "Scenario file of multirotors, or the name of a bundled one.", "uav_spoof"),
        argument("robot_file", "The robot file that replaces the scenario's, or a bundled name.", ROBOT_FILE),
        switch("gui", "Open Gazebo's window.", True),
        argument(
            "warm_up", "Simulated seconds between take-off and the scenario, for the nodes to start.", "20"
        ),
        argument(
            "folder", "Where to keep the generated world, bridge and scenario files. Empty keeps none.", ""
        ),
        switch("loopback", "Keep DDS and Gazebo's transport on this computer.", True),
    ]
    return describe(arguments, simulation)
