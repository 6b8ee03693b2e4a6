"""The doctor recognises each driver by its topics. These need no ROS."""

from types import SimpleNamespace as Part

import pytest
from doctor.graphs import NOW, ODOMETRY, POSE, STAMPED, TWIST, Graph, message

from smf_detector.config.presets import PRESETS
from smf_detector.doctor.diagnosis import diagnose
from smf_detector.doctor.survey import Sample

NAMED_POSES = "motion_capture_tracking_interfaces/msg/NamedPoseArray"
OWN_BASE = {"watchdog": True, "bus_topic": "cmd_vel_requested"}


def tracker(graph, bodies, topic="/poses", kind=NAMED_POSES, attribute="poses", key="name"):
    graph.publish(topic, kind, "/cameras", reliable=False)
    for t in (NOW + k / 20 for k in range(100)):
        seen = message(POSE, t, "world")
        listed = [Part(pose=seen.pose, **{key: body}) for body in bodies]
        graph.topics[topic].samples.append(Sample(Part(header=seen.header, **{attribute: listed}), t))
    return graph


def px4(namespace="/px4_1", status="vehicle_status_v1"):
    graph, odometry = Graph(), f"{namespace}/fmu/out/vehicle_odometry"
    graph.publish(odometry, "px4_msgs/msg/VehicleOdometry", "", reliable=False, latched=True)
    for t in (NOW + k / 20 for k in range(100)):
        content = Part(timestamp_sample=round(t * 1e6), pose_frame=1, position=[0, 0, 0], q=[1, 0, 0, 0])
        graph.topics[odometry].samples.append(Sample(content, t))
    graph.publish(f"{namespace}/fmu/out/{status}", "px4_msgs/msg/VehicleStatus", "")
    return graph.subscribe(f"{namespace}/fmu/in/trajectory_setpoint", "px4_msgs/msg/TrajectorySetpoint", "")


def ardupilot(prefix):
    graph = Graph().stream(f"{prefix}/pose/filtered", POSE, "base_link", "")
    return graph.subscribe(f"{prefix}/cmd_vel", STAMPED).publish(
        f"{prefix}/status", "ardupilot_msgs/msg/Status"
    )


def mavros(prefix):
    graph = Graph().stream(f"{prefix}/local_position/odom", ODOMETRY, "map")
    graph.publish(f"{prefix}/state", "mavros_msgs/msg/State")
    graph.subscribe(f"{prefix}/setpoint_velocity/cmd_vel_unstamped", TWIST)
    return graph.subscribe(f"{prefix}/setpoint_velocity/cmd_vel", STAMPED)


def crazyflie(graph):
    graph.publish("/cf1/status", "crazyflie_interfaces/msg/Status").subscribe("/cf1/cmd_vel_legacy", TWIST)
    return graph.subscribe("/cf1/cmd_velocity_world", "crazyflie_interfaces/msg/VelocityWorld")


def base(kind=TWIST, node="/r1/base"):
    return Graph().subscribe("/r1/cmd_vel", kind, node)


def wheeled(kind=TWIST, node="/r1/base"):
    return base(kind, node).stream("/r1/odom", ODOMETRY, "odom")


HAZARDS = ("/r1/hazard_detection", "irobot_create_msgs/msg/HazardDetectionVector")
BODIES = ("/rigid_bodies", "mocap4r2_msgs/msg/RigidBodies", "rigidbodies", "rigid_body_name")
CASES = [
    (
        wheeled(STAMPED, "/r1/turtlebot3_node"),
        "r1",
        {"preset": "turtlebot3", "bus_topic": "cmd_vel_requested"},
    ),
    (
        wheeled().publish(*HAZARDS),
        "r1",
        {"preset": "turtlebot4", "command_type": "twist", "bus_topic": "cmd_vel_requested"},
    ),
    (
        wheeled().subscribe("/r1/speed_limit", "nav2_msgs/msg/SpeedLimit"),
        "r1",
        {"preset": "nav2", **OWN_BASE},
    ),
    (wheeled(node="/r1/gazebo_ros_diff_drive"), "r1", {"preset": "gazebo", **OWN_BASE}),
    (px4(), "px4_1", {"preset": "px4"}),
    (px4("", "vehicle_status"), "px4", {"preset": "px4", "prefix": "/fmu"}),
    (ardupilot("/ap"), "ap", {"preset": "ardupilot"}),
    (ardupilot("/ap/v2"), "v2", {"preset": "ardupilot", "prefix": "/ap/v2"}),
    (mavros("/uav1/mavros"), "uav1", {"preset": "mavros"}),
    (mavros("/mavros/uas_2"), "uas_2", {"preset": "mavros", "prefix": "/mavros/uas_2"}),
    (tracker(crazyflie(Graph()), ["cf1", "wand"]), "cf1", {"preset": "crazyswarm2"}),
    (
        crazyflie(Graph()).stream("/cf1/pose", POSE, "world"),
        "cf1",
        {"preset": "crazyswarm2", "odometry_topic": "pose", "odometry_type": "pose"},
    ),
    (base().stream("/r1/pose", POSE, "world"), "r1", {"preset": "mocap", **OWN_BASE}),
    (base().stream("/vrpn_mocap/r1/pose", POSE, "world"), "r1", {"preset": "vrpn_mocap", **OWN_BASE}),
    (tracker(base(), ["wand", "r1"]), "r1", {"preset": "motion_capture_tracking", **OWN_BASE}),
    (tracker(base(), ["r1."], *BODIES), "r1", {"preset": "mocap4r2", "body": "r1.", **OWN_BASE}),
]


@pytest.mark.parametrize(("graph", "name", "driver"), CASES, ids=[case[2]["preset"] for case in CASES])
def test_a_healthy_driver_is_one_robot_with_its_preset_and_no_problem(graph, name, driver):
    report = diagnose(graph)
    assert [(robot.name, robot.driver) for robot in report.robots] == [(name, driver)]
    assert not report.problems, report


def test_every_preset_is_chosen_for_some_driver_or_named_beside_the_choice():
    robots = [diagnose(graph).robots[0] for graph, _, _ in CASES]
    notes = " ".join(f.text for robot in robots for f in robot.findings if f.kind == "other_presets")
    chosen = {robot.driver["preset"] for robot in robots}
    assert set(PRESETS) - chosen == {"mavros_px4", "mavros_ardupilot", "mocap_ned"}
    assert all(preset in notes for preset in set(PRESETS) - chosen)


def problems(graph):
    report = diagnose(graph)
    found = [*report.findings, *(finding for robot in report.robots for finding in robot.findings)]
    return {finding.kind: finding.text for finding in found if finding.level == "problem"}


def test_px4_needs_its_status_and_the_messages_of_its_firmware():
    assert list(problems(px4(status="other"))) == ["no_status"]
    graph = px4()
    graph.other_versions.add("/px4_1/fmu/out/vehicle_status_v1")
    assert "build px4_msgs in the robot's version" in problems(graph)["other_version"]


def test_two_autopilots_need_origins_whatever_their_frames_are_called():
    graph = mavros("/uav1/mavros")
    graph.topics |= mavros("/uav2/mavros").topics
    assert "autopilot, with driver.geodetic" in problems(graph)["no_origin"]


def test_a_tracker_without_its_package_is_named_though_its_bodies_cannot_be():
    graph = Graph().publish("/poses", NAMED_POSES)
    graph.missing_types.add(NAMED_POSES)
    assert list(problems(graph)) == ["missing_package"]
