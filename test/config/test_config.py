"""Robot files as people save and mistype them."""

import pytest

from smf_detector.config.loading import bundled_names, load_robot
from smf_detector.errors import InputError

ROBOT = """\
model:
  type: multirotor              # p' = v
  time_constant: 0.4            # s
  disturbance: 0.5              # m/s², bound on w
  max_speed: 6.0
sensors: {position: 0.05, velocity: 0.05}
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "robot.yaml"
    path.write_bytes(text.encode(encoding))
    return load_robot(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_usual_encoding_gives_the_same_robot(tmp_path, encoding, newline):
    assert load(tmp_path, ROBOT.replace("\n", newline), encoding) == load(tmp_path, ROBOT)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.05,", "5e-02,"),
        ("0.05,", "'0.05',"),
        ("6.0", "06"),
        ("  max", "\u00a0\u00a0max"),
        ("6.0", "6.0\t"),
    ],
)
def test_other_spellings_give_the_same_robot(tmp_path, old, new):
    assert load(tmp_path, ROBOT.replace(old, new)) == load(tmp_path, ROBOT)


def test_a_leading_zero_is_not_octal(tmp_path):
    assert load(tmp_path, ROBOT.replace("6.0", "010")).model.max_speed == 10


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "time_constant",
            "time_constnat",
            "model: unknown key 'time_constnat'; did you mean 'time_constant'",
        ),
        ("sensors", "sensor", "unknown key 'sensor'; did you mean 'sensors'"),
        ("multirotor", "multirotr", "did you mean 'multirotor'"),
        ("velocity:", "heading:", "no group 'heading'"),
        ("position: 0.05, ", "", "'position' is missing"),
        ("  max_speed: 6.0\n", "", "model.max_speed: is missing"),
        ("6.0", "-6", "model.max_speed: must be positive"),
        ("6.0", "6,5", "model.max_speed: '6,5' is not a number"),
        ("6.0", "6 m/s", "model.max_speed: '6 m/s' is not a number"),
        ("6.0", ".nan", "model.max_speed"),
        ("6.0", "true", "model.max_speed: give a number"),
        ("0.05,", "0,05,", "sensors"),
        ("  max_speed", "\tmax_speed", "line 5: indent with spaces"),
        ("sensors:", "model: 1\nsensors:", "line 6: the key 'model' is given twice"),
        ("sensors:", "---\nsensors:", "2 YAML documents"),
        ("sensors:", "version: 2\nsensors:", "upgrade smf_detector"),
        ("sensors:", "detector: {solver: spd}\nsensors:", "detector.solver: 'spd' is not an option"),
        ("sensors:", "commands: {delay: [0.2, 0.1]}\nsensors:", "swap the two values"),
        ("6.0", "!!python/object/apply:os.getcwd []", "line 5"),
        ("6.0", "[" * 30 + "]" * 30, "levels of nesting"),
        ("6.0", "&loop [*loop]", "values"),
        (ROBOT, "", "is empty"),
        (ROBOT, "#" * 1_000_001, "longer than the limit"),
        (
            ROBOT,
            "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
            "values",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_an_error_names_the_file_the_key_and_the_fix(tmp_path, old, new, message):
    with pytest.raises(InputError, match=r"robot\.yaml") as caught:
        load(tmp_path, ROBOT.replace(old, new))
    assert message in str(caught.value)


def test_every_bundled_robot_loads_and_a_near_miss_gets_a_suggestion():
    assert all(load_robot(name).model for name in bundled_names("robots"))
    with pytest.raises(InputError, match="did you mean 'turtlebot3'"):
        load_robot("turtlebot")
