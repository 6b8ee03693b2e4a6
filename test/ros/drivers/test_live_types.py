"""The very messages that the tests of bags record, played to a live detector over real DDS."""

import pytest
from log_files import EPOCH
from ros.bench import seconds
from sensor_records import SENSORS, THREE_TOPICS, flight, robot_with, ros2, setpoints
from smf_detector.msg import Alarm, Assessment

from smf_detector.intake.codecs.message_types import BY_ROS_NAME
from smf_detector.ros.drivers.driver import message_class
from smf_detector.ros.launching.description import experiment


def play(bench, records, clock_topic="/odom"):
    """Publish the records in turn, waiting for the answer to each on one topic. Return what is said."""
    kinds = {topic: message_class(BY_ROS_NAME[message.__msgtype__]) for topic, _, message in records}
    outlets = {topic: bench.peer.create_publisher(kind, f"/r1{topic}", 100) for topic, kind in kinds.items()}
    steps, alarms = bench.record(Assessment, "/r1/assessment"), bench.record(Alarm, "/r1/alarm")
    bench.match(*outlets.values(), steps, alarms)
    for topic, _, message in records:
        outlets[topic].publish(bytes(ros2.store.serialize_cdr(message, message.__msgtype__)))
        if topic == clock_topic:
            due = seconds(message.header.stamp) - 1e-6
            bench.until(lambda due=due: steps and seconds(steps[-1].header.stamp) >= due)
    stamps = [seconds(step.header.stamp) for step in steps]
    assert stamps == sorted(set(stamps))
    return steps


def diagnoses(step):
    return [(alarm.kind, alarm.source, round(seconds(alarm.onset) - EPOCH, 3)) for alarm in step.alarms]


@pytest.mark.parametrize("kind", SENSORS)
def test_each_type_is_quiet_until_it_lies(bench, kind):
    bench.detector(robot_with(kind))
    (alarm,) = diagnoses(play(bench, flight(robot_with(kind), 1.5, liar="extra", start=1.0))[-1])
    assert alarm == ("sensor", "extra", pytest.approx(1.0, abs=0.051))


@pytest.mark.parametrize("kind", ["pose", "vector"])
def test_set_points_north_east_down(bench, kind):
    robot, records = setpoints(kind, 1.5, start=1.0)
    bench.detector(robot)
    ((_, _, onset),) = diagnoses(play(bench, records)[-1])
    assert 1.0 < onset < 1.3


def test_a_late_gps_beside_visual_odometry_and_a_barometer(bench):
    bench.detector(THREE_TOPICS)
    steps = play(bench, flight(THREE_TOPICS, 3.0, liar="gps"))
    assert [alarm[:2] for alarm in diagnoses(steps[-1])] == [("sensor", "gps")]
    assert not [step for step in steps if step.alarms and seconds(step.header.stamp) < EPOCH + 2.0]
    assert {name for step in steps for name in step.groups} == {"gps", "vio", "baro"}


def test_the_attack_node_forges_a_sensor_on_its_own_topic(bench):
    attack = {"type": "sensor", "robot": "r1", "group": "baro", "start": 1.0, "offset": [3.0]}
    leader = {"path": {"type": "hover", "position": [0, 0, 5]}}
    content = {"robot": THREE_TOPICS, "robots": ["r1"], "leader": leader, "simulation": {"attacks": [attack]}}
    (detector,), _, (attacker,) = experiment(bench.write("s.yaml", content), ["r1"], start_time=EPOCH)
    bench.start(detector)
    bench.match(*(outlet for outlet in bench.start(attacker).publishers if "/tap/" in outlet.topic_name))
    ((kind, source, onset),) = diagnoses(play(bench, flight(THREE_TOPICS, 2.0))[-1])
    assert (kind, source, onset >= 1.0) == ("sensor", "baro", True)
