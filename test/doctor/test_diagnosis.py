"""What the doctor makes of a survey. These need no ROS."""

import json
import math
import sys
from pathlib import Path

import pytest
import yaml
from doctor.graphs import NOW, ODOMETRY, POSE, STAMPED, TWIST, Graph

from smf_detector.cli import doctor
from smf_detector.cli.main import main
from smf_detector.config.scenario import load_scenario
from smf_detector.doctor.diagnosis import diagnose
from smf_detector.doctor.wiring import Wiring
from smf_detector.errors import MissingDependencyError
from smf_detector.ros import topics

EXAMPLE = Path(__file__).parents[2] / "config" / "turtlebot3_pair.yaml"


def findings(report):
    found = [*report.findings, *(finding for robot in report.robots for finding in robot.findings)]
    return {finding.kind: finding for finding in found if finding.level != "note"}


def planned(scenario):
    scenario = load_scenario(scenario)
    return [
        Wiring.of_robot(f"/{name}", member.robot, topics.vehicle(member.robot), scenario.sighted_by(name))
        for name, member in scenario.members.items()
    ]


def test_a_healthy_turtlebot_has_no_problem_and_gets_its_preset():
    report = diagnose(Graph().turtlebot())
    (robot,) = report.robots
    assert not findings(report)
    assert robot.driver == {"preset": "turtlebot3", "bus_topic": "cmd_vel_requested"}
    assert [finding.kind for finding in robot.findings] == ["no_command_timeout"]
    readings = robot.topics[0]
    assert (readings.frame, readings.qos) == ("tb1/odom", "reliable")
    assert readings.timing[:3] == pytest.approx((20.0, 0.05, -0.002), abs=1e-4)


def test_the_printed_sections_paste_into_a_scenario_and_the_gate_then_reaches_the_base():
    report = diagnose(Graph().turtlebot("/tb1").turtlebot("/tb2", command=TWIST))
    lines = list(doctor.describe(report))
    text = "\n".join(lines[lines.index("robots:") : -1])
    assert list(findings(report)) == ["no_origin"]
    assert lines[-1] == "2 problems."
    pasted = yaml.safe_load(text.replace("# origin: [x, y, z, yaw]", "origin: [1, 2, 0, 3]"))
    assert pasted["robots"]["tb2"]["driver"] == report.robots[1].driver | {"origin": [1, 2, 0, 3]}
    scenario = yaml.safe_load(EXAMPLE.read_text()) | pasted
    del scenario["robot"]["driver"]
    graph = Graph().turtlebot("/tb1").turtlebot("/tb2", command=TWIST)
    assert not findings(diagnose(graph, planned=planned(scenario)))


RANGE, DOOR, TB2 = "sensor_msgs/msg/Range", "/uwb/n1/n8", "/uwb/n1/n2"


def ranging_turtlebot(graph):
    """Return the report on the first of two robots, whose radio has a topic for each target."""
    scenario = yaml.safe_load(EXAMPLE.read_text())
    radio = {"range": 0.2, "topic": "/uwb/n{observer}/n{target}", "ids": {"tb1": 1, "tb2": 2, "door": 8}}
    scenario["robot"]["sensors"]["uwb"], scenario["anchors"] = radio, {"door": [4, 0, 0]}
    return diagnose(graph.turtlebot("/tb1"), planned=planned(scenario)[:1])


def test_one_target_in_view_is_enough_for_a_sensor_of_sightings():
    report = ranging_turtlebot(Graph().stream(DOOR, RANGE, "radio"))
    assert not findings(report)
    assert list(doctor.describe(report))[3:5] == [
        f"  sighting  {TB2}: not found",
        f"  sighting  {DOOR}: {RANGE}, reliable, 20.0 Hz, longest gap 0.05 s, frame radio, stamps -0.00 s",
    ]


