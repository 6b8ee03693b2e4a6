"""`smf doctor` against stand-ins, over real DDS."""

import os
import time
from types import SimpleNamespace as Part

import pytest
import smf_detector.msg as msg
import yaml
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from plants import ROVER
from ros.bench import BEST_EFFORT
from ros.doctor import consult, kinds
from ros.turtlebots import TurtleBot
from sensor_msgs.msg import Range


def test_it_measures_a_turtlebot_and_sends_it_nothing(bench, environment):
    robot = TurtleBot(bench.peer.context, "tb1", clock_error=0.3, command_type=Twist)
    bench.callback(robot.node.destroy_node)
    publishers = set()

    def step():
        robot.step(time.time())
        publishers.add(robot.node.count_publishers("cmd_vel"))

    def complete(robots):
        return robots and not kinds(robots["tb1"]) & {"silent", "no_listener", "long_gap"}

    status, robots = consult(environment, step, complete)
    readings = robots["tb1"]["topics"][0]
    assert (status, publishers) == (0, {0})
    assert robots["tb1"]["driver"].items() >= {"preset": "turtlebot3", "command_type": "twist"}.items()
    assert (readings["frame"], readings["qos"]) == ("tb1/odom", "reliable")
    assert readings["rate"] == pytest.approx(20.0, rel=0.5)
    assert 0.1 < readings["stamp_offset"] <= 0.3


def test_it_names_what_is_wrong_with_a_robot_and_ends_with_status_1(bench, environment):
    for qos in (10, BEST_EFFORT):
        bench.peer.create_publisher(Odometry, "/r1/odom", qos)
    bench.record(TwistStamped, "/r1/cmd_vel")
    bench.peer.create_publisher(TwistStamped, "/r1/cmd_vel", BEST_EFFORT)
    expected = {"second_publisher", "silent", "wrong_qos"}
    status, robots = consult(environment, lambda: None, lambda r: kinds(r["r1"]) >= expected, "r1", "r2")
    assert (status, kinds(robots["r2"])) == (1, {"no_robot"})


def test_it_hears_the_sightings_that_a_scenario_names(bench, environment, tmp_path):
    sensors = {"position": 0.1, "uwb": {"range": 0.1, "topic": "uwb/{target}"}, "camera": {"range": 0.1}}
    robot = {"model": ROVER["model"], "sensors": ROVER["sensors"] | sensors}
    (path := tmp_path / "lab.yaml").write_text(yaml.safe_dump({"robot": robot, "robots": ["r1", "r2"]}))
    radio = bench.peer.create_publisher(Range, "/r1/uwb/r2", BEST_EFFORT)
    camera = bench.peer.create_publisher(msg.Sighting, "/r1/camera/sightings", 10)

    def step():
        radio.publish(Range(range=3.0))
        camera.publish(msg.Sighting(target="r2", range=3.0))

    def heard(robot):
        return {topic["name"] for topic in robot["topics"] if topic["role"] == "sighting" and topic["rate"]}

    both = {"/r1/uwb/r2", "/r1/camera/sightings"}
    _, robots = consult(environment, step, lambda r: heard(r["r1"]) == both, f"--scenario={path}")
    for name, count in (("r1", 0), ("r2", 2)):
        assert sum("no sighting" in finding["text"] for finding in robots[name]["findings"]) == count


def test_it_knows_each_autopilot_and_tracker_on_one_network(bench, environment):
    pytest.importorskip("px4_msgs")
    pytest.importorskip("mujoco")
    from ros.drivers.stand_ins import ardupilot, crazyflie, mavros, px4

    fleet = {
        "px4_1": (px4.Px4, {"preset": "px4"}),
        "v2": (ardupilot.ArduPilot, {"preset": "ardupilot", "prefix": "/ap/v2"}),
        "uas_3": (mavros.MavrosPx4, {"preset": "mavros", "prefix": "/mavros/uas_3"}),
        "cf4": (crazyflie.Crazyflie, {"preset": "crazyswarm2"}),
    }
    vehicles = [kind(bench.peer, name, (0.0, 0.0, 0.0), 0) for name, (kind, _) in fleet.items()]
    reporters = [*vehicles, crazyflie.Cameras(bench.peer, vehicles[-1:])]
    drivers = {name: driver for name, (_, driver) in fleet.items()}
    for tracker in ("vrpn_mocap", "mocap4r2"):
        name = f"{tracker}_rover"
        bench.record(Twist, f"/{name}/cmd_vel")
        body = Part(name=name, hidden=False, clock=1000.0, body=vehicles[0].body, spoof=0.0)
        reporters.append(crazyflie.Cameras(bench.peer, [body], tracker))
        drivers[name] = {"preset": tracker, "watchdog": True, "bus_topic": "cmd_vel_requested"}
    started = time.time()

    def step():
        if time.time() - started > vehicles[0].t + 0.1:
            for vehicle in vehicles:
                vehicle.t = time.time() - started  # they stay on the ground, so only their clocks move
            for reporter in reporters:
                reporter.report()

    def complete(robots):
        undiscovered = {"silent", "no_listener", "no_status", "no_publisher", "invalid_reading"}
        return robots.keys() >= drivers.keys() and not any(kinds(r) & undiscovered for r in robots.values())

    _, robots = consult(environment, step, complete)
    assert {name: robot["driver"] for name, robot in robots.items()} == drivers
    assert {name for name, robot in robots.items() if robot["needs_origin"]} == {"px4_1", "v2", "uas_3"}
    assert not any(kinds(robot) & {"other_version", "missing_package"} for robot in robots.values())

    paths = environment["PYTHONPATH"].split(os.pathsep)
    bare = environment | {"PYTHONPATH": os.pathsep.join(p for p in paths if "px4_msgs" not in p)}
    if bare != environment:  # a real px4_msgs cannot be taken away
        status, robots = consult(bare, step, lambda r: "missing_package" in kinds(r["px4_1"]), "px4_1")
        assert (status, robots["px4_1"]["driver"]) == (1, {"preset": "px4"})
