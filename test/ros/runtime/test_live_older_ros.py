"""The fallbacks for Humble and Cyclone DDS, each with the newer feature taken away. Neither itself is run."""

import os
import time
from pathlib import Path

import pytest
from geometry_msgs.msg import Twist
from plants import UAV
from ros.bench import BEST_EFFORT, values
from ros.fleets import write_scenario
from ros.runtime.older_ros import become_cyclone
from ros.stand_ins import StandIn

from smf_detector.ros.launching.description import simulated_fleet
from smf_detector.ros.launching.fleet import Fleet
from smf_detector.ros.runtime.inbox import RELIABLE, any_publisher


def test_a_fleet_on_humbles_rclpy_names_a_spoof(tmp_path, environment):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, older_ros\nolder_ros.become_humble()\nopen(__file__ + f'.{os.getpid()}', 'w').close()\n"
    )
    folders = [str(tmp_path), str(Path(__file__).parent), environment.get("PYTHONPATH", "")]
    # Humble's messages always check the types of their fields. Later ones do so on request.
    environment |= {"PYTHONPATH": os.pathsep.join(filter(None, folders)), "ROS_PYTHON_CHECK_FIELDS": "1"}
    spoof = {"type": "sensor", "robot": "uav1", "start": 2, "offset": [0, 3, 0]}
    link = {"type": "link", "robot": "uav1", "start": 3, "offset": [0, 5, 0]}
    processes = simulated_fleet(write_scenario(tmp_path, attacks=[spoof, link]), 1, duration=4.0, speed=0.0)
    with Fleet(processes, environment) as fleet:
        summary = fleet.run()
    assert len(list(tmp_path.glob("sitecustomize.py.*"))) == len(processes)
    assert {(alarm.robot, alarm.source) for alarm in summary.alarms} == {
        ("uav1", "position"),
        ("uav2", "uav1"),
    }
    assert not summary.input_faults
    assert summary.figures["escapes"] == 0


def test_without_a_count_of_publishers_a_wrong_qos_is_still_named(bench, monkeypatch):
    monkeypatch.delattr("rclpy.subscription.Subscription.get_publisher_count", raising=False)
    inbox = bench.detector(UAV).inbox(Twist, "/extra", RELIABLE)
    assert inbox.problem().kind == "no_publisher"
    bench.peer.create_publisher(Twist, "/extra", BEST_EFFORT)
    bench.until(lambda: inbox.problem().kind == "wrong_qos")
    bench.peer.create_publisher(Twist, "/extra", RELIABLE)
    bench.until(lambda: inbox.connected)


@pytest.mark.parametrize(("received", "offset"), [(time.time_ns, 0.0), (lambda: 0, -40.0)])
def test_on_cyclone_a_message_that_is_read_late_is_dated_by_its_arrival(bench, monkeypatch, received, offset):
    become_cyclone(monkeypatch, received, offset)
    inbox = bench.detector(UAV).inbox(Twist, "/extra", any_publisher(2))
    publisher = bench.peer.create_publisher(Twist, "/extra", RELIABLE)
    bench.match(publisher)
    began = time.time()
    publisher.publish(Twist())
    bench.until(lambda: inbox.unnumbered)  # the executor has taken it
    slowest = time.time() - began

    began = time.time()
    publisher.publish(Twist())
    sent = time.time()
    time.sleep(slowest + 0.2)  # the process stalls
    arrivals = []
    bench.until(lambda: arrivals.extend(inbox.take()) or len(arrivals) == 2)
    assert began <= arrivals[1].arrived <= sent + slowest
    assert [arrival.after_gap for arrival in arrivals] == [None, None]


def test_on_cyclone_a_queue_that_overflows_shows_the_gap(bench, monkeypatch):
    become_cyclone(monkeypatch)
    woken = []
    inbox = bench.detector(UAV).inbox(Twist, "/extra", any_publisher(2), lambda: woken.append(True))
    publisher = bench.peer.create_publisher(Twist, "/extra", RELIABLE)
    bench.match(publisher)
    for count in (1, 2, 3):
        publisher.publish(Twist())
        bench.until(lambda count=count: len(woken) == count)
    assert [arrival.after_gap for arrival in inbox.take()] == [True, None]


def test_on_cyclone_unstamped_commands_raise_no_alarm_and_diagnostics_tell_of_the_numbers(bench, monkeypatch):
    become_cyclone(monkeypatch)
    bench.detector(
        UAV | {"driver": {"command_type": "twist"}, "commands": {"delay": [0.0, 1.0], "timeout": 60}}
    )
    vehicle = StandIn(bench, command_type=Twist)
    vehicle.fly_by_the_wall_clock(1.5)
    bench.status("/r1/detector", lambda status: "rhythm" in values(status).get("sequence numbers", ""))
