"""The nodes' lifecycle, services, gate, links and attacks, over real DDS."""

import math
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from plants import ROVER, UAV
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros.bench import BEST_EFFORT, seconds, stamp, values
from ros.stand_ins import PERIOD, StandIn
from smf_detector.msg import Alarm, Assessment, Command, Ellipsoid, Estimate
from smf_detector.srv import TakeBack
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from smf_detector.errors import InputError
from smf_detector.ros.launching.description import NodeSpec, experiment, real_robots

NODE = "/r1/detector"
GATED = UAV | {"detector": {"gate": True}, "commands": {"timeout": 1000.0}}


def transition(bench, label):
    return bench.call(ChangeState, f"{NODE}/change_state", transition=Transition(label=label)).success


def state(bench):
    return bench.call(GetState, f"{NODE}/get_state").current_state.label


def record_of(vehicle, command, sequence):
    twist = vehicle.command_message(command)
    return Command(header=twist.header, sequence=sequence, values=list(command), twist=twist.twist)


def speed_of(message):
    return math.hypot(message.twist.linear.x, message.twist.linear.y, message.twist.linear.z)


def scenario_file(bench, robot=UAV, attacks=(), **keys):
    leader = {"path": {"type": "hover", "position": [0, 0, 5]}}
    content = {"robot": robot, "robots": ["r1"], "leader": leader, "simulation": {"attacks": list(attacks)}}
    return bench.write("scenario.yaml", content | keys)


def test_a_manager_can_take_the_detector_through_its_lifecycle(bench):
    bench.detector(UAV, autostart=False)
    assert state(bench) == "unconfigured"
    activate = Transition(id=Transition.TRANSITION_ACTIVATE)
    assert not bench.call(ChangeState, f"{NODE}/change_state", transition=activate).success
    assert transition(bench, "configure")
    assert bench.status(NODE).message == "not active"
    assert transition(bench, "activate")
    vehicle = StandIn(bench)
    vehicle.fly(5)

    assert transition(bench, "deactivate")
    vehicle.command([-6.0, 0.0, 0.0])
    vehicle.move(0.4)
    assert transition(bench, "activate")
    vehicle.connect()
    vehicle.fly(5)

    for label in ("deactivate", "cleanup", "configure", "activate"):
        assert transition(bench, label)
    vehicle.connect()
    vehicle.assert_catches_a_jump()
    assert transition(bench, "shutdown")
    assert state(bench) == "finalized"


def test_a_failed_configuration_says_why_and_can_be_mended(bench):
    bench.detector(UAV | {"sensor": {}}, autostart=False)
    assert not transition(bench, "configure")
    assert "did you mean 'sensors'" in bench.status(NODE).message
    bench.write("robot.yaml", UAV)
    assert transition(bench, "configure")


@pytest.mark.parametrize(
    ("kind", "parameters", "complaint"),
    [
        ("detector", {}, "exactly one of"),
        ("detector", {"scenario": "uav_clean"}, "names no robot"),
        ("detector", {"robot_file": "paper_agent1", "solver": "fsat"}, "did you mean 'fast'"),
        ("detector", {"robot_file": "paper_agent1", "marker_rate": "high"}, "must be a number"),
        ("detector", {"robot_file": "paper_agent1", "neighbours": ["r 2"]}, "neighbours"),
        ("controller", {}, "'scenario' is missing"),
        ("attack", {"scenario": "uav_clean"}, "no attack"),
    ],
)
def test_bad_parameters_are_refused_with_the_fix(bench, kind, parameters, complaint):
    with pytest.raises(InputError, match=complaint):
        bench.start(NodeSpec(kind, "r1", parameters))


def test_parameters_are_described(bench):
    names = list(bench.detector(UAV).SETTINGS)
    described = bench.call(DescribeParameters, f"{NODE}/describe_parameters", names=names).descriptors
    assert [parameter.name for parameter in described if parameter.description] == names


def test_an_alarm_reaches_a_late_subscriber_diagnostics_and_the_markers(bench):
    bench.detector(ROVER, marker_rate=1e6)
    vehicle, markers = StandIn(bench, rover=True), bench.record(MarkerArray, "/r1/markers")
    bench.match(markers)
    vehicle.assert_catches_a_jump()
    late = bench.record(Alarm, "/r1/alarm", QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL))
    alarm = bench.until(lambda: late)[-1]
    assert (alarm.robot, alarm.kind, alarm.source, alarm.active) == ("r1", "sensor", "position", True)
    assert alarm.proof
    assert alarm.score > 1.0
    assert seconds(alarm.onset) == pytest.approx(vehicle.t)
    status = bench.status(NODE, lambda status: status.level == DiagnosticStatus.ERROR)
    assert float(values(status)["greatest half-width"]) > 0.0
    assert "docs/alarms.md" in values(status)["help with alarms"]
    assert {"rate (Hz)", "greatest latency (ms)"} <= set(values(status))
    assert bench.until(lambda: any(marker.ns == "r1/alarm" for array in markers for marker in array.markers))


