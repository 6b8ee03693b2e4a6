"""Sightings and testimony over real DDS, from drivers that were written without our codecs."""

import math
import time

import numpy as np
import pytest
import smf_detector.msg as msg
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from plants import ROVER, UAV
from ros.bench import seconds, stamp, values
from ros.stand_ins import PERIOD, StandIn, put
from sensor_msgs.msg import Range
from visualization_msgs.msg import MarkerArray

from smf_detector.ros.launching.description import experiment

NODE = "/r1/detector"
ANCHORS = {
    "a": [9, 0, 0],
    "b": [-5, 8, 0],
    "c": [-5, -8, 0],
    "d": [0, 9, 9],
    "e": [8, -5, 9],
    "f": [-8, -5, -9],
}
PER_TARGET = {"range": 0.1, "topic": "uwb/{target}"}


def with_sensor(base, sensor, anchors=ANCHORS):
    return base | {"sensors": base["sensors"] | {"uwb": sensor}, "anchors": anchors}


class Radio:
    """Measures the true offset from a stand-in to each of some points."""

    def __init__(self, bench, vehicle, kind, targets, namespace="r1"):
        self.vehicle, self.kind, self.targets = vehicle, kind, targets
        names = {target: "sightings" if kind is msg.Sighting else target for target in targets}
        outlets = {
            n: bench.peer.create_publisher(kind, f"/{namespace}/uwb/{n}", 50) for n in set(names.values())
        }
        self.outlets = {target: outlets[name] for target, name in names.items()}
        bench.match(*outlets.values())

    def send(self, t=None):
        for target, place in self.targets.items():
            offset, message = np.subtract(place, self.vehicle.position), self.kind()
            message.header.stamp = stamp(self.vehicle.t if t is None else t)
            if self.kind is PoseStamped:
                cos, sin = math.cos(self.vehicle.yaw), math.sin(self.vehicle.yaw)
                put(message.pose.position, np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ offset)
            else:
                message.range = float(np.linalg.norm(offset))
            if self.kind is msg.Sighting:
                message.target = target
            self.outlets[target].publish(message)


def fly(radio, cycles, drift=0.0):
    vehicle = radio.vehicle
    for _ in range(cycles):
        vehicle.command()
        vehicle.move()
        vehicle.spoof[0] += drift * PERIOD
        radio.send()
        step = vehicle.sense()
    return step


@pytest.mark.parametrize(
    ("base", "kind", "sensor"),
    [
        (UAV, Range, PER_TARGET),
        (UAV, msg.Sighting, {"range": 0.1}),
        (ROVER, PoseStamped, PER_TARGET | {"bearing": 0.02}),
    ],
)
def test_each_type_of_message_exposes_a_drift_that_the_robot_alone_cannot_see(bench, base, kind, sensor):
    bench.detector(with_sensor(base, sensor | {"range": 0.01}, {"a": [9, 0, 0]}))
    vehicle = StandIn(bench, rover=base is ROVER)
    radio = Radio(bench, vehicle, kind, {"a": [9, 0, 0]})
    verdicts, markers = bench.record(msg.Verdicts, "/r1/verdicts"), bench.record(MarkerArray, "/r1/markers")
    bench.match(verdicts, markers)
    vehicle.assert_sound(fly(radio, 20))
    assert {(v.observer, v.target, v.fits) for step in verdicts for v in step.verdicts} == {("r1", "a", True)}
    bench.until(lambda: fly(radio, 1) and markers and "r1/sightings" in {m.ns for m in markers[-1].markers})
    step = bench.until(lambda: (step := fly(radio, 1, drift=0.02)).alarms and step)
    assert "a sighting of a by r1" in step.alarms[0].detail
    assert vehicle.spoof[0] < 0.2


def test_bad_sightings_are_input_faults_and_diagnostics_say_when_none_is_tested(bench):
    bench.detector(with_sensor(UAV, {"range": 0.1}))
    vehicle = StandIn(bench)
    radio = Radio(bench, vehicle, msg.Sighting, ANCHORS)
    fly(radio, 10)
    outlet, now = radio.outlets["a"], stamp(vehicle.t + 0.01)
    for target, distance in (("a", math.nan), ("b", -5.0), ("nobody", 3.0)):
        message = msg.Sighting(target=target, range=distance)
        message.header.stamp = now
        outlet.publish(message)
    radio.send(vehicle.t - 30.0)
    vehicle.fly(30)
    assert vehicle.faults == {"invalid_sighting", "unknown_target", "sighting_clock"}
    bench.until(
        lambda: vehicle.fly(1) or "not checking uwb: none of its sightings" in bench.nodes[0].health().warning
    )


def test_diagnostics_name_a_wrong_type_and_a_sensor_that_nobody_publishes(bench):
    bench.detector(with_sensor(UAV, PER_TARGET))
    assert "no target of uwb is heard on uwb/{target}" in bench.status(NODE).message
    bench.peer.create_publisher(PoseStamped, "/r1/uwb/a", 1)
    assert (
        "'sensors.uwb'"
        in bench.status(NODE, lambda status: "wrong_type on /r1/uwb/a" in status.message).message
    )