@pytest.mark.parametrize(
    ("graph", "kind", "level", "words"),
    [
        (Graph().stream("/uwb/n2/n8", RANGE, "radio"), "no_publisher", "problem", "sensors.uwb.topic"),
        (
            Graph().stream(DOOR, RANGE, "radio").publish(TB2, POSE),
            "wrong_type",
            "problem",
            "sensors.uwb.type",
        ),
        (Graph().publish(DOOR, RANGE), "silent", "warning", DOOR),
    ],
)
def test_a_sensor_of_sightings_that_cannot_be_heard_is_named(graph, kind, level, words):
    (finding,) = findings(ranging_turtlebot(graph)).values()
    assert (finding.kind, finding.level) == (kind, level)
    assert words in finding.text


def test_a_scenario_is_checked_as_it_stands():
    report = diagnose(Graph().turtlebot("/tb1", command=TWIST), planned=planned(EXAMPLE))
    assert findings(report).keys() == {"wrong_type", "no_publisher", "no_listener"}
    assert "set driver.command_type to twist" in findings(report)["wrong_type"].text
    assert report.robots[0].driver["origin"] == [0.0, 0.6, 0.0, 0.0]


def test_a_robot_that_is_asked_for_by_name_still_needs_an_origin_beside_another():
    assert list(findings(diagnose(Graph().turtlebot("/tb1").turtlebot("/tb2"), ["/tb1"]))) == ["no_origin"]


def test_a_gate_that_would_publish_past_the_base_is_found():
    scenario = yaml.safe_load(EXAMPLE.read_text())
    del scenario["robot"]["driver"]["bus_topic"]
    found = findings(diagnose(Graph().turtlebot("/tb1").turtlebot("/tb2"), planned=planned(scenario)))
    assert "cmd_vel_safe" in found["no_listener"].text


def in_bursts(t):
    return NOW + math.ceil((t - NOW) / 0.25) * 0.25 + 0.002


@pytest.mark.parametrize(
    ("habits", "level", "kind", "words"),
    [
        ({"stamp": lambda t: 0.0}, "problem", "zero_stamp", "have the driver set them"),
        ({"stamp": lambda t: NOW}, "problem", "stuck_stamp", "99 of 100"),
        ({"stamp": lambda t: t - NOW + 12.0}, "warning", "other_clock", "set the robot's clock"),
        ({"stamp": lambda t: t + 0.3}, "warning", "clock_offset", "0.30 s ahead"),
        ({"stamp": lambda t: t - 0.3}, "warning", "clock_offset", "driver.latency above 0.30"),
        ({"stamp": lambda t: t - 0.3, "sent": lambda t: t - 0.3}, "warning", "clock_offset", "the computer"),
        ({"arrive": in_bursts}, "warning", "bursts", "0.25 s apart"),
        ({"arrive": lambda t: t + (t > NOW + 4.0)}, "warning", "long_gap", "1.05 s"),
        ({"x": math.nan}, "problem", "invalid_reading", "100 of 100"),
        ({"w": 0.0}, "problem", "invalid_reading", "zero quaternion"),
    ],
)
def test_each_habit_of_the_readings_gets_one_finding(habits, level, kind, words):
    report = diagnose(Graph().turtlebot(**habits))
    (finding,) = findings(report).values()
    assert (finding.level, finding.kind, report.problems) == (level, kind, level == "problem")
    assert words in finding.text
    assert json.loads(json.dumps(report.to_json(), allow_nan=False))["robots"][0]["topics"][0]["rate"] > 15


def test_simulated_stamps_are_known_by_the_clock_topic():
    graph = Graph().turtlebot(stamp=lambda t: t - NOW + 12.0).publish("/clock", "rosgraph_msgs/msg/Clock")
    assert "use_sim_time:=true" in findings(diagnose(graph))["simulated_time"].text


@pytest.mark.parametrize(
    ("topic", "kind", "qos", "expected"),
    [
        ("odom", ODOMETRY, {}, "second_publisher"),
        ("cmd_vel", TWIST, {}, "wrong_type"),
        ("cmd_vel", STAMPED, {"reliable": False}, "wrong_qos"),
        ("cmd_vel", STAMPED, {}, "other_commander"),
    ],
)
def test_another_publisher_is_named(topic, kind, qos, expected):
    found = findings(diagnose(Graph().turtlebot().publish(f"/tb1/{topic}", kind, "/other", **qos)))
    assert list(found) == [expected]
    assert "/other" in found[expected].text


