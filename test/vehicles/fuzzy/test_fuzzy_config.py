"""Mistakes in a fuzzy model or scenario get a message that names the file, the key and the fix."""

import pytest
import yaml

from smf_detector.cli.main import main
from smf_detector.config.equations import Equation
from smf_detector.config.loading import load_robot, locate
from smf_detector.config.yaml_file import read_yaml
from smf_detector.errors import InputError

GONE = object()


def edited(tmp_path, name, kind, changes):
    data = read_yaml(locate(name, kind))
    for key, value in changes.items():
        *parents, last = (int(part) if part.isdigit() else part for part in key.split("."))
        place = data
        for part in parents:
            place = place[part]
        if value is GONE:
            del place[last]
        else:
            place[last] = value
    path = tmp_path / "mine.yaml"
    path.write_text(yaml.safe_dump(data, sort_keys=False))
    return path


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("model.rules.1.A", [[1, 2]], r"rules\[1\].A: needs size 2 by 2, not 1 by 2"),
        ("model.rules.1.A", [[1, 2], [3]], "rows of equal length"),
        ("model.rules.1.C", [1, 1], r"write a row as \[\[1, 2\]\]"),
        ("model.rules.1.C", GONE, r"rules\[1\]: 'C' is missing"),
        ("model.rules.0.C", GONE, r"rules\[0\]: 'C' is missing"),
        ("model.shared.B", GONE, "'B' is missing; add it there or under 'shared'"),
        ("model.rules.0.when", {"x1": "hihg"}, "did you mean 'high'"),
        ("model.rules.0.when", {"x3": "high"}, "no premise 'x3'"),
        ("model.rules", [{}] * 129, "at most 128"),
        ("model.premises.x1.of", {"z": 1}, "no state 'z'"),
        ("model.premises.x1.sets.low", {"triangle": [1, 0, 2]}, "increasing order"),
        ("model.premises.x1.sets.low", {}, "exactly one of"),
        ("model.states", ["x1", "x1"], "names two"),
        ("model.states", [f"x{i}" for i in range(13)], "at most 12"),
        ("model.inputs", ["u1", "w1"], "'w1' cannot name"),
        ("model.noise", GONE, "'noise' is missing"),
        ("model.noise", -1, "must be positive"),
        ("model.noise", {"radius": 1, "schedule": [[1, 1], [0, 1]]}, "increasing time"),
        ("model.disturbance", {"shape": [[1, 0], [0, 1]]}, "needs size 1 by 1"),
        ("model.errors", {"state": {"H": [[1]], "E": [[1, 1]]}}, "errors.state.H: needs size 2 by 1"),
        ("model.initial", GONE, "nothing bounds 'x1' at the first sample; add 'initial'"),
        ("model.initial.shape", [[1, 2], [2, 1]], "positive definite"),
        ("model.region", {"x1": [1, -1]}, "least first"),
        ("model.state_groups", {"both": ["x2", "x1"]}, "consecutive states in order"),
        ("model.max_input", [1], "max_input: needs size 2"),
        ("model.plant.output", ["x1 + y"], r"plant.output\[0\].*no variable 'y'"),
        ("sensors", {"output": 0.5}, "goes under model.noise"),
        ("sensors", {"position": 0.5}, "model.state_groups"),
    ],
)
def test_a_mistake_in_a_model_is_named(tmp_path, key, value, message):
    with pytest.raises(InputError, match=f"mine.yaml: .*{message}"):
        load_robot(edited(tmp_path, "paper_agent1", "robots", {key: value}))


@pytest.mark.parametrize(
    "text",
    [
        "open('f')",
        "x.real",
        "[x][0]",
        "lambda: 1",
        "x if x else 1",
        "'a'",
        "x ^ 2",
        "sin(x, x)",
        "x +",
        "-" * 400 + "x",
        "1e999",
        "\0",
    ],
)
def test_a_formula_can_only_be_arithmetic(text):
    with pytest.raises(ValueError, match=r"may |not a formula|nests"):
        Equation(text, ["x"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"leader.fuzzy": GONE}, "leader.fuzzy: is missing"),
        ({"leader.wait": 2}, "remove 'robot', 'path' and 'wait'"),
        ({"leader.fuzzy.start": {"x2": 0, "x1": 0}}, "in order: x1, x2"),
        ({"leader.fuzzy.rules": [{"A": [[9, 0], [0, 9]]}]}, "the leader runs away"),
        ({"period": 0.5}, "period: must be that of the model"),
        (
            {
                "robots.agent2.robot": {
                    "model": {"type": "multirotor", "time_constant": 1, "disturbance": 1, "max_speed": 1},
                    "sensors": {"position": 1},
                }
            },
            "only a 'fuzzy' model",
        ),
        ({"simulation.waveforms.noise": ["k", "k"]}, "give 1 formulas, not 2"),
        ({"simulation.waveforms.noise": ["1/k"]}, "undefined at k = 0"),
        ({"simulation.waveforms.noise": ["9**9**9**9"]}, "undefined at k = 0"),
    ],
)
def test_a_mistake_in_a_scenario_is_bad_input(tmp_path, capsys, changes, message):
    assert main(["simulate", str(edited(tmp_path, "paper_clean", "scenarios", changes))]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert "mine.yaml" in error
