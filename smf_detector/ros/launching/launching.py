"""Turn a description into launch actions. The launch files share this."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from smf_detector.errors import BAD_INPUT, InputError
from smf_detector.ros.launching.description import Process, host_arguments

PACKAGE = "smf_detector"
RESPAWN_DELAY = 1.0  # s


class Arguments(dict[str, str]):
    """The values of a launch file's arguments."""

    def flag(self, name: str) -> bool:
        """Return an argument declared with `switch`."""
        return self[name].lower() == "true"

    def number(self, name: str) -> float:
        """Return an argument that is a number, 0 or more."""
        try:
            if 0.0 <= float(self[name]) < 1e12:
                return float(self[name])
        except ValueError:
            pass
        raise InputError(f"{name}:={self[name]} is not a number, 0 or more")

    def names(self, name: str) -> list[str]:
        """Return an argument that lists names, separated by commas."""
        return self[name].replace(",", " ").split()


def argument(name: str, description: str, default: str | None = None) -> DeclareLaunchArgument:
    """Declare an argument. Without a default it is required."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def switch(name: str, description: str, default: bool) -> DeclareLaunchArgument:
    """Declare an argument that is true or false."""
    choices = ["true", "false", "True", "False"]
    return DeclareLaunchArgument(
        name, default_value=str(default).lower(), description=description, choices=choices
    )


def lifecycle_switches() -> list[DeclareLaunchArgument]:
    """Declare the arguments that `lifecycle_parameters` reads."""
    return [
        switch("use_sim_time", "Follow /clock, as beside a simulator or a bag.", False),
        switch("autostart", "Activate the nodes without a lifecycle manager.", True),
    ]


def lifecycle_parameters(values: Arguments) -> dict[str, Any]:
    """Return the node parameters that `lifecycle_switches` declared."""
    return {name: values.flag(name) for name in ("use_sim_time", "autostart")}


def describe(
    declarations: list[DeclareLaunchArgument], build: Callable[[Arguments], Iterable[Any]]
) -> LaunchDescription:
    """Return a launch description that declares the arguments, and runs the actions that `build` returns."""

    def actions(context: Any) -> list[Any]:
        return list(build(Arguments({d.name: context.launch_configurations[d.name] for d in declarations})))

    return LaunchDescription([*declarations, OpaqueFunction(function=actions)])


def describe_robots(nodes: Callable[..., list[Process]]) -> LaunchDescription:
    """Return the launch description of `description.real_robots` or `description.experiment`."""

    def build(values: Arguments) -> list[Node]:
        # Fixed here, so that a node that is restarted goes on where it was.
        start = values.number("start_time") or (0.0 if values.flag("use_sim_time") else time.time())
        names = [] if values["robot"] == "all" else values.names("robot") or [""]
        return node_actions(nodes(values["scenario"], names, start, **lifecycle_parameters(values)))

    declarations = [
        argument("scenario", "Scenario file, or the name of a bundled one."),
        argument(
            "robot", "The robots to run here, with commas. 'leader' is the virtual leader; 'all' is all."
        ),
        argument(
            "start_time", "The clock's reading in s when the scenario starts. 0: now, or 0 on /clock.", "0"
        ),
        *lifecycle_switches(),
    ]
    return describe(declarations, build)


def node_actions(processes: Iterable[Process], environment: Mapping[str, str] | None = None) -> list[Node]:
    """Return an action for each process. One that dies is restarted; the simulator's end ends the launch."""
    return [_action(process, environment or {}) for process in processes]


def _give_up_on_bad_input(event: Any, _: Any) -> Shutdown | None:
    """Restarting cannot mend a file or a parameter."""
    return Shutdown(reason="a node refused its configuration") if event.returncode == BAD_INPUT else None


def _action(process: Process, environment: Mapping[str, str]) -> Node:
    node = process[0]
    options: dict[str, Any] = {"package": PACKAGE, "output": "screen", "additional_env": dict(environment)}
    if node.kind == "simulator":
        options["on_exit"] = Shutdown(reason="the simulation is over")
    else:
        options |= {"respawn": True, "respawn_delay": RESPAWN_DELAY, "on_exit": _give_up_on_bad_input}
    if len(process) > 1:
        return Node(executable="host", arguments=host_arguments(process), **options)
    # Launch would otherwise read each string as YAML.
    parameters = {
        key: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for key, value in node.parameters.items()
    }
    return Node(
        executable=node.kind,
        name=node.kind,
        namespace=node.namespace or None,
        parameters=[parameters],
        remappings=list(node.remappings.items()),
        **options,
    )
