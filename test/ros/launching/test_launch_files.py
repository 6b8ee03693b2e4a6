"""What each launch file imports, and the plan that it is given. These need no launch_ros."""

import json
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from smf_detector.errors import InputError
from smf_detector.ros.launching import planner
from smf_detector.ros.launching.plan import Plan, Program, failure, request_plan

ROOT = Path(__file__).parents[3]
PLANNER = [sys.executable, "-m", planner.__name__]
REQUIRED = {"scenario": "uav_spoof", "robot": "uav2", "robot_file": "turtlebot3"}


@pytest.fixture(scope="module")
def launch_files():
    command = [sys.executable, "-I", "-S", Path(__file__).with_name("read_launch_files.py")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def ros(tmp_path, monkeypatch):
    """A sourced ROS with this package and every optional one."""
    prefix = tmp_path / "ros"
    index = prefix / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    for package in ("smf_detector", "rviz2", "tf2_ros", "ros_gz_sim", "ros_gz_bridge"):
        (index / package).touch()
    (prefix / "share/smf_detector").symlink_to(ROOT)
    (prefix / "share/ros_gz_sim/launch").mkdir(parents=True)
    build_ros_gz(prefix, 8)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix))
    monkeypatch.setenv("ROS_DISTRO", "humble")
    return prefix


def build_ros_gz(prefix, version):
    text = f"DeclareLaunchArgument('gz_version', default_value='{version}',\n"
    (prefix / "share/ros_gz_sim/launch/gz_sim.launch.py").write_text(text)


@pytest.fixture
def plan_of(launch_files, ros, tmp_path, capsys):
    def plan_of(file, plan=None, **arguments):
        name, defaults = launch_files[f"{file}.launch.py"]
        values = {key: REQUIRED[key] if value is None else value for key, value in defaults.items()}
        status = planner.main([plan or name, json.dumps(values | arguments), str(tmp_path)])
        out, err = capsys.readouterr()
        if status:
            raise InputError(err)
        return Plan.from_json(out)

    return plan_of


def labels(plan):
    return [program.label for program in plan.programs]


def test_every_launch_file_loads_without_pip_packages_and_plans_installed_programs(launch_files, plan_of):
    cmake = (ROOT / "CMakeLists.txt").read_text()
    installed = {
        *re.findall(r"install_entry_point\((\w+)", cmake),
        *re.search(r"foreach\(node (.*)\)", cmake)[1].split(),
    }
    assert "planner" in installed
    assert len(launch_files) == 6
    for file in launch_files:
        programs = plan_of(file.removesuffix(".launch.py")).programs
        assert programs
        assert {program.executable for program in programs if program.package == "smf_detector"} <= installed


def test_a_simulated_fleet_stays_on_loopback_and_ends_with_its_simulator(plan_of):
    plan = plan_of("fleet", duration="3", rviz="true")
    ends = {program.label: program.on_exit for program in plan.programs}
    assert (ends["uav2/detector"], ends["simulator"], ends["rviz2"]) == ("restart", "shut_down", "ignore")
    assert plan.programs[labels(plan).index("simulator")].parameters["duration"] == 3.0
    assert Path(plan.environment["FASTRTPS_DEFAULT_PROFILES_FILE"]).exists()
    assert Path(plan.programs[-1].arguments[1]).exists()
    assert labels(plan_of("fleet", processes="2")).count("host") == 2


def test_the_method_the_solver_and_the_seed_reach_the_nodes(plan_of):
    programs = plan_of("fleet", method="paper", solver="sdp", seed="0").programs
    for program in (programs[0], programs[-1]):
        assert program.parameters.items() >= {"method": "paper", "solver": "sdp", "seed": 0}.items()


def test_real_robots_keep_their_network_and_only_an_experiment_attacks(plan_of):
    robot, experiment = plan_of("robot"), plan_of("experiment")
    assert labels(robot) == ["uav2/detector", "uav2/controller"]
    assert labels(experiment) == [*labels(robot), "uav2/attack"]
    assert robot.programs[1].parameters["start_time"] > 1e9
    for plan in (robot, experiment, plan_of("monitor"), plan_of("rviz", loopback="false")):
        assert not plan.environment


