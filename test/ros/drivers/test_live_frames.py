"""A driver in other frames than its robot file's is an input fault, and an attack is not taken for one."""

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from plants import UAV
from ros.bench import seconds
from ros.stand_ins import StandIn
from std_srvs.srv import Trigger

NODE = "/r1/detector"


def start(bench, **conventions):
    bench.detector(UAV)
    return StandIn(bench, **conventions)


@pytest.mark.parametrize(
    ("conventions", "advice"),
    [
        ({"body_twist": False}, "driver.odometry_twist: world"),
        ({"body_command": True}, "driver.command_twist: body"),
        ({"ned": True, "ned_commands": False}, "north-east-down"),
    ],
)
def test_a_wrong_frame_is_a_fault_with_its_fix_and_hides_no_attack(bench, conventions, advice):
    vehicle = start(bench, **conventions)
    vehicle.fly(70, check=False)
    assert "wrong_frame" in vehicle.faults
    status = bench.status(NODE)
    assert (status.level, advice in status.message) == (DiagnosticStatus.ERROR, True)
    assert vehicle.steps[-1].hold
    assert not vehicle.alarms
    assert not any(step.alarms for step in vehicle.steps)
    vehicle.spoof[0] = 2.0
    vehicle.fly(1, check=False)
    assert vehicle.steps[-1].alarms
    assert bench.until(lambda: vehicle.alarms)[0].active


def test_a_reset_after_a_mended_frame_lets_the_robot_fly(bench):
    vehicle = start(bench, body_twist=False)
    vehicle.fly(50, check=False)
    assert vehicle.steps[-1].hold
    vehicle.body_twist = True
    assert bench.call(Trigger, f"{NODE}/reset").success
    vehicle.fly(10)
    assert not vehicle.steps[-1].hold
    assert not vehicle.alarms


def test_an_attack_that_imitates_a_wrong_frame_only_briefly_is_an_alarm_from_its_onset(bench):
    vehicle = start(bench, body_twist=False)
    vehicle.fly(20, check=False)
    assert not vehicle.alarms
    vehicle.body_twist, mended = True, vehicle.t
    vehicle.fly(5, check=False)
    assert seconds(bench.until(lambda: vehicle.alarms)[0].onset) < mended
    assert "wrong_frame" not in vehicle.faults


def test_a_small_hidden_offset_is_not_taken_for_body_frame_commands(bench):
    vehicle = start(bench)
    vehicle.yaw = 0.0
    for _ in range(60):
        vehicle.command([0.0, 4.0, 0.0])
        vehicle.acting[0] += 0.35
        vehicle.move()
        vehicle.sense()
    assert vehicle.steps[-1].alarms


def test_a_spoof_is_not_taken_for_a_wrong_frame(bench):
    vehicle = start(bench)
    vehicle.assert_catches_a_jump()
    vehicle.fly(70, check=False)
    assert "wrong_frame" not in vehicle.faults
