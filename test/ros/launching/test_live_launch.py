"""The launch files under upstream `ros2 launch`, wherever that is installed."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager
from importlib.util import find_spec

import pytest
from plants import UAV
from ros.bench import values
from ros.fleets import DEADLINE, write_scenario
from ros.stand_ins import StandIn

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and find_spec("launch_ros")), reason="ros2 launch is not installed"
)
SPOOF = {"type": "sensor", "robot": "uav1", "start": 1, "offset": [0, 3, 0]}


@contextmanager
def ros2(environment, *words):
    options = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "text": True,
        "start_new_session": True,
    }
    with subprocess.Popen(
        ["ros2", *words], env=environment | {"PYTHONUNBUFFERED": "1"}, **options
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)
            process.communicate(timeout=DEADLINE)


def launch(environment, name, **arguments):
    words = [f"{key}:={value}" for key, value in arguments.items()]
    return ros2(environment, "launch", "smf_detector", f"{name}.launch.py", *words)


def wait_until_active(process, count):
    lines = (line for line in process.stdout if line.rstrip().endswith("]: active"))
    assert len(list(zip(range(count), lines, strict=False))) == count


@pytest.mark.parametrize("processes", [0, 1])
def test_the_fleet_raises_an_alarm_that_topic_echo_shows(tmp_path, environment, processes):
    path = write_scenario(tmp_path, ["uav1"], [SPOOF], duration=1e6)
    with launch(environment, "fleet", scenario=path, processes=processes) as fleet:
        assert any("ALARM sensor (position)" in line for line in fleet.stdout)
        latched = ["--qos-durability", "transient_local", "--qos-reliability", "reliable"]
        topic = ["/uav1/alarm", "smf_detector/msg/Alarm"]
        with ros2(environment, "topic", "echo", "--no-daemon", "--once", *latched, *topic) as echo:
            assert "source: position" in echo.communicate(timeout=DEADLINE)[0]


def test_the_fleet_ends_with_its_scenario(tmp_path, environment):
    with launch(environment, "fleet", scenario=write_scenario(tmp_path, ["uav1"]), duration=1) as fleet:
        assert "20 samples, 0 alarms" in fleet.communicate(timeout=DEADLINE)[0]
    assert fleet.returncode == 0


@pytest.mark.parametrize(("name", "nodes", "attacked"), [("robot", 3, False), ("experiment", 4, True)])
def test_a_real_robot_is_attacked_only_in_an_experiment(tmp_path, environment, bench, name, nodes, attacked):
    robot = UAV | {"model": UAV["model"] | {"disturbance": 20.0}}  # room for a drone that ignores commands
    path = write_scenario(tmp_path, ["uav1"], [SPOOF | {"offset": [0, 50, 0]}], robot=robot)
    with launch(environment, name, scenario=path, robot="uav1,leader", start_time=100) as process:
        wait_until_active(process, nodes)
        vehicle = StandIn(bench, namespace="uav1")
        for node in ("detector", "attack") if attacked else ("detector",):
            bench.status(f"/uav1/{node}", lambda status: values(status)["connected"] == "True")
        for _ in range(25):
            vehicle.move()
            vehicle.sense()
        assert any(alarm.source == "position" for alarm in vehicle.steps[-1].alarms) == attacked


def test_a_monitor_watches_somebody_elses_controller(environment, bench):
    with launch(environment, "monitor", robot_file=bench.write("robot.yaml", UAV), namespace="r1") as process:
        wait_until_active(process, 1)
        vehicle = StandIn(bench)
        bench.status("/r1/detector", lambda status: "no_publisher" not in status.message)
        vehicle.assert_catches_a_jump()


def test_a_refused_file_fails_the_launch(environment):
    with launch(environment, "fleet", scenario="uav_spof") as process:
        assert "uav_spoof" in process.communicate(timeout=DEADLINE)[0]
    assert process.returncode == 1


def test_a_node_that_refuses_its_parameters_fails_the_launch(environment):
    with launch(environment, "monitor", robot_file="turtlebot3", solver="quick") as process:
        assert "detector refused its configuration" in process.communicate(timeout=DEADLINE)[0]
    assert process.returncode == 1
