"""Auditing the recording of a live run gives the live verdict."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from plants import UAV
from ros.bench import seconds
from ros.fleets import write_scenario
from ros.stand_ins import PERIOD, StandIn, put
from rosbags import rosbag2
from sensor_records import GROUND_PRESSURE, ZERO, ros2
from smf_detector.msg import Alarm, Command

from smf_detector.config.scenario import load_scenario
from smf_detector.errors import InputError
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.launching.description import simulated_fleet
from smf_detector.ros.runtime.inbox import RELIABLE, Inbox
from smf_detector.ros.runtime.layout import layout


class Recorder:
    """Keeps the messages of some topics with their times of receipt, as `ros2 bag record` does."""

    def __init__(self, bench, kinds):
        self._kinds, self.heard = kinds, {topic: [] for topic in kinds}
        self._inboxes = {t: Inbox(bench.peer, kind, t, RELIABLE, self._keep) for t, kind in kinds.items()}
        self.subscriptions = [end for end in bench.peer.subscriptions if end.topic_name in kinds]

    def _keep(self):
        for topic, inbox in self._inboxes.items():
            self.heard[topic] += inbox.take()

    def newest(self, topic):
        return seconds(self.heard[topic][-1].message.header.stamp)

    def save(self, path):
        with rosbag2.Writer(path, version=8) as writer:
            names = {t: f"{k.__module__.partition('.')[0]}/msg/{k.__name__}" for t, k in self._kinds.items()}
            connections = {
                t: writer.add_connection(t, name, typestore=ros2.store) for t, name in names.items()
            }
            records = [(a.arrived, topic, a.message) for topic, heard in self.heard.items() for a in heard]
            for received, topic, message in sorted(records, key=lambda record: record[0]):
                writer.write(
                    connections[topic], round(received * 1e9), layout(self._kinds[topic]).write(message)
                )
        return path


def episodes(alarms):
    """Return the last word on each live episode, in the form of an audit's."""
    last = {(alarm.robot, alarm.episode): alarm for alarm in alarms}.values()
    return [
        (
            a.robot,
            a.kind,
            a.source or None,
            round(seconds(a.onset), 6),
            None if a.active else round(seconds(a.end), 6),
        )
        for a in last
    ]


def audited(result):
    return [
        (a["robot"], a["kind"], a["source"], round(a["start"], 6), a["end"] and round(a["end"], 6))
        for a in result.json["alarms"]
    ]


class TroubledDrone(StandIn):
    """Its controller keeps a record of its commands, and everything that can go wrong does."""

    def __init__(self, bench):
        super().__init__(bench)
        self.intended, self.sequence = bench.peer.create_publisher(Command, "/r1/cmd_intended", 100), 0

    def cycle(self, bus=0.0, hidden=0.0, lost=False, sensed=True):
        honest = self.command_message(self.wish())
        self.intended.publish(Command(header=honest.header, sequence=self.sequence, twist=honest.twist))
        if not lost:
            self.commands.publish(self.command_message(self.wish() + bus))
        self.sequence, self.acting = self.sequence + 1, self.wish() + bus + hidden
        self.move()
        if sensed:
            self.sense()

    def cycles(self, count, **trouble):
        for _ in range(count):
            self.cycle(**trouble)

    def suffer_input_faults(self):
        for stamp in (0.0, self.t - 0.2, self.t + 1e6, None):
            self.cycles(3)
            self.odometry.publish(self.odometry_message(stamp))
        self.cycles(3)
        self.cycle(lost=True)
        self.cycles(3)
        self.cycles(3, sensed=False)
        self.cycle(sensed=False)
        broken = self.odometry_message()
        put(broken.pose.pose.position, [math.nan] * 3)
        self.sense(broken)
        self.cycles(10)


