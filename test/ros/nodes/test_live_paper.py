"""The paper's Algorithm 1 between a real detector node and a real controller node."""

import numpy as np
import pytest
from ros.bench import seconds, stamp, values
from rosgraph_msgs.msg import Clock
from smf_detector.msg import Assessment, Decision, Estimate, Values

from smf_detector.ros.launching.description import NodeSpec

COMMON = {"scenario": "paper_clean", "method": "paper", "use_sim_time": True}


class Agent:
    """Stands in for the plant of agent 1, its leader, and the wire from the controller to the detector."""

    def __init__(self, bench, **detector):
        self.bench, self.k, peer = bench, 0, bench.peer
        bench.start(NodeSpec("detector", "agent1", COMMON | detector))
        bench.start(NodeSpec("controller", "agent1", COMMON, {"cmd_vel": "issued"}))
        self.clock = peer.create_publisher(Clock, "/clock", 10)
        self.leader = peer.create_publisher(Estimate, "/leader/estimate", 10)
        self.odometry = peer.create_publisher(Values, "/agent1/odom", 10)
        self.bus = peer.create_publisher(Values, "/agent1/cmd_vel", 10)
        self.issued, self.designs, self.acted = (
            bench.record(Values, f"/agent1/{topic}") for topic in ("issued", "design", "cmd_vel_safe")
        )
        self.steps = bench.record(Assessment, "/agent1/assessment")
        self.decisions = bench.record(Decision, "/agent1/decision")
        ends = [self.clock, self.leader, self.odometry, self.bus, self.issued, self.steps, self.decisions]
        bench.match(*ends, *([] if detector else [self.designs, self.acted]))

    def sense(self, output):
        """Publish the next sample, and return its assessment once the controller has answered it."""
        self.k += 1
        self.clock.publish(Clock(clock=stamp(self.k)))
        self.bench.until(lambda: all(node.now() == self.k for node in self.bench.nodes))
        claim, reading = Estimate(), Values(values=[output])
        claim.ellipsoid.center, claim.ellipsoid.shape = [1.0, 1.0], [1e-6, 0.0, 0.0, 1e-6]
        claim.header.stamp = reading.header.stamp = stamp(self.k)
        self.leader.publish(claim)
        self.odometry.publish(reading)
        self.bench.until(lambda: len(self.issued) == len(self.steps) == len(self.decisions) == self.k)
        return self.steps[-1]

    def deliver(self, offset=0.0):
        """Pass the latest command on with an offset, and return what the gate lets through."""
        issued = self.issued[-1]
        self.bus.publish(Values(header=issued.header, values=[value + offset for value in issued.values]))
        self.bench.until(lambda: len(self.acted) == self.k)
        return list(self.acted[-1].values)


def test_the_nodes_fly_on_the_designed_gain_with_both_recovery_steps(bench):
    agent = Agent(bench)
    for _ in range(2):
        agent.sense(0.5)
        honest = agent.deliver()
    design = bench.until(lambda: agent.designs[1:])[0]
    gain, error, leader_shape = np.split(np.reshape(design.values, (5, 2)), [2, 3])
    assert seconds(design.header.stamp) == 2.0
    assert honest == list(agent.issued[-1].values) == pytest.approx(gain @ error[0])
    assert np.linalg.norm(honest) > 0.01
    assert list(agent.decisions[-1].leader_set.shape) == leader_shape.ravel().tolist()

    before = agent.sense(0.5)
    assert agent.deliver(offset=9.0) == honest
    after = agent.sense(0.5)
    assert after.prediction == before.estimate
    assert [alarm.kind for alarm in after.alarms] == ["actuator"]

    assert agent.deliver() == list(agent.issued[-1].values)
    spoofed = agent.sense(1e3)
    assert spoofed.estimate == spoofed.prediction
    assert [alarm.kind for alarm in spoofed.alarms] == ["sensor"]
    assert {fault.kind for fault in spoofed.fault_counts} <= {
        "outside_region",
        "no_publisher",
        "link_lost",
    }  # no agent 2
    # Five designs, four updates, and one prediction for the injected command.
    assert values(bench.status("/agent1/detector"))["SDPs solved"] == "10"


def test_a_controller_that_gets_no_design_flies_on_and_says_so(bench):
    agent = Agent(bench, monitor_only=True)
    for _ in range(2):
        agent.sense(0.5)
    assert [[fault.kind for fault in decision.faults] for decision in agent.decisions] == [["no_design"]] * 2
    assert any(agent.issued[-1].values)
    bench.status("/agent1/detector", lambda status: values(status).get("input fault no_design") == "2")
