"""What programs and stored files rely on. A line of stored/interface.txt is never changed or removed.

To record additions, run `python test/release/test_interface.py`.
"""

import argparse
import dataclasses
import inspect
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import BaseModel

import smf_detector
from smf_detector.cli.main import COMMANDS, build_parser, main
from smf_detector.config.loading import bundled_names
from smf_detector.config.yaml_file import read_yaml
from smf_detector.ros import topics

ROOT = Path(__file__).parents[2]
STORED = Path(__file__).parent / "stored"
PINNED = STORED / "interface.txt"
LAUNCH_ARGUMENT = r'(?:argument|switch)\(\s*"(\w+)"'
CONFIG_MEMBERS = ("members", "neighbours_of", "replace", "with_detector")


def arguments(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name} argument {position} {parameter.name}{default}"


def python_names():
    for name in smf_detector.__all__:
        value = getattr(smf_detector, name)
        if not inspect.isclass(value):
            yield from arguments(name, value)
            continue
        yield name
        if issubclass(value, BaseModel):  # its keys are pinned with the configuration
            yield from (f"{name}.{member}" for member in CONFIG_MEMBERS if member in vars(value))
            continue
        is_data = dataclasses.is_dataclass(value)
        fields = [f.name for f in dataclasses.fields(value)] if is_data else getattr(value, "_fields", [])
        yield from (f"{name} field {position} {field}" for position, field in enumerate(fields))
        for member in vars(value):
            special = member == "__add__" or (member == "__init__" and not fields)
            if special or not (member.startswith("_") or member in fields):
                is_method = callable(getattr(value, member))
                yield from (
                    arguments(f"{name}.{member}", getattr(value, member))
                    if is_method
                    else [f"{name}.{member}"]
                )


def flags():
    for command in COMMANDS:
        (commands,) = (a for a in build_parser(command)._actions if isinstance(a, argparse._SubParsersAction))
        for action in commands.choices[command]._actions:
            for option in action.option_strings or [action.metavar]:
                yield from (f"{command} {option} {choice}".strip() for choice in action.choices or [""])


def ros_names():
    for path in sorted([*ROOT.glob("msg/*.msg"), *ROOT.glob("srv/*.srv")]):
        lines = [
            " ".join(line.split("#")[0].split()) for line in path.read_text(encoding="utf-8").splitlines()
        ]
        lines = list(filter(None, lines))
        # A recorded message is read by position, so a message can never gain or lose a field.
        yield f"{path.name}: {'; '.join(lines)}"
    names = (value for name, value in vars(topics).items() if name.isupper() and isinstance(value, str))
    yield from (f"topic {name}" for name in names)
    # These are read from the source, so that the pins hold where ROS is not installed.
    for files, pattern in (
        ("launch/*.py", LAUNCH_ARGUMENT),
        ("smf_detector/ros/launching/launching.py", LAUNCH_ARGUMENT),
        ("smf_detector/ros/nodes/*_node.py", r'"(\w+)": (?:Setting\(|[A-Z_]+[,}])'),
        ("smf_detector/ros/nodes/*_node.py", r'create_service\(\w+, "(.+?)"'),
    ):
        for path in ROOT.glob(files):
            yield from (f"{path.name} {n}" for n in re.findall(pattern, path.read_text(encoding="utf-8")))


def configuration_keys():
    generator = runpy.run_path(str(ROOT / "docs" / "configuration.py"))
    for section, rows in generator["sections"]():
        for key, kind, default, _ in rows:
            name = f"{generator['title'](section)} {key}".replace("`", "")
            yield f"{name} {default}".replace("`", "").strip()
            yield from (f"{name} may be {choice}" for choice in re.findall(r"`(.*?)`", kind))


def interface():
    parts = {"python": python_names(), "smf": flags(), "ros": ros_names(), "key": configuration_keys()}
    parts |= {f"bundled {kind}": bundled_names(kind) for kind in ("robots", "scenarios")}
    return {f"{part}: {line}" for part, lines in parts.items() for line in lines}


def test_nothing_pinned_has_changed_and_nothing_is_unpinned():
    pinned, now = set(PINNED.read_text(encoding="utf-8").splitlines()), interface()
    assert sorted(pinned - now) == [], "this breaks programs or files that were written for a release"
    assert sorted(now - pinned) == [], "record these with: python test/release/test_interface.py"