@pytest.mark.parametrize("frame", ["world", "body"])
def test_a_run_with_attacks_and_input_faults(bench, smf, tmp_path, frame):
    robot = UAV | {"driver": {"command_twist": frame}}
    bench.detector(robot, command_wait=0.5)
    drone = TroubledDrone(bench)
    drone.body_command = frame == "body"
    recorder = Recorder(
        bench, {"/r1/odom": Odometry, "/r1/cmd_vel": TwistStamped, "/r1/cmd_intended": Command}
    )
    bench.match(drone.intended, *recorder.subscriptions)
    drone.suffer_input_faults()
    drone.spoof[1] = 2.0
    drone.cycles(10)
    drone.spoof[1] = 0.0
    drone.cycles(50)
    drone.cycles(4, bus=np.array([0.0, 0.0, 0.5]))
    drone.cycles(30)
    drone.suffer_input_faults()
    drone.cycles(20, hidden=np.array([0.0, 0.0, 2.0]))
    bench.until(lambda: recorder.newest("/r1/odom") > drone.t - 0.5 * PERIOD)
    bench.until(lambda: all(recorder.newest(topic) > drone.t - 1.5 * PERIOD for topic in recorder.heard))
    bench.until(lambda: drone.alarms[-1].kind == drone.steps[-1].alarms[-1].kind)

    live, result = episodes(drone.alarms), smf.audit(recorder.save(tmp_path / "bag"), robot)
    assert [episode[1:3] for episode in live] == [("sensor", "position"), *[("actuator", "command")] * 2]
    assert audited(result) == live
    counts = {fault.kind: fault.count for fault in drone.steps[-1].fault_counts}
    for kind in (
        "zero_stamp",
        "out_of_order",
        "future_stamp",
        "duplicate_stamp",
        "nonfinite_reading",
        "command_lost",
    ):
        assert result.faults[kind] == counts[kind] == 2


DRONE = UAV | {
    "sensors": {
        "gps": {"position": 0.5, "topic": "fix", "type": "fix", "rate": 5, "latency": 0.2},
        "vio": {
            "position": 0.1,
            "velocity": 0.1,
            "topic": "vio",
            "frame": {"world": "ned", "origin": [1, 2, 0, 1]},
        },
        "baro": {"altitude": 0.3, "topic": "air", "type": "pressure", "frame": {"pressure": GROUND_PRESSURE}},
        "imu": {"acceleration": 0.3, "topic": "imu", "rate": 40},
    },
    "driver": {"geodetic": ZERO},
}


def test_a_simulated_drone_with_four_sensors(bench, smf, tmp_path):
    attack = {"type": "sensor", "robot": "uav1", "group": "gps", "start": 2, "end": 3, "offset": [0, 3, 0]}
    path = write_scenario(tmp_path, ["uav1"], [attack], robot=DRONE, duration=6)
    driver = Driver(load_scenario(path).members["uav1"].robot)
    kinds = driver.sensor_types | {
        "cmd_vel": TwistStamped,
        "cmd_vel_applied": TwistStamped,
        "cmd_intended": Command,
    }
    recorder = Recorder(bench, {f"/uav1/{topic}": kind for topic, kind in kinds.items()})
    alarms = bench.record(Alarm, "/uav1/alarm")
    names = ["/uav1/detector", "/uav1/controller", "/leader/leader", "/recorder"]
    *_, simulator = (
        bench.start(s) for process in simulated_fleet(path, 1, speed=0.0, wait_for=names) for s in process
    )
    diagnostics = bench.peer.create_publisher(DiagnosticArray, "/diagnostics", 1)
    bench.match(alarms, diagnostics, *recorder.subscriptions)
    ready = DiagnosticStatus(name="/recorder", values=[KeyValue(key="connected", value="True")])
    diagnostics.publish(DiagnosticArray(status=[ready]))
    bench.until(lambda: simulator.finished)

    (live,) = episodes(alarms)
    assert live[:3] == ("uav1", "sensor", "gps")
    assert 2.0 <= live[3] < 2.3 < 3.0 < live[4]
    (recorded,) = audited(smf.audit(recorder.save(tmp_path / "bag"), DRONE))
    # An alarm is stamped with the newest reading so far, and the recorder hears the topics in its own order.
    assert recorded == (*live[:3], *(pytest.approx(t, abs=0.051) for t in live[3:]))


def test_a_simulated_fix_needs_a_zero(bench, tmp_path):
    path = write_scenario(tmp_path, ["uav1"], robot=DRONE | {"driver": {}})
    with pytest.raises(InputError, match=r"sensors\.gps\.frame\.geodetic"):
        bench.start(simulated_fleet(path)[-1][0])
