"""A node under a /clock that ticks every millisecond, as Gazebo's does."""

from ros.bench import seconds, stamp
from ros.fleets import write_scenario
from rosgraph_msgs.msg import Clock
from smf_detector.msg import Estimate

from smf_detector.ros.launching.description import NodeSpec


def test_the_leader_stops_waking_for_a_fast_clock_and_keeps_its_period(bench, tmp_path):
    parameters = {"scenario": str(write_scenario(tmp_path)), "use_sim_time": True}
    leader = bench.start(NodeSpec("leader", "leader", parameters))
    (ticks,) = (s for s in leader.subscriptions if s.topic_name == "/clock")
    clock = bench.peer.create_publisher(Clock, "/clock", 10)
    broadcasts = bench.record(Estimate, "/leader/estimate")
    bench.match(clock, broadcasts)

    def tick(milliseconds):
        clock.publish(Clock(clock=stamp(milliseconds / 1000)))
        bench.until(lambda: leader.get_clock().now().nanoseconds == milliseconds * 1_000_000)

    for k in (1000, 1050):
        tick(k)
        bench.until(lambda k=k: broadcasts and round(1000 * seconds(broadcasts[-1].header.stamp)) == k)
    assert ticks.callback_group.can_execute(ticks)

    tick(1051)
    bench.until(lambda: not ticks.callback_group.can_execute(ticks))
    broadcasts.clear()
    for count, k in enumerate((1100, 1150, 1200), 1):
        tick(k - 1)
        tick(k)
        bench.until(lambda count=count: len(broadcasts) >= count)
    assert [round(1000 * seconds(message.header.stamp)) for message in broadcasts] == [1100, 1150, 1200]
