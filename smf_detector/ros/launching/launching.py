"""Turn a plan into launch actions. The launch files share this.

It runs under the system's Python, so it may import only the standard library, ROS's packages and `plan`.
"""

import atexit
import shutil
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from smf_detector.ros.launching.plan import PACKAGE, Program, failure, request_plan

RESPAWN_DELAY = 1.0  # s


def argument(
    name: str, description: str, default: str | None = None, choices: list[str] | None = None
) -> DeclareLaunchArgument:
    """Declare an argument. Without a default it is required."""
    return DeclareLaunchArgument(name, default_value=default, description=description, choices=choices)


def switch(name: str, description: str, default: bool) -> DeclareLaunchArgument:
    """Declare an argument that is true or false."""
    return argument(name, description, str(default).lower(), ["true", "false", "True", "False"])


def lifecycle_switches() -> list[DeclareLaunchArgument]:
    """Declare the arguments of nodes that run beside somebody else's driver."""
    return [
        switch("use_sim_time", "Follow /clock, as beside a simulator or a bag.", False),
        switch("autostart", "Activate the nodes without a lifecycle manager.", True),
    ]


def robot_arguments() -> list[DeclareLaunchArgument]:
    """Declare the arguments that robot.launch.py and experiment.launch.py share."""
    return [
        argument("scenario", "Scenario file, or the name of a bundled one."),
        argument(
            "robot", "The robots to run here, with commas. 'leader' is the virtual leader; 'all' is all."
        ),
        argument(
            "start_time", "The clock's reading in s when the scenario starts. 0: now, or 0 on /clock.", "0"
        ),
        *lifecycle_switches(),
    ]


def describe(name: str, declarations: list[DeclareLaunchArgument]) -> LaunchDescription:
    """Return a launch description that declares the arguments, and starts the planner's plan `name`."""

    def begin(context: Any) -> list[Any]:
        values = {item.name: context.launch_configurations[item.name] for item in declarations}
        scratch = Path(tempfile.mkdtemp(prefix="smf_launch_"))
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        return _actions(name, values, scratch)

    return LaunchDescription([*declarations, OpaqueFunction(function=begin)])


def _actions(name: str, values: Mapping[str, str], scratch: Path) -> list[Any]:
    planner = Path(get_package_prefix(PACKAGE), "lib", PACKAGE, "planner")
    plan = request_plan([str(planner)], name, values, scratch)
    actions = [LogInfo(msg=note) for note in plan.notes]
    for (
        include
    ) in plan.includes:  # another package's programs can be reached only through launch's own environment
        actions += [SetEnvironmentVariable(*pair) for pair in plan.environment.items()]
        source = PythonLaunchDescriptionSource(include.path)
        actions.append(IncludeLaunchDescription(source, launch_arguments=include.arguments.items()))
    return actions + [
        _node(program, plan.environment, lambda following: _actions(following, values, scratch))
        for program in plan.programs
    ]


def _node(program: Program, environment: Mapping[str, str], start_plan: Callable[[str], list[Any]]) -> Node:
    exits: list[float] = []

    def on_exit(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        exits.append(time.monotonic())
        if reason := failure(program, event.returncode, exits):
            raise RuntimeError(reason)  # after a Shutdown action, `ros2 launch` would report success
        if program.on_exit == "shut_down":
            return [Shutdown(reason=f"{program.label} has finished")]
        return start_plan(program.next_plan) if program.on_exit == "continue" else []

    # Launch would otherwise read each string as YAML.
    parameters = {
        key: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for key, value in program.parameters.items()
    }
    return Node(
        package=program.package,
        executable=program.executable,
        arguments=list(program.arguments),
        name=program.name or None,
        namespace=program.namespace or None,
        parameters=[parameters] if parameters else None,
        remappings=list(program.remappings.items()),
        additional_env=dict(environment),
        output="screen",
        respawn=program.on_exit == "restart",
        respawn_delay=RESPAWN_DELAY,
        on_exit=on_exit,
    )
