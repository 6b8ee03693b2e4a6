"""Robots that the graph does not link keep apart as real processes."""

from plants import UAV
from ros.fleets import SEPARATION, write_scenario
from ros.launching.test_live_fleet import FAST, outcome

from smf_detector.ros.launching.description import simulated_fleet

UNLINKED = {"type": "custom", "pin_every": 1}


def test_a_spoofed_robot_that_holds_is_passed_by_one_that_is_not_linked_to_it(tmp_path):
    path = write_scenario(
        tmp_path,
        {"uav1": {"slot": [0, 0, 0]}, "uav2": {"slot": [-2, 0, 0]}},
        [{"type": "sensor", "robot": "uav1", "start": 2, "offset": [0, 3, 0]}],
        robot=UAV | {"commands": {"on_timeout": "stop"}, "detector": {"max_radius": 0.4}},
        graph=UNLINKED,
        leader={"path": {"type": "waypoints", "points": [[0, 0, 3], [99, 0, 3]], "speed": 2.0}},
        duration=11,
    )
    summary = outcome(path, *FAST)
    assert summary["max_formation_error"] > 4.0  # uav1 was left behind
    assert SEPARATION <= summary["min_separation"] < 1.9


def test_a_forged_broadcast_reaches_the_controller_of_a_robot_that_is_not_linked(tmp_path):
    attack = {"type": "link", "robot": "uav2", "start": 1, "offset": [5]}
    fleet = simulated_fleet(write_scenario(tmp_path, attacks=[attack], graph=UNLINKED))
    remappings = {node.full_name: node.remappings for process in fleet for node in process}
    assert remappings["/uav1/controller"] == {"/uav2/estimate": "/uav1/tap/uav2/estimate"}
    assert not remappings["/uav1/detector"]
