"""Two TurtleBot stand-ins that drive the shipped example, set up as its page in the manual says."""

import math
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros.doctor import consult, kinds
from ros.turtlebots import Relay, TurtleBot, take
from smf_detector.msg import Alarm, Decision, Estimate, LeaderReport
from std_msgs.msg import Empty

from smf_detector.ros.launching.description import real_robots
from smf_detector.ros.launching.supervisor import Supervisor

EXAMPLE = Path(__file__).parents[2] / "config" / "turtlebot3_pair.yaml"
STARTS = {"tb1": (-0.3, 0.8, 1.2), "tb2": (0.2, -0.9, -2.5)}
CLOCK_ERRORS = {"tb1": -0.1, "tb2": 0.2}  # s, against the computer that runs the nodes
SHARED_TOPICS = {"estimate": Estimate, "leader_report": LeaderReport, "decision": Decision, "watchdog": Empty}
TURN = 0.005  # s between two steps of the stand-ins
DEADLINE = 600.0  # s; only a failing run waits this long


def leader_position(path, t):
    """Where the leader should be, t seconds after it set off round its loop of waypoints."""
    speed, push, points = path["speed"], path["acceleration"], path["points"]
    legs = [(a, b, math.dist(a, b) / speed + speed / push) for a, b in pairwise([*points, points[0]])]
    t = max(t, 0.0) % sum(duration for _, _, duration in legs)
    for start, end, duration in legs:
        if t <= duration:
            speeding, braking = min(t, speed / push), max(t - duration + speed / push, 0.0)
            gone = 0.5 * push * (speeding**2 - braking**2) + speed * (t - speeding)
            return [a + (b - a) * gone / math.dist(start, end) for a, b in zip(start, end, strict=True)]
        t -= duration
    return points[0]


class Pair(ExitStack):
    """The stand-ins live in this process, and each of our nodes in one of its own.

    The nodes have this computer's clock, as on a laptop. Given the path of libfaketime, each has the clock of
    its robot, as on board, and the leader runs on tb1.
    """

    def __init__(self, environment, folder, seed=0, faketime=""):
        super().__init__()
        self._environment, self._path = environment, folder / "pair.yaml"
        context = rclpy.Context()
        domain, no_signals = int(environment["ROS_DOMAIN_ID"]), rclpy.SignalHandlerOptions.NO
        rclpy.init(args=[], context=context, domain_id=domain, signal_handler_options=no_signals)
        self.callback(context.shutdown)
        self.robots = {
            name: TurtleBot(context, name, STARTS[name], CLOCK_ERRORS[name], seed) for name in STARTS
        }
        self._faketime, self._errors = faketime, dict.fromkeys([*STARTS, "leader"], 0.0)
        if faketime:
            self._errors = CLOCK_ERRORS | {"leader": CLOCK_ERRORS["tb1"]}
        for name, robot in self.robots.items():
            robot.commanders_error = self._errors[name]
        self._node = Node("observer", context=context, start_parameter_services=False)
        for node in (self._node, *(robot.node for robot in self.robots.values())):
            self.callback(node.destroy_node)
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._alarms = [self._listen(Alarm, f"/{name}/alarm", latched) for name in self.robots]
        self._diagnostics = self._listen(DiagnosticArray, "/diagnostics", 100)
        self._relays, self.alarms, self.statuses = [], [], {}
        self.supervisor = self.enter_context(Supervisor(environment))

    def set_up(self):
        """Put what `smf doctor` prints, and the starting poses, in place of each `driver` section."""
        _, robots = consult(self._environment, self.step, self._is_complete, seconds=5)
        self.scenario = yaml.safe_load(EXAMPLE.read_text())
        del self.scenario["robot"]["driver"]
        for name, (x, y, yaw) in STARTS.items():
            self.scenario["robots"][name]["driver"] = robots[name]["driver"] | {"origin": [x, y, 0.0, yaw]}
        self._path.write_text(yaml.safe_dump(self.scenario))

    def launch(self, start_time):
        """Start what robot.launch.py would. What one robot's nodes hear of the other's crosses its radio."""
        self.departure = start_time + self.scenario["leader"]["wait"] - self._errors["leader"]
        remappings = {"leader": {}}
        for name, other in (("tb1", "tb2"), ("tb2", "tb1")):
            topics = [(other, topic) for topic in SHARED_TOPICS]
            topics += [("leader", "estimate"), ("leader", "leader_report")] if name == "tb2" else []
            remappings[name] = {}
            for sender, topic in topics:
                source, target = f"/{sender}/{topic}", f"/radio/{name}/{sender}/{topic}"
                remappings[name][source] = target
                radio, kind = self.robots[name].radio, SHARED_TOPICS[topic]
                self._relays.append(Relay(self._node, radio, kind, source, target, self._errors[sender]))
        self.processes = {
            node.full_name: (replace(node, remappings=remappings[node.namespace]),)
            for (node,) in real_robots(self._path, [], start_time)
        }
        for name in self.processes:
            self.start(name)

    def start(self, name):
        process = self.processes[name]
        shift = f"FAKETIME={self._errors[process[0].namespace]:+}"
        prefix = ["env", f"LD_PRELOAD={self._faketime}", shift, "FAKETIME_DONT_FAKE_MONOTONIC=1"]
        self.supervisor.start(process, prefix=prefix if self._faketime else ())

    def step(self):
        now = time.time()
        for part in (*self.robots.values(), *self._relays):
            part.step(now)
        for subscription in self._alarms:
            self.alarms += [alarm for alarm, _ in take(subscription)]
        for report, _ in take(self._diagnostics):
            self.statuses |= {status.name: status for status in report.status}
        time.sleep(max(0.0, now + TURN - time.time()))

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE
        while not condition():
            assert time.monotonic() < deadline, {name: s.message for name, s in self.statuses.items()}
            self.step()

    def slot_error(self):
        """The larger of the robots' true distances from their slots."""
        errors = []
        for name, robot in self.robots.items():
            x, y, _ = leader_position(self.scenario["leader"]["path"], robot.t - self.departure)
            slot = self.scenario["robots"][name]["slot"]
            errors.append(math.dist(robot.position, (x + slot[0], y + slot[1])))
        return max(errors)

    @property
    def longest_delay(self):
        return max(robot.longest_delay for robot in self.robots.values())

    def cruising(self):
        """Whether both are on their slots, and driving at nearly the leader's speed."""
        speeds = [abs(sum(robot.wheels)) / 2 for robot in self.robots.values()]
        return self.slot_error() < 0.1 and min(speeds) > 0.8 * self.scenario["leader"]["path"]["speed"]

    def kill(self, name):
        """Kill a node, and return how long after that the last wheel turned.

        The robots must have stood still for longer than a leader rests at a corner.
        """
        self.supervisor.running[name].kill()
        killed, robots = time.time(), self.robots.values()
        self.until(lambda: all(robot.at_rest and robot.t > robot.last_moved + 2.0 for robot in robots))
        self.supervisor.running[name].wait()
        return max(robot.last_moved for robot in robots) - killed

    def faults(self):
        """The input faults that the detectors have counted, over both robots."""
        counts = Counter()
        for name in self.robots:
            for pair in self.statuses[f"/{name}/detector"].values:
                if pair.key.startswith("input fault "):
                    counts[pair.key.removeprefix("input fault ")] += int(pair.value)
        return counts

    def _is_complete(self, robots):
        return robots.keys() == STARTS.keys() and not any("no_listener" in kinds(r) for r in robots.values())

    def _listen(self, kind, topic, qos):
        return self._node.create_subscription(kind, topic, lambda _: None, qos)
