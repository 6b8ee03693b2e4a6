"""Scenario files, and the two commands that take them."""

import csv
import json
import math
import re
from itertools import combinations

import pytest
import yaml
from fleets import scenario
from plants import ROVER, UAV

from smf_detector.cli.main import main
from smf_detector.config.loading import bundled_names
from smf_detector.config.scenario import load_scenario
from smf_detector.errors import InputError

ATTACK = {"robot": "robot1", "start": 1}


@pytest.fixture
def write(tmp_path):
    def save(name="fleet.yaml", base=None, **keys):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(yaml.safe_dump((base or {"robot": UAV, "robots": 2, "duration": 2}) | keys))
        return str(path)

    return save


@pytest.mark.parametrize(
    ("graph", "heard"),
    [
        ({"type": "line"}, ["b", "ac", "bd", "c"]),
        ({"type": "line", "directed": True}, ["", "a", "b", "c"]),
        ({"type": "ring"}, ["bd", "ac", "bd", "ac"]),
        ({"type": "ring", "directed": True}, ["d", "a", "b", "c"]),
        ({"type": "star"}, ["bcd", "a", "a", "a"]),
        ({"type": "star", "directed": True}, ["", "a", "a", "a"]),
        ({"type": "complete"}, ["bcd", "acd", "abd", "abc"]),
        ({"type": "k_nearest", "k": 2}, ["bc", "ac", "bd", "bc"]),
        ({"type": "k_nearest", "k": 9}, ["bcd", "acd", "abd", "abc"]),
        ({"type": "custom", "hears": {"b": "a", "c": ["a", "b"], "d": {"c": 2}}}, ["", "a", "ab", "c"]),
    ],
)
def test_named_topologies(graph, heard):
    members = scenario(robots=list("abcd"), graph=graph).members
    assert ["".join(sorted(set(member.hears) - {"leader"})) for member in members.values()] == heard
    assert [name for name, member in members.items() if "leader" in member.hears] == ["a"]


@pytest.mark.parametrize("kind", ["line", "v", "circle", "grid"])
@pytest.mark.parametrize("count", [1, 2, 7])
def test_named_formations_keep_their_spacing_from_each_other_and_the_leader(kind, count):
    fleet = scenario(robots=count, formation={"type": kind, "spacing": 1.5})
    points = [(0, 0, 0), *(member.slot for member in fleet.members.values())]
    assert 1.5 - 1e-9 <= min(math.dist(a, b) for a, b in combinations(points, 2)) < 1.7


def test_robots_come_inline_by_name_or_by_a_path_beside_the_scenario(write):
    write("robots/rover.yaml", ROVER, driver={"world": "ned"})
    bundled = next(name for name in bundled_names("robots") if not name.startswith("paper"))
    robots = {"a": None, "b": {"driver": {"yaw_error": 0.2}}, "c": {"robot": UAV}, "d": {"robot": bundled}}
    a, b, c, d = (
        m.robot for m in load_scenario(write(robot="robots/rover.yaml", robots=robots)).members.values()
    )
    assert (a.model.type, c.model.type) == ("unicycle", "multirotor")
    assert (b.model, b.driver.world, b.driver.yaw_error) == (a.model, "ned", 0.2)
    assert d.model not in (a.model, c.model)


def test_a_pin_weighs_as_much_as_the_other_neighbours_unless_it_is_given():
    graph = {"type": "complete", "pinned": {"robot1": None, "robot2": 0.5}}
    pins = [member.hears.get("leader") for member in scenario(robots=4, graph=graph).members.values()]
    assert pins == [3, 0.5, None, None]


def attack(**keys):
    return {"simulation": {"attacks": [ATTACK | keys]}}