def test_our_own_running_nodes_change_nothing():
    graph = Graph().turtlebot().stream("/tb1/odom_filtered", ODOMETRY, "map", "/tb1/detector")
    graph.publish("/tb1/cmd_vel", STAMPED, "/tb1/detector").publish("/tb1/cmd_vel", STAMPED, "/tb1/watchdog")
    graph.subscribe("/tb1/cmd_vel", STAMPED, "/tb1/watchdog")
    assert diagnose(graph) == diagnose(Graph().turtlebot())


def test_a_silent_topic_is_told_from_a_missing_package():
    graph = Graph().turtlebot()
    graph.topics["/tb1/odom"].samples.clear()
    assert list(findings(diagnose(graph))) == ["silent"]
    graph.missing_types.add(ODOMETRY)
    assert list(findings(diagnose(graph))) == ["missing_package"]


@pytest.mark.parametrize(("offset", "refused"), [(0.3, False), (0.8, True)])
def test_clocks_are_too_far_apart_when_the_links_would_be_refused(offset, refused):
    graph = Graph().turtlebot("/tb1").turtlebot("/tb2", stamp=lambda t: t + offset)
    assert ("clock_skew" in findings(diagnose(graph))) == refused


def test_an_unknown_driver_gets_plain_keys_and_a_watchdog():
    graph = Graph().stream("/rover/odometry/filtered", ODOMETRY, "odom").stream("/goal_pose", POSE, "map")
    graph.subscribe("/rover/cmd_vel", TWIST, "/rover/mux").publish("/rover/base/cmd", TWIST, "/rover/mux")
    graph.subscribe("/rover/base/cmd", TWIST)
    (robot,) = diagnose(graph).robots
    assert (robot.namespace, robot.driver) == (
        "/rover",
        {"odometry_topic": "odometry/filtered", "odometry_type": "odometry", "command_topic": "cmd_vel"}
        | {"command_type": "twist", "watchdog": True, "bus_topic": "cmd_vel_requested"},
    )


def test_robots_are_found_at_the_root_and_nested_and_without_a_listener():
    graph = Graph().turtlebot("").turtlebot("/lab/tb1").stream("/lab/tb1/laser/odom", ODOMETRY, "odom")
    assert [robot.namespace for robot in diagnose(graph).robots] == ["", "/lab/tb1"]
    report = diagnose(Graph().turtlebot().stream("/tb2/odom", ODOMETRY, "map"))
    assert [finding.kind for finding in report.robots[1].findings] == ["no_listener"]


def test_a_missing_robot_is_a_problem_that_names_the_others():
    assert "ROS_DOMAIN_ID" in findings(diagnose(Graph()))["no_robot"].text
    report = diagnose(Graph().turtlebot(), ["/tb2"])
    assert "there are robots in /tb1" in findings(report)["no_robot"].text
    assert "robots:" not in doctor.describe(report)


@pytest.mark.parametrize(
    ("words", "domain", "error"),
    [
        (["my robot"], "", "not a ROS namespace"),
        (["tb3", "--scenario", str(EXAMPLE)], "", "no robot 'tb3'"),
        ([], "lab", "ROS_DOMAIN_ID is 'lab'"),
    ],
)
def test_bad_input_is_refused_before_listening(words, domain, error, monkeypatch, capsys):
    monkeypatch.setenv("ROS_DOMAIN_ID", domain)
    assert main(["doctor", *words]) == 2
    assert error in capsys.readouterr().err


def test_without_ros_the_error_says_what_to_source(monkeypatch, capsys):
    def unbuilt():
        raise MissingDependencyError

    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.setattr(doctor, "ros_environment", unbuilt)
    assert main(["doctor"]) == 2
    assert "source your ROS 2 install" in capsys.readouterr().err
