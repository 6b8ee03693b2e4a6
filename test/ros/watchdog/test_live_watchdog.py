"""The watchdog as a process of its own, and the nodes beside it, over real DDS."""

import signal
import subprocess
import sys

import pytest
from geometry_msgs.msg import Twist, TwistStamped
from ros.bench import DEADLINE, stamp
from ros.fleets import write_scenario
from ros.stand_ins import StandIn
from smf_detector.msg import Command
from std_msgs.msg import Empty

from smf_detector.ros.launching.description import NodeSpec, real_robots
from smf_detector.ros.launching.supervisor import Supervisor

ROVER = {
    "model": {"type": "unicycle", "velocity_error": 0.03, "turn_rate_error": 0.1}
    | {"max_speed": 1.0, "max_turn_rate": 2.0},
    "sensors": {"position": 0.01, "heading": 0.02},
    "driver": {"preset": "turtlebot3"},
}


@pytest.mark.parametrize(("name", "kind"), [("twist", Twist), ("twist_stamped", TwistStamped)])
def test_it_stops_a_base_whose_commands_cease_even_while_it_is_being_shut_down(
    bench, environment, name, kind
):
    base, beats = bench.record(kind, "/tb1/cmd_vel"), bench.record(Empty, "/tb1/watchdog")
    pilot, forward = bench.peer.create_publisher(kind, "/tb1/cmd_vel", 1), kind()
    getattr(forward, "twist", forward).linear.x = 0.2

    def speeds():
        return [getattr(message, "twist", message).linear.x for message in base]

    with Supervisor(environment) as supervisor:
        supervisor.start((NodeSpec("watchdog", "tb1", {"command_type": name}),))
        bench.until(lambda: base and beats and pilot.get_subscription_count() == 2)
        assert not any(speeds())
        bench.status("/tb1/watchdog", lambda status: status.message == "OK")
        for leaving in (False, True):
            base.clear()
            pilot.publish(forward)
            bench.until(lambda: 0.2 in speeds())
            if leaving:
                count = len(beats)
                bench.until(lambda count=count: len(beats) > count + 2)
                supervisor.running["/tb1/watchdog"].send_signal(signal.SIGTERM)
            bench.until(lambda: speeds()[-1] == 0.0)
        assert supervisor.running["/tb1/watchdog"].wait(DEADLINE) == 0


def test_a_bad_parameter_is_named_and_nothing_from_pip_is_loaded(environment):
    program = """
import sys, geometry_msgs.msg
before = set(sys.modules)
from smf_detector.ros.runtime.host import main
for setting in ("timeout:=0", "command_type:=pose", "command_topic:=a b"):
    assert main(["watchdog", "--ros-args", "-p", setting]) == 2
print(*set(sys.modules) - before)
"""
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(f"parameter '{key}'" in done.stderr for key in ("timeout", "command_type", "command_topic"))
    assert not set(done.stdout.split()) & {"numpy", "numba", "scipy", "pydantic"}


def test_without_a_gate_the_watchdogs_stop_is_no_attack_but_a_forged_command_is(bench):
    path = write_scenario(bench.folder, ["r1"], robot=ROVER | {"commands": {"match_window": 0.2}})
    bench.start(real_robots(path, ["r1"])[0][0])
    rover, records = StandIn(bench, rover=True), bench.peer.create_publisher(Command, "/r1/cmd_intended", 100)
    bench.match(records)
    sequence = iter(range(1000))

    def drive(cycles):
        for _ in range(cycles):
            record = Command(sequence=next(sequence))
            record.header.stamp, record.twist = stamp(rover.t), rover.command_message(rover.wish()).twist
            records.publish(record)
            rover.fly(1, check=False)

    drive(15)
    for _ in range(2):  # diagnostics come once a second, which is longer than the watchdog's timeout
        bench.status("/r1/detector")
    rover.command([0.0, 0.0, 0.0])
    rover.move()
    drive(15)
    assert not rover.alarms
    rover.command([0.123, 0.0, 0.0])
    rover.move()
    drive(3)
    assert [alarm.kind for alarm in rover.steps[-1].alarms] == ["actuator"]
