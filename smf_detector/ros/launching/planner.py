"""Print what a launch file must start: planner NAME ARGUMENTS_AS_JSON SCRATCH_FOLDER. Needs no ROS."""

import json
import os
import shlex
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path

from smf_detector.config.overrides import Overrides
from smf_detector.config.scenario import load_scenario
from smf_detector.errors import BAD_INPUT, InputError, MissingDependencyError
from smf_detector.ros.gazebo.files import GazeboFiles, write_files
from smf_detector.ros.gazebo.release import RELEASES, installed_release
from smf_detector.ros.launching import description
from smf_detector.ros.launching.description import Process
from smf_detector.ros.launching.environment import loopback_variables
from smf_detector.ros.launching.plan import PACKAGE, Include, Plan, Program
from smf_detector.ros.launching.rviz import fixed_frame, rviz_config

HOVER_FILE = "hovering"
"""In the scratch folder: the simulation time at which the take-off ended."""


class Arguments(dict[str, str]):
    """The values of a launch file's arguments."""

    def flag(self, name: str) -> bool:
        """Return an argument that is true or false."""
        return self[name].lower() == "true"

    def number(self, name: str) -> float:
        """Return an argument that is a number, 0 or more."""
        try:
            if 0.0 <= float(self[name]) < 1e12:
                return float(self[name])
        except ValueError:
            pass
        raise InputError(f"{name}:={self[name]} is not a number, 0 or more")

    def whole_number(self, name: str) -> int:
        """Return an argument that is a whole number, 0 or more."""
        if not self[name].isdecimal():
            raise InputError(f"{name}:={self[name]} is not a whole number, 0 or more")
        return int(self[name])

    def names(self, name: str) -> list[str]:
        """Return an argument that lists names, separated by commas."""
        return self[name].replace(",", " ").split()

    def lifecycle(self) -> dict[str, bool]:
        """Return the node parameters that `launching.lifecycle_switches` declared."""
        return {name: self.flag(name) for name in ("use_sim_time", "autostart")}

    def environment(self) -> dict[str, str]:
        """Return the variables that keep DDS and Gazebo on this computer, if `loopback` asks for that."""
        gazebo = {"GZ_IP": "127.0.0.1", "IGN_IP": "127.0.0.1"}
        return loopback_variables() | gazebo if self.flag("loopback") else {}


def share_folder(package: str, apt_name: str) -> Path:
    """Return the share folder of a sourced ROS package, or say which apt package brings it."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if Path(prefix, "share/ament_index/resource_index/packages", package).exists():
            return Path(prefix, "share", package)
    advice = f"sudo apt install ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-{apt_name}"
    raise MissingDependencyError(
        f"the ROS package {package} is not installed: {advice if apt_name else 'source the workspace'}"
    )


def programs(processes: Iterable[Process]) -> list[Program]:
    """Return a program for each process. One that dies is restarted; the simulator's end ends the launch."""
    result = []
    for process in processes:
        node = process[0]
        if len(process) > 1:
            result.append(Program("host", arguments=description.host_arguments(process)))
            continue
        program = Program(
            node.kind,
            name=node.kind,
            namespace=node.namespace,
            parameters=node.parameters,
            remappings=node.remappings,
        )
        result.append(replace(program, on_exit="shut_down") if node.kind == "simulator" else program)
    return result


def _fleet(values: Arguments, scratch: Path) -> Plan:
    viewer = _rviz(Arguments(values, use_sim_time="true"), scratch).programs if values.flag("rviz") else ()
    seed = values.whole_number("seed") if values["seed"] else None
    processes = description.simulated_fleet(
        values["scenario"],
        values.whole_number("processes"),
        Overrides(values["method"] or None, values["solver"] or None, seed),
        duration=values.number("duration"),
        speed=values.number("speed"),
        out=values["out"],
    )
    return Plan([*programs(processes), *viewer], values.environment())


def _robots(nodes: Callable[..., list[Process]], values: Arguments, _: Path) -> Plan:
    # Fixed here, so that a node that is restarted goes on where it was.
    start = values.number("start_time") or (0.0 if values.flag("use_sim_time") else time.time())
    names = [] if values["robot"] == "all" else values.names("robot") or [""]
    return Plan(programs(nodes(values["scenario"], names, start, **values.lifecycle())))


