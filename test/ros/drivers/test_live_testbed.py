"""What only a live node can see of ordinary trouble: frames, statuses, publishers and its own blindness."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from plants import ROVER, UAV
from ros.bench import stamp, values
from ros.stand_ins import StandIn
from smf_detector.msg import Ellipsoid, Estimate
from std_msgs.msg import Bool

from smf_detector.errors import InputError
from smf_detector.ros.runtime.inbox import LATCHED


class Namespaced(StandIn):
    def odometry_message(self, t=None):
        message = super().odometry_message(t)
        message.header.frame_id, message.child_frame_id = "r1/odom", "r1/base_footprint"
        return message


def neighbour_speaks(bench, robot, frame):
    publisher = bench.peer.create_publisher(Estimate, "/r2/estimate", 10)
    bench.match(publisher)
    claim = Estimate(robot="r2", ellipsoid=Ellipsoid(center=[0, 0, 0], shape=(1e-4 * np.eye(3)).ravel()))
    claim.header.stamp, claim.header.frame_id = stamp(robot.t), frame
    publisher.publish(claim)


def report_while(bench, action, words):
    """Repeat the action until the detector's diagnostics have these words, and return that status."""
    reports = bench.record(DiagnosticArray, "/diagnostics")

    def find():
        action()
        return next((s for report in reports for s in report.status if words in s.message), None)

    return bench.until(find)


def test_robots_in_their_own_frames_ask_for_an_origin_and_are_held(bench):
    bench.detector(ROVER | {"driver": {"preset": "turtlebot3"}}, neighbours=["r2"])
    robot = Namespaced(bench, rover=True)
    robot.fly(2)
    neighbour_speaks(bench, robot, "r2/odom")
    bench.until(lambda: robot.fly(1) or "link_other_frame" in robot.faults)
    step = robot.steps[-1]
    assert (step.header.frame_id, step.hold, step.neighbours[0].state) == ("r1/odom", True, "waiting")
    status = bench.status("/r1/detector", lambda status: status.level == DiagnosticStatus.ERROR)
    assert "driver.origin" in status.message


def test_an_origin_puts_the_estimate_into_the_fleets_frame(bench):
    driver = {"preset": "turtlebot3", "origin": [10.0, 20.0, 0.0, np.pi / 2]}
    bench.detector(ROVER | {"driver": driver}, neighbours=["r2"])
    robot, filtered = Namespaced(bench, rover=True), bench.record(Odometry, "/r1/odom_filtered")
    bench.match(filtered)
    robot.fly(20, check=False)
    neighbour_speaks(bench, robot, "map")
    bench.until(lambda: robot.fly(1, check=False) or robot.steps[-1].neighbours[0].state == "trusted")
    step, (x, y, _) = robot.steps[-1], robot.position
    assert (step.header.frame_id, step.hold, list(robot.alarms)) == ("map", False, [])
    assert step.estimate.center[:2].tolist() == pytest.approx([10.0 - y, 20.0 + x], abs=0.02)
    assert (filtered[0].header.frame_id, filtered[0].child_frame_id) == ("map", "r1/base_footprint")


def test_a_bool_topic_says_when_the_commands_count(bench):
    obeying = bench.peer.create_publisher(Bool, "/r1/flying", LATCHED)
    obeying.publish(Bool(data=False))
    bench.detector(UAV | {"driver": {"obeying_topic": "flying"}})
    robot = StandIn(bench)

    def wait_on_the_ground():
        robot.command([0.0, 0.0, 2.0])
        robot.acting = np.zeros(3)
        robot.move()
        robot.assert_sound(robot.sense())

    status = report_while(bench, wait_on_the_ground, "not obeying: the vehicle says so")
    assert (status.level, float(values(status)["checked command"])) == (DiagnosticStatus.WARN, 0.0)
    obeying.publish(Bool(data=True))
    report_while(bench, lambda: robot.fly(1), "OK")
    robot.assert_catches_a_jump()


def test_a_silent_command_source_is_a_warning(bench):
    bench.detector(ROVER)
    robot = StandIn(bench, rover=True)

    def drift():
        robot.acting = np.array([0.2, 0.0, 0.0])
        robot.move()
        robot.sense()

    assert report_while(bench, drift, "not checking command").level == DiagnosticStatus.WARN


def test_two_robots_on_one_topic_are_mentioned_in_the_alarm(bench):
    bench.detector(ROVER)
    robot, other = StandIn(bench, rover=True), bench.peer.create_publisher(Odometry, "/r1/odom", 10)
    bench.match(other)
    robot.fly(5)
    robot.odometry, robot.spoof = other, np.array([2.0, 1.0, 0.0])
    report_while(bench, lambda: robot.fly(1, check=False), "/r1/odom has a second publisher")
    bench.until(lambda: robot.alarms and "second publisher" in robot.alarms[-1].detail)


@pytest.mark.parametrize("neighbour", ["/lab/tb1", "lab/tb1", "tb1"])
def test_a_robot_cannot_be_its_own_neighbour(bench, neighbour):
    with pytest.raises(InputError, match="not another robot's namespace"):
        bench.detector(ROVER, namespace="lab/tb1", neighbours=[neighbour])