@pytest.mark.parametrize("command", ["simulate", "check"])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formaton": {}}, "did you mean 'formation'"),
        ({"robots": 0}, "robots: give a count from 1"),
        ({"robots": ["a", "a"]}, "'a' is listed twice"),
        ({"robots": [{"name": "a"}]}, "robots: give a count, a list of names"),
        ({"robots": ["uav-1"]}, "cannot be a ROS namespace"),
        ({"robots": ["leader"]}, "names the virtual leader"),
        ({"robot": None}, "robots.robot1: no robot file"),
        ({"robot": "missing.yaml"}, "robot: .*missing.yaml: no such file"),
        ({"robot": "fleet.yaml"}, "robot: .*this is a scenario"),
        ({"robot": "~nobody-of-this-name/robot.yaml"}, "robot: .*no such file"),
        ({"robots": {"a": {"start": [0] * 7}}}, "robots.a.start: too many values"),
        ({"graph": {"pinned": ["robot3"]}}, "graph.pinned: 'robot3'.*did you mean"),
        ({"graph": {"hears": {"robot1": ["robot1"]}}}, "cannot hear itself"),
        ({"graph": {"hears": {"robot2": ["leader"]}}}, "list 'robot2' in graph.pinned"),
        ({"graph": {"type": "mesh"}}, "graph.type"),
        ({"leader": {"robot": "boss"}}, "leader.robot: 'boss'"),
        ({"leader": {"piloted": True}}, "name it in leader.robot"),
        ({"leader": {"path": {"type": "circle", "radius": 1}}}, "leader.path.speed: is missing"),
        (
            {"control": {"gains": {"position": 2}, "safety": {"geofence": {"low": [0] * 3}}}},
            "high: is missing",
        ),
        ({"attacks": []}, "belongs under 'simulation'"),
        ({"robots": {"a": {"slot": [1, 2]}}}, r"\[1, 2\] is too short"),
        (attack(type="sensor", offset=0.5), r"write \[0.5\]"),
        ({"period": 0}, "period"),
        ({"period": True}, "period"),
        (attack(type="sensor", offset=[1]), r"attacks\[0\].offset: give 3 values"),
        (attack(type="sensor", group="positon", offset=[1]), "did you mean 'position'"),
        (attack(type="sensor"), "give 'offset'"),
        (attack(type="command", robot="robot9", offset=[1, 0, 0]), r"attacks\[0\].robot"),
        (attack(type="link", offset=[1], to=["robot1"]), r"attacks\[0\].to"),
        (attack(type="replay", delay=2), "before the scenario begins"),
        (attack(type="replay", delay=1, end=1), "'end' must be later"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_fix(write, capsys, command, keys, message):
    path = write(**keys)
    assert main([command, path]) == 2
    assert re.search(f"{re.escape(path)}: .*{message}", capsys.readouterr().err)


def test_simulate_says_when_it_is_given_a_robot_file(write, capsys):
    assert main(["simulate", write(base=UAV)]) == 2
    assert "this is a robot file" in capsys.readouterr().err


def test_simulate_prints_one_object_and_writes_its_files(write, capsys, tmp_path):
    path = write(simulation={"settling": 1, "attacks": [ATTACK | {"type": "sensor", "offset": [2, 0, 0]}]})
    assert main(["simulate", path, "--json", "--seed", "3", "--out", str(tmp_path / "out")]) == 0
    result = json.loads(capsys.readouterr().out)
    (alarm,) = result["alarms"]
    assert [alarm[key] for key in ("robot", "source", "start", "end")] == ["robot1", "position", 1.0, None]
    assert (result["samples"], result["escapes"], result["input_faults"]) == (80, 0, [])
    assert len(list(csv.DictReader((tmp_path / "out/estimates.csv").read_text().splitlines()))) == 80
    assert main(["simulate", path, "--json", "--seed", "3", "--no-mitigation"]) == 0
    assert json.loads(capsys.readouterr().out)["max_formation_error"] > 10 * result["max_formation_error"]


def test_check_refuses_and_simulate_warns_of_a_robot_out_of_reach(write, capsys):
    path = write(graph={"type": "custom"})
    for command, status in (("check", 2), ("simulate", 0)):
        assert main([command, path]) == status
        assert "the leader cannot reach robot2" in capsys.readouterr().err


def test_check_prints_gains_tolerance_and_blind_spots(write, capsys):
    assert main(["check", "uav_hover_replay"]) == main(["check", write(base=ROVER)]) == 0
    printed = capsys.readouterr().out
    for text in ("gains (designed)", "whichever they are: 1", "watermark:", "position step", "heading drift"):
        assert text in printed


@pytest.mark.parametrize(("start", "warned"), [(0.5, False), (1.0, True), (80.0, True)])
def test_an_attack_after_the_end_of_the_run_is_warned_of(write, capsys, start, warned):
    attack = ATTACK | {"type": "sensor", "start": start, "offset": [0, 3, 0]}
    assert main(["simulate", write(duration=1.0, simulation={"attacks": [attack]})]) == 0
    assert ("raise 'duration'" in capsys.readouterr().err) == warned


@pytest.mark.parametrize(("shape", "warned"), [("offset", True), ("rate", False)])
def test_a_lie_in_the_first_sample_is_warned_of(write, capsys, shape, warned):
    path = write(**attack(type="sensor", start=0, **{shape: [0, 3, 0]}))
    assert main(["simulate", path, "--duration", "0.5", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["samples"] == 20
    assert ("start it later" in printed.err) == warned


def test_flags_cannot_be_abbreviated(write, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["simulate", write(), "--js"])
    assert "unrecognized arguments: --js" in capsys.readouterr().err


def test_a_mapping_loads_like_its_file_and_is_left_unchanged(write):
    keys = {"robots": {"a": {"robot": "turtlebot3"}, "b": None}, "robot": ROVER}
    assert load_scenario(keys) == load_scenario(write(base=keys))
    assert keys["robots"]["a"] == {"robot": "turtlebot3"}


def test_changed_detector_settings_reach_every_robot_and_are_checked():
    fleet = scenario(robots={"a": {"robot": ROVER}, "b": {}})
    assert [m.robot.detector.dwell for m in fleet.with_detector(dwell=3).members.values()] == [3.0, 3.0]
    assert fleet.members["a"].robot.detector.dwell == 1.0
    with pytest.raises(InputError, match="did you mean 'dwell'"):
        fleet.with_detector(dwel=3)
