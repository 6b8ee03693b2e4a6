"""Our side of gazebo.launch.py, as real processes over DDS, against a stand-in for Gazebo and its bridge."""

import math
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from smf_detector.config.scenario import load_scenario
from smf_detector.ros.gazebo.files import write_files
from smf_detector.ros.gazebo.world import start_points
from smf_detector.ros.launching.description import experiment
from smf_detector.ros.launching.environment import own_domain
from smf_detector.ros.launching.supervisor import Supervisor
from smf_detector.sim.scoring import Scorer

pytest.importorskip("mujoco")
rclpy = pytest.importorskip("rclpy")
from geometry_msgs.msg import TwistStamped  # noqa: E402
from ros.gazebo.gazebo_stand_in import StandIn  # noqa: E402

from smf_detector import msg  # noqa: E402
from smf_detector.ros.gazebo.takeoff import Climb  # noqa: E402
from smf_detector.ros.runtime.inbox import LATCHED  # noqa: E402
from smf_detector.ros.runtime.messages import seconds  # noqa: E402

PATIENCE = 300.0  # s of wall time for any one condition; the first start compiles kernels
SPOOF = {"type": "sensor", "robot": "uav2", "start": 5.0, "offset": [0, 1, 0]}


class Rig:
    """The stand-in, held back until each command has come round, so that a busy computer adds no delay."""

    def __init__(self, node, files, stack):
        self.node, self.files, self.stack = node, files, stack
        self.gazebo = StandIn(node, files.world, files.bridge)
        self.commands, self.alarms = {}, {}
        for name in self.gazebo.robots:
            node.create_subscription(
                TwistStamped, f"/{name}/cmd_vel", lambda m, name=name: self.commands.update({name: m}), 10
            )
            node.create_subscription(
                msg.Alarm, f"/{name}/alarm", lambda m: self.alarms.update({(m.robot, m.episode): m}), LATCHED
            )

    def start(self, tool, *arguments):
        command = [sys.executable, "-m", f"smf_detector.ros.gazebo.{tool}", self.files.scenario, *arguments]
        process = subprocess.Popen(command, cwd=self.files.world.parent, stderr=subprocess.PIPE, text=True)
        self.stack.callback(process.communicate, timeout=PATIENCE)
        self.stack.callback(process.send_signal, signal.SIGINT)
        return process

    def wait(self, condition, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not condition() and time.monotonic() < deadline:
            self.gazebo.executor.spin_once(timeout_sec=0.02)
        return condition()

    def answered(self):
        for name, robot in self.gazebo.robots.items():
            if name not in self.commands or seconds(self.commands[name].header.stamp) < self.gazebo.t - 1e-6:
                return False
            linear = self.commands[name].twist.linear
            speed = math.hypot(linear.x, linear.y, linear.z)
            if robot.command is None or not math.isclose(
                np.linalg.norm(robot.command[0]), speed, abs_tol=1e-12
            ):
                return False
        return True

    def sample(self, patience=2.0, unless=lambda: False):
        """Run until the next odometry. A best-effort message can be lost, so its answer may never come."""
        while not self.gazebo.tick():
            self.gazebo.listen()
        self.wait(lambda: self.answered() or unless(), patience)

    def states(self):
        return {
            name: np.r_[robot.position, robot.data.qvel[:3]] for name, robot in self.gazebo.robots.items()
        }


@pytest.fixture
def rig(tmp_path, monkeypatch):
    scenario = load_scenario("uav_clean").replace(
        robots=["uav1", "uav2"],
        graph={"type": "complete", "pinned": ["uav1", "uav2"]},
        leader={"path": {"type": "circle", "position": [0, 0, 1.5], "radius": 4.0, "speed": 2.0}},
        simulation={"attacks": [SPOOF], "settling": 2.0},
    )
    context = rclpy.Context()
    with ExitStack() as stack:
        monkeypatch.setenv("ROS_DOMAIN_ID", stack.enter_context(own_domain()))
        context.init(args=[])
        stack.callback(context.shutdown)
        node = rclpy.create_node("gazebo", context=context)
        stack.callback(node.destroy_node)
        yield Rig(node, write_files(scenario, tmp_path), stack)


def test_the_fleet_takes_off_flies_catches_a_spoof_and_hovers_when_its_nodes_die(rig, tmp_path):
    scenario, gazebo, node = load_scenario(rig.files.scenario), rig.gazebo, rig.node
    rig.start("relay")
    takeoff = rig.start("takeoff", "--time-file", tmp_path / "hovering", "--timeout", str(PATIENCE))
    assert rig.wait(lambda: all(outlet.get_subscription_count() == 2 for outlet in gazebo.outlets.values()))
    while takeoff.poll() is None and gazebo.t < 60.0:
        rig.sample(unless=lambda: takeoff.poll() is not None)
    assert takeoff.poll() == 0
    for name, point in start_points(scenario).items():
        assert gazebo.robots[name].position == pytest.approx(point, abs=0.1)

    start = float((tmp_path / "hovering").read_text()) + 1.0
    scorer = Scorer(scenario, start)
    nodes = sum(experiment(rig.files.scenario, [], start, use_sim_time=True), ())
    with Supervisor(os.environ) as supervisor:
        supervisor.start(nodes)
        (host,) = supervisor.running.values()
        # The attack node starts last, and relays the victim's odometry.
        assert rig.wait(lambda: node.count_publishers("/uav2/tap/odometry") or host.poll() is not None)
        while gazebo.t < start + 7.0 and host.poll() is None:
            rig.sample()
            scorer.add_fleet(gazebo.t, rig.states())
        assert rig.wait(lambda: rig.alarms, 10.0)
        host.kill()
    (alarm,) = rig.alarms.values()
    assert (alarm.robot, alarm.kind, alarm.source) == ("uav2", "sensor", "position")
    assert seconds(alarm.onset) - start == pytest.approx(SPOOF["start"], abs=0.11)
    assert scorer.figures()["max_formation_error"] < 0.3

    assert min(np.linalg.norm(state[3:]) for state in rig.states().values()) > 1.5
    for _ in range(15):
        rig.sample(patience=0.0)
    while not rig.wait(lambda: not any(robot.command[0].any() for robot in gazebo.robots.values()), 1.0):
        assert gazebo.t < start + 9.0
        rig.sample(patience=0.0)


def test_a_robot_whose_receiver_has_a_name_climbs_too(rig):
    climb = Climb(rig.node, "uav1", load_scenario("uav_gnss").robot, [0.0, 0.0, 2.0])
    while "no odometry" in climb.problem():
        assert rig.gazebo.t < 60.0
        rig.sample(patience=0.05)
    assert rig.wait(lambda: "uav1" in rig.commands or rig.sample(patience=0.05))
    assert rig.commands["uav1"].twist.linear.z > 0.0


def test_a_take_off_with_gazebo_paused_gives_up_and_says_why(rig):
    takeoff = rig.start("takeoff", "--timeout", "0.2")
    assert takeoff.wait(PATIENCE) == 1
    assert "uav1: no odometry on /uav1/odom" in takeoff.stderr.read()
