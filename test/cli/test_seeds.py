"""`smf simulate --seeds`."""

import json

import pytest
import yaml
from plants import UAV

ATTACK = {"type": "sensor", "robot": "robot2", "start": 1.0, "offset": [0, 3, 0]}


@pytest.fixture
def fleet(tmp_path):
    keys = {"robot": UAV, "robots": 2, "duration": 2, "simulation": {"attacks": [ATTACK], "settling": 0.5}}
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(keys))
    return tmp_path / "fleet.yaml"


def test_each_run_is_that_of_its_seed_and_the_totals_are_the_worst(smf, fleet, tmp_path):
    result = smf("simulate", fleet, "--seeds", "3-4", "--json", "--out", tmp_path / "runs")
    whole, alone = json.loads(result.out), json.loads(smf("simulate", fleet, "--seed", 4, "--json").out)
    assert whole["runs"][1] == {"seed": 4, **alone}
    assert [(alarm["seed"], alarm["source"]) for alarm in whole["alarms"]] == [
        (n, "position") for n in (3, 4)
    ]
    errors = [run["max_formation_error"] for run in whole["runs"]]
    assert (whole["max_formation_error"], len(set(errors))) == (max(errors), 2)
    assert whole["min_separation"] == min(run["min_separation"] for run in whole["runs"])
    assert whole["samples"] == 2 * alone["samples"]
    assert sorted(path.parent.name for path in tmp_path.glob("runs/*/report.html")) == [
        "seed_3",
        "seed_4",
    ]


def test_the_table_has_a_row_for_each_seed_and_one_for_all(smf, fleet):
    _, row, total, count = smf("simulate", fleet, "--seeds", "7-7").out.splitlines()
    assert row.split()[:5] == ["7", "1", "1.00", "sensor", "(position)"]
    assert total.split() == ["All", *row.split()[1:]]
    assert count == "Runs with an alarm: 1 of 1."


@pytest.mark.parametrize("seeds", ["5", "5-4", "a-b", "0-999999999"])
def test_a_range_that_makes_no_sense_is_refused(smf, fleet, capsys, seeds):
    with pytest.raises(SystemExit, match="2"):
        smf("simulate", fleet, "--seeds", seeds)
    assert "such as 1-20" in capsys.readouterr().err


def test_one_seed_and_a_range_are_refused_together(smf, fleet):
    result = smf("simulate", fleet, "--seeds", "1-2", "--seed", 1)
    assert (result.status, "not both" in result.err) == (2, True)
