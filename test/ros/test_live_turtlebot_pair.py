"""A short form of `python -m benchmarks.turtlebot_pair`, which waits on conditions instead of timing them."""

import time

from ros.turtlebot_pair import Pair


def test_the_example_drives_without_an_alarm_stops_for_a_lost_node_and_catches_a_spoof(environment, tmp_path):
    with Pair(environment, tmp_path) as pair:
        pair.set_up()
        pair.launch(time.time() - pair.scenario["leader"]["wait"])
        pair.until(pair.cruising)
        for name in ("/tb1/watchdog", "/tb2/detector"):
            pair.kill(name)
            pair.until(lambda name=name: name[1:] in pair.statuses["/tb1/controller"].message)
            pair.start(name)
            pair.until(pair.cruising)
        # A busy computer can delay a command by more than the example allows, and an alarm is then right.
        assert not pair.alarms or pair.longest_delay > pair.scenario["robot"]["commands"]["delay"][1]
        pair.robots["tb1"].spoof = 1.0
        pair.until(lambda: any((alarm.robot, alarm.source) == ("tb1", "position") for alarm in pair.alarms))