def test_gazebo_starts_no_detector_before_the_take_off(plan_of):
    plan = plan_of("gazebo", gui="false")
    assert labels(plan) == ["parameter_bridge", "gazebo_relay", "gazebo_takeoff"]
    assert plan.includes[0].arguments["gz_args"].startswith("-r -s ")
    assert plan.environment["IGN_IP"] == plan.environment["GZ_IP"] == "127.0.0.1"
    takeoff = plan.programs[-1]
    with pytest.raises(InputError, match="take-off was interrupted"):
        plan_of("gazebo", takeoff.next_plan)
    Path(takeoff.arguments[-1]).write_text("7.5")
    fleet = plan_of("gazebo", takeoff.next_plan, warm_up="2").programs
    assert {program.parameters["scenario"] for program in fleet} == {takeoff.arguments[0]}
    assert fleet[1].parameters["start_time"] == 9.5


@pytest.mark.parametrize(
    ("built_for", "asked", "library", "version"),
    [
        (6, "auto", "ignition-gazebo", None),
        (8, "auto", "gz-sim", None),
        (10, "harmonic", "gz-sim", None),
        ("", "auto", "ignition-gazebo", None),
        (8, "fortress", "ignition-gazebo", "6"),
    ],
)
def test_the_release_of_gazebo_follows_ros_gz(plan_of, ros, tmp_path, built_for, asked, library, version):
    build_ros_gz(ros, built_for)
    plan = plan_of("gazebo", gazebo=asked)
    assert f'"{library}-physics-system"' in (tmp_path / "gazebo_world.sdf").read_text()
    assert plan.includes[0].arguments.get("gz_version") == version


@pytest.mark.parametrize(
    ("file", "package", "apt"), [("rviz", "rviz2", "rviz2"), ("gazebo", "ros_gz_sim", "ros-gz")]
)
def test_an_optional_package_is_no_dependency_and_is_named_when_missing(plan_of, ros, file, package, apt):
    assert package not in {element.text for element in ElementTree.parse(ROOT / "package.xml").iter()}
    (ros / "share/ament_index/resource_index/packages" / package).unlink()
    with pytest.raises(InputError, match=f"sudo apt install ros-humble-{apt}"):
        plan_of(file)


@pytest.mark.parametrize(
    ("file", "arguments", "cause"),
    [
        ("fleet", {"speed": "fast"}, "speed:=fast is not a number"),
        ("fleet", {"processes": "1.5"}, "processes:=1.5 is not a whole number"),
        ("fleet", {"method": "papr"}, "method"),
        ("robot", {"robot": "uav9"}, "no robot 'uav9'"),
        ("gazebo", {"speed": "0"}, "above 0"),
        ("gazebo", {"warm_up": "-1"}, "warm_up:=-1"),
    ],
)
def test_a_bad_argument_is_named(plan_of, file, arguments, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(file, **arguments)


def test_a_plan_or_a_refusal_crosses_from_the_planners_process(launch_files, tmp_path):
    name, values = launch_files["monitor.launch.py"]
    (program,) = request_plan(PLANNER, name, values | {"robot_file": "turtlebot3"}, tmp_path).programs
    assert program.parameters["monitor_only"] is True
    with pytest.raises(InputError, match="turtlebot3"):
        request_plan(PLANNER, name, values | {"robot_file": "turtlebot5"}, tmp_path)
    with pytest.raises(InputError, match="build the package again"):
        request_plan([str(tmp_path / "moved")], name, values, tmp_path)


@pytest.mark.parametrize(
    ("on_exit", "status", "exits", "reason"),
    [
        ("restart", 2, [0], "refused its configuration"),
        ("restart", -9, [0], None),
        ("restart", 1, [0, 5, 10, 15, 20], "died 5 times"),
        ("restart", 1, [0, 600, 610, 620, 630], None),
        ("shut_down", 0, [0], None),
        ("shut_down", 1, [0], "failed with status 1"),
        ("continue", 1, [0], "failed with status 1"),
        ("ignore", 2, [0], None),
    ],
)
def test_which_exits_fail_the_launch(on_exit, status, exits, reason):
    verdict = failure(Program("detector", on_exit=on_exit), status, exits)
    assert reason in verdict if reason else verdict is None