def _monitor(values: Arguments, _: Path) -> Plan:
    parameters = {key: values[key] for key in ("neighbours", "method", "solver")} | values.lifecycle()
    return Plan(programs(description.monitor(values["robot_file"], values["namespace"], **parameters)))


def _rviz(values: Arguments, scratch: Path) -> Plan:
    share_folder("rviz2", "rviz2")
    share_folder("tf2_ros", "tf2-ros")
    scenario, config = load_scenario(values["scenario"]), scratch / "fleet.rviz"
    template = share_folder(PACKAGE, "") / "config" / "fleet.rviz"
    config.write_text(rviz_config(template, scenario), encoding="utf-8")
    # Markers draw without this. It only clears rviz's warning that no transform mentions the fixed frame.
    frames = ["--frame-id", fixed_frame(scenario), "--child-frame-id", "smf_view"]
    transform = Program("static_transform_publisher", "tf2_ros", frames, on_exit="ignore")
    clock = {"use_sim_time": values.flag("use_sim_time")}
    viewer = Program("rviz2", "rviz2", ["-d", str(config)], parameters=clock, on_exit="ignore")
    return Plan([transform, viewer], values.environment())


def _gazebo(values: Arguments, scratch: Path) -> Plan:
    """Gazebo, the bridge, the relay and the take-off. The fleet's nodes follow the take-off."""
    launch_file = share_folder("ros_gz_sim", "ros-gz") / "launch" / "gz_sim.launch.py"
    share_folder("ros_gz_bridge", "ros-gz")
    installed = installed_release(launch_file)
    release = RELEASES.get(values["gazebo"], installed)
    values.number("warm_up")  # refuse a bad one before anything flies
    scenario, folder = load_scenario(values["scenario"]), Path(values["folder"] or scratch)
    files = write_files(scenario, folder, values["robot_file"], release, values.number("speed"))

    options = ["-r", *([] if values.flag("gui") else ["-s"]), str(files.world)]
    arguments = {"gz_args": shlex.join(options), "on_exit_shutdown": "true"}
    if release != installed:
        arguments["gz_version"] = str(release.version)
    bridge = Program("parameter_bridge", "ros_gz_bridge", parameters={"config_file": str(files.bridge)})
    relay = Program("gazebo_relay", arguments=[str(files.scenario)])
    takeoff = Program(
        "gazebo_takeoff",
        arguments=[str(files.scenario), "--time-file", str(scratch / HOVER_FILE)],
        on_exit="continue",
        next_plan="gazebo_fleet",
    )
    note = f"The world is written for Gazebo {release.name.title()}."
    return Plan(
        [bridge, relay, takeoff], values.environment(), [Include(str(launch_file), arguments)], [note]
    )


def _gazebo_fleet(values: Arguments, scratch: Path) -> Plan:
    if not (scratch / HOVER_FILE).exists():
        raise InputError("the take-off was interrupted, so the fleet cannot start")
    start = float((scratch / HOVER_FILE).read_text(encoding="utf-8")) + values.number("warm_up")
    scenario = GazeboFiles.inside(Path(values["folder"] or scratch)).scenario
    nodes = programs(description.experiment(scenario, [], start, use_sim_time=True))
    return Plan(
        nodes, values.environment(), notes=[f"The scenario starts at {start:.2f} s of simulation time."]
    )


PLANS: dict[str, Callable[[Arguments, Path], Plan]] = {
    "experiment": partial(_robots, description.experiment),
    "fleet": _fleet,
    "gazebo": _gazebo,
    "gazebo_fleet": _gazebo_fleet,
    "monitor": _monitor,
    "robot": partial(_robots, description.real_robots),
    "rviz": _rviz,
}


def main(argv: Sequence[str]) -> int:
    """Print one plan as JSON, and return the exit status."""
    if len(argv) != 3 or argv[0] not in PLANS:
        print(f"{__doc__}\nNAME is one of: {', '.join(PLANS)}", file=sys.stderr)
        return BAD_INPUT
    name, values, scratch = argv
    try:
        with redirect_stdout(sys.stderr):  # a library's chatter would spoil the JSON
            plan = PLANS[name](Arguments(json.loads(values)), Path(scratch))
    except (InputError, MissingDependencyError, OSError) as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    print(plan.to_json())
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
