"""Which robots a live controller is told of."""

import numpy as np
import pytest
from ros.bench import stamp
from ros.fleets import write_scenario
from smf_detector.msg import Ellipsoid as EllipsoidMessage
from smf_detector.msg import Estimate

from smf_detector.config.scenario import load_scenario
from smf_detector.control.leader.report_kernels import NO_REPORT
from smf_detector.control.safety.traffic import Traffic
from smf_detector.detection.results import Step
from smf_detector.ros.nodes.lookout import Lookout
from smf_detector.ros.runtime.node import ManagedNode
from smf_detector.sets.ellipsoid import Ellipsoid

SHAPE = 0.05**2 * np.eye(6)


class Sky:
    """uav1 and uav2 hover at the origin, in one process. The test speaks for uav3."""

    def __init__(self, bench, folder):
        path = write_scenario(folder, ("uav1", "uav2", "uav3"), graph={"type": "custom", "pin_every": 1})
        self.bench, self.t, scenario = bench, 1.0, load_scenario(path)
        self.nodes = {name: ManagedNode(name, []) for name in ("uav1", "uav2")}
        bench.nodes += self.nodes.values()
        self.lookouts = {name: Lookout(node, scenario, name) for name, node in self.nodes.items()}
        self.traffic = {name: Traffic(scenario, name) for name in self.nodes}
        self.publisher = bench.peer.create_publisher(Estimate, "/uav3/estimate", 10)
        bench.match(self.publisher)

    def cycle(self, x, speed=0.0, ahead=0.0, name="uav1"):
        """Publish a claim of uav3, and return the places along x that the robot then avoids."""
        self.t += 0.05
        claim = EllipsoidMessage(center=[x, 0.0, 0.0, speed, 0.0, 0.0], shape=SHAPE.ravel().tolist())
        message = Estimate(ellipsoid=claim)
        message.header.stamp = stamp(self.t + ahead)
        self.publisher.publish(message)  # within a process, it has arrived when this returns
        own, traffic = Ellipsoid(np.zeros(6), SHAPE), self.traffic[name]
        step = Step(name, self.t, own, own, {}, (), (), {}, None, False)
        traffic.observe(self.lookouts[name].nearby(step, traffic.doubted))
        traffic.update(step, lambda *_: False, [])
        found = traffic.obstacles(self.t, (0.0, 0.0, 0.0), NO_REPORT)
        return [round(x) for x, _, _ in found["body"]["point"]]

    def hold(self, x, **options):
        """Repeat a claim for longer than one search takes."""
        return [self.cycle(x, **options) for _ in range(8)][-1]


@pytest.fixture
def sky(bench, tmp_path):
    return Sky(bench, tmp_path)


def test_a_robot_is_passed_on_only_while_its_extent_can_matter(sky):
    assert sky.hold(8.0) == []
    seen = [sky.cycle(8.0 - 0.3 * k, speed=-6.0) for k in range(5)]
    assert seen[-1] == [7]


@pytest.mark.parametrize("forgery", [{"x": 500.0}, {"x": 500.0, "ahead": 1e6}, {"x": np.nan}])
def test_a_forged_claim_does_not_hide_a_robot_that_did_not_matter_yet(sky, forgery):
    assert sky.hold(8.0) == []
    assert 8 in sky.hold(**forgery)


def test_two_controllers_share_a_subscription_and_one_outlives_the_other(sky):
    assert sky.publisher.get_subscription_count() == 1
    assert sky.hold(1.0) == sky.hold(1.0, name="uav2") == [1]
    sky.nodes["uav1"].on_deactivate(None)
    sky.bench.until(lambda: 2 in sky.cycle(1.6, name="uav2"))
