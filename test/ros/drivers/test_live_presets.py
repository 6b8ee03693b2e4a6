"""The presets of ground robots, and what every preset must do without its driver."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped, Twist
from plants import ROVER, UAV
from ros.bench import BEST_EFFORT, stamp
from ros.stand_ins import PERIOD, StandIn

from smf_detector.config.presets import PRESETS
from smf_detector.errors import MissingDependencyError
from smf_detector.ros.launching.description import simulated_fleet
from smf_detector.ros.runtime.inbox import LATCHED

tf2 = pytest.importorskip("tf2_msgs.msg", reason="`make test` builds the drivers' messages")
create = pytest.importorskip("irobot_create_msgs.msg")


def transform(parent, child, x, y, yaw):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id = parent
    link.transform.translation.x, link.transform.translation.y = x, y
    link.transform.rotation.z, link.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return tf2.TFMessage(transforms=[link])


class Navigating(StandIn):
    def odometry_message(self, t=None):
        message = super().odometry_message(t)
        message.header.frame_id = "odom"
        return message

    def drive(self, cycles):
        self.command((0.3, 0.2, 0.0))
        for _ in range(cycles):
            self.command(self.acting)
            self.move()
            step = self.sense()
        return np.array(step.estimate.center[:2])


def test_nav2_is_placed_by_its_own_tf_and_small_corrections_do_not_restart_it(bench):
    fixed = bench.peer.create_publisher(tf2.TFMessage, "/tf_static", LATCHED)
    fixed.publish(transform("map", "floor", 10.0, 0.0, 0.0))
    bench.detector(ROVER | {"driver": {"preset": "nav2"}, "commands": {"delay": [0.0, PERIOD]}})
    own, shared = (bench.peer.create_publisher(tf2.TFMessage, name, 10) for name in ("/r1/tf", "/tf"))
    robot = Navigating(bench, rover=True, command_type=Twist)
    bench.match(fixed, own, shared)
    robot.drive(3)
    assert robot.steps[-1].hold

    own.publish(transform("floor", "odom", 0.0, 5.0, math.pi / 2))
    shared.publish(transform("map", "odom", 99.0, 99.0, 0.0))  # another robot's
    place = robot.drive(50)
    assert place == pytest.approx([10.0 - robot.position[1], 5.0 + robot.position[0]], abs=0.03)
    assert (robot.steps[-1].header.frame_id, robot.steps[-1].hold) == ("map", False)
    own.publish(transform("floor", "odom", 0.05, 5.0, math.pi / 2))
    robot.drive(3)
    assert "estimator_reset" not in robot.faults
    own.publish(transform("floor", "odom", 0.5, 5.0, math.pi / 2))
    assert robot.drive(3)[0] == pytest.approx(10.5 - robot.position[1], abs=0.03)
    assert "estimator_reset" in robot.faults
    assert robot.alarms == []


@pytest.mark.parametrize(("hazard", "excused"), [(1, True), (5, False)], ids=["bump", "proximity"])
def test_a_turtlebot_4_may_back_away_from_a_bump(bench, hazard, excused):
    bench.detector(ROVER | {"driver": {"preset": "turtlebot4"}})
    hazards = bench.peer.create_publisher(create.HazardDetectionVector, "/r1/hazard_detection", BEST_EFFORT)
    robot = StandIn(bench, rover=True)
    bench.until(hazards.get_subscription_count)
    robot.sense()
    for cycle in range(50):
        robot.command((0.3, 0.0, 0.0))
        if 10 <= cycle < 30:  # the reflex outlasts the contact
            robot.acting = np.array([-0.3, 1.0, 0.0])
        robot.move()
        message = create.HazardDetectionVector(
            detections=[create.HazardDetection(type=hazard)] * (cycle == 11)
        )
        message.header.stamp = stamp(robot.t)
        hazards.publish(message)
        robot.sense()
    assert bool(robot.steps[-1].alarms) != excused


def test_a_missing_package_is_named_with_its_fix(bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "px4_msgs.msg", None)
    with pytest.raises(MissingDependencyError, match="px4_msgs that matches your firmware"):
        bench.detector(UAV | {"driver": {"preset": "px4"}})


@pytest.mark.parametrize("preset", sorted(set(PRESETS) - {"gazebo", "mocap", "mocap_ned", "turtlebot3"}))
def test_a_simulated_fleet_runs_any_preset_without_its_packages(bench, monkeypatch, preset):
    for folder in Path(__file__).parents[1].glob("interfaces/*/msg"):
        monkeypatch.setitem(sys.modules, f"{folder.parent.name}.msg", None)
    robot = ROVER if preset in ("nav2", "turtlebot4") else UAV | {"sensors": {"position": 0.05}}
    driver = {"preset": preset} | (
        {"origin": "autopilot", "geodetic": [47, 8, 400]} if preset == "px4" else {}
    )
    content = {
        "robot": robot | {"driver": driver},
        "robots": 2,
        "control": {"gains": {"position": 1.0, "velocity": 2.0}},
        "duration": 0.5,
    }
    processes = simulated_fleet(bench.write("fleet.yaml", content), speed=0.0)
    *nodes, simulator = (bench.start(spec) for process in processes for spec in process)
    bench.until(lambda: simulator.finished)
    assert [node.health().warning for node in nodes if node.get_name() == "controller"] == ["", ""]
