"""`smf check --json`."""

import json

import pytest
import yaml
from plants import ROVER

from smf_detector import blind_spots, load_robot
from smf_detector.cli.main import main


@pytest.fixture
def check(capsys, tmp_path):
    def run(source, *options):
        if not isinstance(source, str):
            (path := tmp_path / "file.yaml").write_text(yaml.safe_dump(source))
            source = str(path)
        status = main(["check", source, "--json", *options])
        return status, json.loads(capsys.readouterr().out)

    return run


def test_a_robot_file_gives_the_figures_of_the_library(check):
    status, found = check("turtlebot3", "--period", "0.1")
    expected = blind_spots(load_robot("turtlebot3"), 0.1)
    assert (status, found["kind"], found["period"]) == (0, "robot", 0.1)
    assert [(s["size"], s["certain"]) for s in found["blind_spots"]] == [
        (s.size, s.certain) for s in expected
    ]
    assert found["not_caught"]


def test_the_rate_in_the_file_sets_the_period(check):
    assert check(ROVER | {"detector": {"sample_rate": 5}})[1]["period"] == 0.25


@pytest.mark.parametrize(("speed", "expected"), [(0.3, 0), (5.0, 2)])
def test_a_scenario_gives_one_object_even_if_it_has_a_problem(check, speed, expected):
    path = {"type": "circle", "radius": 5, "speed": speed}
    status, found = check({"duration": 1, "robot": ROVER, "robots": ["a"], "leader": {"path": path}})
    assert (status, bool(found["problems"])) == (expected, bool(expected))
    assert {spot["certain"] for spot in found["robots"]["a"]["blind_spots"]} == {True, False}
