"""The drone tutorial's ranging radio."""

import runpy
from itertools import count, pairwise

from manual import ROOT
from nav_msgs.msg import Odometry
from ros.bench import seconds, stamp
from sensor_msgs.msg import Range


def test_the_radio_gives_each_robot_its_distance_to_the_other_at_most_ten_times_a_second(bench):
    program = runpy.run_path(str(ROOT / "docs/tutorials/radio.py"))
    radio = program["Radio"](["a", "b"])
    bench.callback(radio.destroy_node)
    bench.executors[0].add_node(radio)
    outputs = {name: bench.peer.create_publisher(Odometry, f"/{name}/odom", 10) for name in "ab"}
    heard, turns = [bench.record(Range, topic) for topic in ("/a/uwb/b", "/b/uwb/a")], count()

    def fly():
        sample, phase = divmod(next(turns), 10)
        for name, (x, z) in {"a": (0.0, 1.0), "b": (3.0, 5.0)}.items() if phase == 0 else ():
            odom = Odometry()
            odom.header.stamp = stamp(1.0 + 0.05 * sample)
            odom.pose.pose.position.x, odom.pose.pose.position.z = x, z
            outputs[name].publish(odom)
        return all(len(ranges) >= 5 for ranges in heard)

    bench.until(fly)
    for ranges in heard:
        assert all(abs(message.range - 5.0) <= program["NOISE"] + 1e-6 for message in ranges)
        assert min(b - a for a, b in pairwise(seconds(message.header.stamp) for message in ranges)) > 0.09