def test_a_jammed_robot_goes_on_by_the_wall_clock_and_takes_late_readings_back(bench):
    bench.detector(with_sensor(UAV, PER_TARGET))
    vehicle = StandIn(bench)
    radio, lag = Radio(bench, vehicle, Range, ANCHORS), 0.15

    def hover(read):
        vehicle.t = time.time() - lag
        vehicle.commands.publish(vehicle.command_message(np.zeros(3)))
        radio.send()
        if read:
            vehicle.odometry.publish(vehicle.odometry_message())
        bench.until(lambda: time.time() > vehicle.t + lag + PERIOD)

    bench.until(lambda: hover(read=True) or len(vehicle.steps) > 10)
    last = vehicle.t
    bench.until(lambda: hover(read=False) or seconds(vehicle.steps[-1].header.stamp) > last + 1.5)
    step = vehicle.steps[-1]
    assert ("receiver_silent" in vehicle.faults, list(step.groups), step.hold) == (True, [], False)
    offset = vehicle.state - step.estimate.center
    assert offset @ np.linalg.solve(np.reshape(step.estimate.shape, (6, 6)), offset) <= 1.0
    bench.until(lambda: hover(read=True) or vehicle.steps[-1].groups)
    assert not vehicle.alarms


def test_a_robot_tests_what_its_neighbour_says_of_it_and_survives_nonsense(bench):
    robot = with_sensor(UAV, PER_TARGET, {})
    bench.detector(robot, neighbours=["r2"], same_frame=True)
    bench.detector(robot, "r2", neighbours=["r1"], same_frame=True)
    first, second = StandIn(bench), StandIn(bench, namespace="r2")
    second.position = first.position + np.array([4.0, 0.0, 0.0])
    radio = Radio(bench, second, Range, {"r1": first.position}, "r2")
    said, forger = (
        bench.record(msg.Testimony, "/r2/testimony"),
        bench.peer.create_publisher(msg.Testimony, "/r2/testimony", 5),
    )
    bench.match(
        said,
        *(
            end
            for node in bench.nodes
            for end in node.publishers
            if end.topic_name.endswith(("/estimate", "/testimony"))
        ),
    )

    def both(drift=0.0):
        first.spoof[0] += drift * PERIOD
        first.fly(1, check=False)
        return fly(radio, 1)

    for _ in range(10):
        both()
    nonsense = msg.Testimony(
        header=said[-1].header, has_fix=True, fix=[math.nan] * 3, sightings=[msg.Evidence()]
    )
    forger.publish(nonsense)
    bench.until(lambda: both() and "testimony_invalid" in first.faults)
    assert first.alarms == second.alarms == []
    assert any(e.target == "r1" and e.low < 4.0 < e.high for message in said for e in message.sightings)
    bench.until(lambda: both(drift=0.04) and first.alarms)
    assert "a sighting of r1 by r2" in first.alarms[0].detail


def test_the_attack_node_spoofs_a_real_autopilot_jams_it_and_forges_its_ranges(bench):
    attacks = [
        {"type": "spoof", "robot": "*", "start": 1, "end": 2, "rate": [1, 0, 0]},
        {"type": "sighting", "robot": "r1", "target": "a", "start": 1, "offset": 3},
        {"type": "jam", "robot": "r1", "start": 2, "end": 3},
    ]
    leader, robot = {"path": {"type": "hover", "position": [0, 0, 5]}}, with_sensor(UAV, PER_TARGET)
    content = {"robot": robot, "robots": ["r1"], "leader": leader, "simulation": {"attacks": attacks}}
    (detector,), _, (attacker,) = experiment(bench.write("scenario.yaml", content), ["r1"], start_time=100.0)
    assert detector.remappings["uwb/a"] == "tap/sensor/uwb/a"
    bench.start(attacker)
    paths = {
        Odometry: ("odom", "tap/odometry"),
        Range: ("uwb/a", "tap/sensor/uwb/a"),
        TwistStamped: ("tap/issued", "cmd_vel"),
    }
    heard = {kind: bench.record(kind, f"/r1/{after}") for kind, (_, after) in paths.items()}
    for kind, (before, _) in paths.items():
        outlet = bench.peer.create_publisher(kind, f"/r1/{before}", 10)
        bench.match(outlet, heard[kind])
        for t in (100.5, 101.5, 102.5, 103.5):
            message = Range(range=5.0) if kind is Range else kind()
            message.header.stamp = stamp(t)
            outlet.publish(message)
    bench.until(lambda: all(got and seconds(got[-1].header.stamp) == 103.5 for got in heard.values()))
    assert [m.pose.pose.position.x for m in heard[Odometry]] == [0.0, 0.5, 0.0]
    assert [m.range for m in heard[Range]] == [5.0, 8.0, 8.0, 8.0]
    assert [m.twist.linear.x for m in heard[TwistStamped]] == [0.0, -1.0, 0.0, 0.0]
    assert values(bench.status("/r1/attack")).keys() == {"connected"}