@pytest.mark.parametrize("service", ["reset", "take_back"])
def test_an_operator_can_end_an_alarm(bench, service):
    bench.detector(UAV)
    vehicle = StandIn(bench)
    vehicle.assert_catches_a_jump()
    if service == "reset":
        assert bench.call(Trigger, f"{NODE}/reset").success
    else:
        refusal = bench.call(TakeBack, f"{NODE}/take_back", channel="postion")
        assert not refusal.success
        assert "did you mean 'position'" in refusal.message
        assert bench.call(TakeBack, f"{NODE}/take_back", channel="position").success
    bench.until(lambda: vehicle.alarms and not vehicle.alarms[-1].active)
    vehicle.position, vehicle.spoof = vehicle.position + vehicle.spoof, np.zeros(3)
    vehicle.fly(5)


@pytest.mark.parametrize("forged_stamp", [None, 1e9, 0.0, 1.0])
def test_a_forged_command_is_caught_whatever_its_stamp(bench, forged_stamp):
    bench.detector(UAV)
    vehicle, intended = StandIn(bench), bench.peer.create_publisher(Command, "/r1/cmd_intended", 100)
    bench.match(intended)
    for sequence in range(12):
        intended.publish(record_of(vehicle, vehicle.wish(), sequence))
        vehicle.command()
        if sequence == 8:
            assert not vehicle.alarms
            vehicle.commands.publish(vehicle.command_message(vehicle.acting + 0.01, forged_stamp))
        vehicle.move()
        vehicle.sense()
    alarm = bench.until(lambda: vehicle.alarms)[0]
    assert (alarm.kind, alarm.source) == ("actuator", "command")


def test_a_lost_record_is_not_a_forgery_even_with_body_frame_commands(bench):
    bench.detector(UAV | {"driver": {"command_twist": "body"}})
    vehicle = StandIn(bench, body_command=True)
    intended = bench.peer.create_publisher(Command, "/r1/cmd_intended", 100)
    bench.match(intended)
    for sequence in range(20):
        if sequence != 10:
            intended.publish(record_of(vehicle, vehicle.wish(), sequence))
        vehicle.fly(1)
    assert "unverified_command" in vehicle.faults


def test_the_gate_forwards_only_the_controllers_commands_and_ends_with_a_stop(bench):
    node = bench.detector(GATED)
    vehicle, safe = StandIn(bench), bench.record(TwistStamped, "/r1/cmd_vel_safe")
    intended = bench.peer.create_publisher(Command, "/r1/cmd_intended", 100)
    bench.match(intended, safe)
    vehicle.sense()
    vehicle.commands.publish(vehicle.command_message([5.0, 0.0, 0.0]))
    intended.publish(record_of(vehicle, [math.nan, 0.0, 0.0], 0))
    stale = record_of(vehicle, [2.0, 0.0, 0.0], 1)
    stale.header.stamp = stamp(-5000.0)
    intended.publish(stale)
    intended.publish(record_of(vehicle, [1.0, 0.0, 0.0], 2))
    bench.until(lambda: safe)
    bench.stop(node)
    bench.until(lambda: len(safe) == 2)
    assert [speed_of(message) for message in safe] == [1.0, 0.0]


def test_the_gate_stops_the_robot_when_the_controller_falls_silent(bench):
    bench.detector(GATED | {"commands": {"timeout": 0.3}})
    safe, intended = (
        bench.record(TwistStamped, "/r1/cmd_vel_safe"),
        bench.peer.create_publisher(Command, "/r1/cmd_intended", 1),
    )
    bench.match(intended, safe)
    command = Command()
    command.twist.linear.x = 1.0
    intended.publish(command)
    bench.until(lambda: len(safe) == 2)
    assert [speed_of(message) for message in safe] == [1.0, 0.0]


def test_a_best_effort_record_of_the_commands_is_named(bench):
    (detector,), _ = real_robots(scenario_file(bench), ["r1"])
    bench.start(detector)
    bench.peer.create_publisher(Command, "/r1/cmd_intended", BEST_EFFORT)
    assert bench.status(NODE, lambda status: "wrong_qos on /r1/cmd_intended" in status.message)


def test_a_monitor_never_commands(bench):
    node = bench.detector(GATED, monitor_only=True)
    assert not [outlet.topic_name for outlet in node.publishers if outlet.msg_type in (Twist, TwistStamped)]


