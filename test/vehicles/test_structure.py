"""The rules that keep all that depends on the kind of robot inside that kind's folder."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import pytest
from plants import KINDS

import smf_detector
from smf_detector.vehicles.registry import VEHICLES

PACKAGE = Path(smf_detector.__file__).parent
FOLDERS = (*VEHICLES, "ground")
CLASSES = {item.__name__ for kind in VEHICLES.values() for item in (kind, kind.section)}
CLASSES |= {"GroundConfig", "GroundVehicle"}
# These are about fuzzy rules as such: the paper's theorems, and fleets that follow a fuzzy leader.
FUZZY_USERS = (
    "paper/",
    "ros/nodes/design.py",
    "config/fuzzy_fleet.py",
    "control/law/fuzzy_",
    "control/leader/fuzzy_",
    "models/",
)
OUTSIDE = {
    name: ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
    if not (name := path.relative_to(PACKAGE).as_posix()).startswith(
        (*(f"vehicles/{folder}/" for folder in FOLDERS), "vehicles/registry.py")
    )
}


def names_a_vehicle(node):
    if isinstance(node, ast.Tuple | ast.List | ast.Set):
        return any(map(names_a_vehicle, node.elts))
    return isinstance(node, ast.Constant) and node.value in VEHICLES


def switches(tree):
    """Yield the line of each comparison with a vehicle's name, table keyed by one, or test of its class."""
    for node in ast.walk(tree):
        tested = []
        if isinstance(node, ast.Compare):
            tested = [node.left, *node.comparators]
        elif isinstance(node, ast.Dict):
            tested = node.keys
        elif isinstance(node, ast.MatchValue):
            tested = [node.value]
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
            names = [name for name in ast.walk(node.args[1]) if isinstance(name, ast.Name)]
            yield from (name.lineno for name in names if name.id in CLASSES)
        if any(map(names_a_vehicle, tested)):
            yield node.lineno


@pytest.mark.parametrize(
    "code",
    [
        "robot.model.type == 'unicycle'",
        "kind in ('velocity', 'unicycle')",
        "{'multirotor': 3}",
        "isinstance(model, MultirotorConfig | UnicycleConfig)",
        "match kind:\n    case 'fuzzy': pass",
    ],
)
def test_each_form_of_switch_is_recognised(code):
    assert list(switches(ast.parse(code)))


def test_nothing_outside_a_vehicles_folder_switches_on_its_type():
    found = [f"{name}:{line}" for name, tree in OUTSIDE.items() for line in switches(tree)]
    assert found == [], "ask robot.vehicle instead, and add to Vehicle what it cannot answer"


def test_only_the_registry_imports_a_vehicles_folder():
    found = []
    for name, tree in OUTSIDE.items():
        allowed = {"fuzzy"} if name == "__init__.py" or name.startswith(FUZZY_USERS) else set()
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                paths = [f"{getattr(node, 'module', '')}.{alias.name}.".lstrip(".") for alias in node.names]
                folders = {f for f in FOLDERS for p in paths if p.startswith(f"smf_detector.vehicles.{f}.")}
                found += [f"{name}: {folder}" for folder in folders - allowed]
    assert found == []


def loaded_by(program):
    script = f"import sys\n{program}\nprint(*sys.modules)"
    return set(
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout.split()
    )


def test_loading_a_robot_file_loads_no_compiler_or_solver():
    robots = json.dumps([kind.robot for kind in KINDS.values()])
    program = f"import json, smf_detector\nfor robot in [*json.loads({robots!r}), 'paper_agent1']:\n"
    modules = loaded_by(program + "    smf_detector.load_robot(robot).vehicle.limits")
    assert not modules & {"numba", "scipy", "cvxpy"}


@pytest.mark.parametrize("name", VEHICLES)
def test_a_plant_takes_nothing_from_the_model(name):
    """Follow its imports through the folders. Only the schema and the parser of formulas are shared."""
    waiting, seen = [f"{name}.plant"], set()
    while waiting:
        seen.add(module := waiting.pop())
        source = (PACKAGE / "vehicles" / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
        assert "build_model(" not in source or module == "vehicle"
        for node in ast.parse(source).body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("smf_detector.vehicles."):
                waiting += {node.module.removeprefix("smf_detector.vehicles.")} - seen
    assert {module.rpartition(".")[2] for module in seen} <= {
        "plant",
        "config",
        "config_parts",
        "config_messages",
        "vehicle",
        "equations",
    }