def holds(loaded, stored):
    """Return whether every value of a stored file is in what was loaded from it."""
    if isinstance(stored, dict):
        return all(holds(loaded[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return all(holds(*pair) for pair in zip(loaded, stored, strict=True))
    return loaded == stored


@pytest.mark.parametrize("path", sorted(STORED.glob("*.yaml")), ids=lambda path: path.name)
def test_the_stored_files_open_whole(path):
    stored = read_yaml(path)
    loaded = (smf_detector.load_scenario if "robots" in stored else smf_detector.load_robot)(path)
    assert loaded.version == 1
    assert holds(loaded.model_dump(mode="json", by_alias=True), stored)


def test_the_stored_scenario_with_sightings_still_catches_its_spoof():
    summary = smf_detector.simulate(smf_detector.load_scenario(STORED / "scenario_0_2.yaml"))
    assert ("drone", "gps", 1.0) in {(a.robot, a.source, round(a.start, 1)) for a in summary.alarms}
    assert {"gps", "uwb", "command", "control", "link"} <= summary.to_json()["checked"].keys()


def test_the_version_is_the_same_everywhere():
    for name, pattern in (
        ("pyproject.toml", r'^version = "(.*)"'),
        ("package.xml", r"<version>(.*)</version>"),
    ):
        text = (ROOT / name).read_text(encoding="utf-8")
        assert re.findall(pattern, text, re.MULTILINE) == [smf_detector.__version__]


def test_the_import_path_that_the_first_manual_named_still_works():
    from smf_detector.models.coverage import check_plant

    assert check_plant is smf_detector.check_plant


def test_the_json_keys_and_the_table_columns_stay(tmp_path, capsys):
    assert main(["simulate", str(STORED / "scenario_v1.yaml"), "--json", "--out", str(tmp_path)]) == 0
    result = json.loads(capsys.readouterr().out)
    figures = {"escapes", "leader_set_escapes", "max_formation_error", "min_separation"}
    assert result.keys() >= {"samples", "alarms", "input_faults", *figures}
    blame = {"robot", "kind", "source", "start", "end", "score", "proof", "detail"}
    assert result["alarms"][0].keys() >= {"episode", *blame}
    assert result["input_faults"][0].keys() >= {"robot", "kind", "count", "source"}
    alarms, estimates = (
        set((tmp_path / f"{n}.csv").read_text().split("\n")[0].split(",")) for n in ("alarms", "estimates")
    )
    assert alarms >= blame
    assert estimates >= {"t", "robot", "x", "y", "z", "vx", "vy", "vz", "P_0_0", "P_0_5", "P_5_5"}


def loaded_by(program):
    script = f"import sys\n{program}\nprint(*sys.modules, file=sys.stderr)"
    return set(
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stderr.split()
    )


def test_help_loads_no_numerical_library():
    modules = loaded_by("from smf_detector.cli.main import build_parser; build_parser(None).print_help()")
    assert not modules & {"numpy", "pydantic", "numba"}


def test_after_warm_up_a_fleet_under_attack_compiles_nothing_and_loads_no_solver_library():
    program = """
import smf_detector as smf
def compiled():
    modules = [module for name, module in sys.modules.items() if name.endswith("kernels")]
    return sum(len(getattr(item, "signatures", ())) for module in modules for item in vars(module).values())
robot = smf.load_robot("turtlebot3")
smf.warm_up(robot)
before, detector = compiled(), smf.build_detector(robot, neighbours={"other": robot})
for k in range(40):
    detector.deliver(k / 10, [0, 0])
    step = detector.step(k / 10, {"position": [0, 3 * (20 < k < 30)], "heading": 0})
    detector.receive("other", step.t, step.estimate.center + 3 * (k > 10), step.estimate.shape, step.t)
assert len(detector.alarms) == 2 and compiled() == before > 0
"""
    assert not loaded_by(program) & {"cvxpy", "matplotlib", "plotly"}


def test_after_warm_up_a_node_flies_through_a_spoof_and_rejoins_without_linking_a_kernel():
    program = """
from smf_detector.jit import link_kernels
from smf_detector.linking.store import Store, describe
link_kernels()
needed, find = set(), Store.find
def noting(store, function, arguments):
    needed.add((function.__name__, repr([*map(describe, arguments)])))
    return find(store, function, arguments)
Store.find = noting
import smf_detector as smf
from smf_detector.control.factory import warm_up_controller
scenario = smf.load_scenario("uav_gnss")
spoof = scenario.simulation.attacks[0].model_copy(update={"start": 0.5, "end": 3.0})
scenario = scenario.replace(duration=5.5, simulation={"attacks": [spoof]})
smf.warm_up(scenario.members["uav2"].robot)
warm_up_controller(scenario, "uav2")
before = set(needed)
alarms = [alarm for alarm in smf.simulate(scenario).alarms if alarm.robot == "uav2"]
missed = {name for name, _ in needed - before} - {"is_plainly_inside"}  # no node scores with that one
print(sorted(missed), bool(before and alarms[0].end))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[] True"


def test_without_numba_the_same_answer_comes_with_one_warning():
    program = f"""
import sys, warnings
if sys.argv[1:]:
    sys.modules["numba"] = None
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    import smf_detector as smf
    detector = smf.build_detector(smf.load_robot({str(STORED / "robot_v1.yaml")!r}))
    for k in range(30):
        detector.deliver(0.1 * k, [0.0, 0.0])
        step = detector.step(0.1 * k, {{"position": [float(k > 15), 0.001 * k], "heading": 0.0}})
print(len(caught), [alarm.source for alarm in detector.alarms], step.estimate.half_widths.round(5))
"""
    compiled, plain = (
        subprocess.run(
            [sys.executable, "-c", program, *extra], capture_output=True, text=True, check=True
        ).stdout
        for extra in ([], ["without"])
    )
    assert compiled.startswith("0 ['position']")
    assert plain == "1" + compiled[1:]


if __name__ == "__main__":
    kept = set(PINNED.read_text(encoding="utf-8").splitlines()) if PINNED.exists() else set()
    PINNED.write_text("".join(f"{line}\n" for line in sorted(kept | interface())), encoding="utf-8")