def test_malformed_broadcasts_are_input_faults_and_a_lie_is_an_alarm(bench):
    bench.detector(UAV | {"detector": {"links": {"timeout": 1000.0}}}, neighbours=["r2"])
    vehicle, link = StandIn(bench), bench.peer.create_publisher(Estimate, "/r2/estimate", 100)
    bench.match(link)
    vehicle.fly(1)
    ball = (0.01 * np.eye(6)).ravel().tolist()
    claims = [([], []), ([0.0] * 6, ball[:7]), ([math.nan] * 6, ball), ([0.0] * 6, [-x for x in ball])]
    for center, shape in [*claims, ([0.0] * 6, ball), ([50.0] + [0.0] * 5, ball)]:
        assert not vehicle.alarms
        claim = Estimate(ellipsoid=Ellipsoid(center=center, shape=shape))
        claim.header.stamp = stamp(vehicle.t)
        link.publish(claim)
        vehicle.fly(1, check=False)
    alarm = bench.until(lambda: vehicle.alarms)[0]
    assert (alarm.kind, alarm.source) == ("link", "r2")
    assert {"link_wrong_size", "link_nonfinite"} <= vehicle.faults


def test_the_controller_follows_the_leader_and_stops_when_blind_or_shut_down(bench):
    robot = UAV | {"commands": {"delay": [0.0, 0.5]}}
    patient = {"estimate_timeout": 1.0, "gains": {"position": 1.0, "velocity": 2.5}}
    nodes = [bench.start(spec) for (spec,) in real_robots(scenario_file(bench, robot, control=patient), [])]
    vehicle, commands = StandIn(bench), bench.record(TwistStamped, "/r1/cmd_vel")
    bench.peer.destroy_publisher(vehicle.commands)
    junk = bench.peer.create_publisher(Assessment, "/r1/assessment", 1)
    bench.match(commands, junk)
    junk.publish(Assessment(estimate=Ellipsoid(center=[1.0], shape=[1.0])))
    bench.status("/r1/controller", lambda status: "input fault bad_assessment" in values(status))

    def climbs():
        vehicle.t = time.time()
        vehicle.sense()
        return commands and commands[-1].twist.linear.z > 0.1

    bench.until(climbs)
    bench.until(lambda: speed_of(commands[-1]) == 0.0)
    assert bench.status("/r1/controller", lambda status: "stale_estimate" in status.message)
    bench.call(Trigger, f"{NODE}/reset")
    bench.until(climbs)
    bench.stop(nodes[1])
    bench.until(lambda: speed_of(commands[-1]) == 0.0)


def test_a_driver_that_expects_another_command_type_is_named(bench):
    ((_,), (controller,)) = real_robots(scenario_file(bench), ["r1"])
    bench.start(controller)
    bench.record(Twist, "/r1/cmd_vel")
    assert bench.status("/r1/controller", lambda status: "wrong_type on /r1/cmd_vel" in status.message)


@pytest.mark.parametrize(
    ("robot", "conventions", "group", "offset"),
    [
        (UAV | {"driver": {"world": "ned"}}, {"ned": True}, "position", [0.0, 3.0, 1.0]),
        (UAV, {}, "velocity", [3.0, 0.0, 0.0]),
        (ROVER | {"driver": {"world": "ned"}}, {"ned": True, "rover": True}, "heading", [1.0]),
    ],
)
def test_the_attack_node_forges_one_sensor_group_of_a_real_driver(bench, robot, conventions, group, offset):
    attack = {"type": "sensor", "robot": "r1", "group": group, "start": 0.5, "offset": offset}
    (detector,), _, (attacker,) = experiment(scenario_file(bench, robot, [attack]), ["r1"], start_time=100.0)
    bench.start(detector)
    bench.start(attacker)
    vehicle = StandIn(bench, **conventions)
    bench.status("/r1/attack", lambda status: values(status)["connected"] == "True")
    vehicle.fly(9)
    vehicle.fly(5, check=False)
    (alarm,) = vehicle.steps[-1].alarms
    assert (alarm.kind, alarm.source, seconds(alarm.onset)) == (
        "sensor",
        group,
        pytest.approx(100.0 + 10 * PERIOD),
    )


def test_the_attack_node_shows_the_detector_a_bus_attack_but_not_a_hidden_one(bench):
    attacks = [
        {"type": "command", "robot": "r1", "start": 1, "offset": [1, 0, 0]},
        {"type": "command", "robot": "r1", "start": 1, "offset": [0, 2, 0], "hidden": True},
    ]
    *_, (attacker,) = experiment(scenario_file(bench, UAV, attacks), ["r1"], start_time=100.0)
    bench.start(attacker)
    issued = bench.peer.create_publisher(TwistStamped, "/r1/tap/issued", 10)
    seen, driven = bench.record(TwistStamped, "/r1/tap/delivered"), bench.record(TwistStamped, "/r1/cmd_vel")
    bench.match(issued, seen, driven)
    for t in (100.5, 101.5):
        command = TwistStamped()
        command.header.stamp, command.twist.linear.z = stamp(t), 0.5
        issued.publish(command)
    bench.until(lambda: len(seen) == len(driven) == 2)
    velocities = [(m.twist.linear.x, m.twist.linear.y, m.twist.linear.z) for m in seen + driven]
    assert velocities == [(0, 0, 0.5), (1, 0, 0.5), (0, 0, 0.5), (1, 2, 0.5)]
