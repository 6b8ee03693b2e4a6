"""What a launch file starts, and what it does when a program ends.

`ros2` runs under the system's Python, which lacks our pip packages. So a launch file asks the `planner`
executable for a `Plan`, and this module, which both sides import, uses only the standard library.
"""

import json
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from smf_detector.errors import BAD_INPUT, InputError

PACKAGE = "smf_detector"
MOST_DEATHS, DEATH_WINDOW = 5, 120.0
"""A program that dies this many times within this many seconds will not be mended by another restart."""


@dataclass(frozen=True)
class Program:
    """One executable of a ROS package. The fields from `name` to `remappings` are those of its node."""

    executable: str
    package: str = PACKAGE
    arguments: Sequence[str] = ()
    name: str = ""
    namespace: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)
    on_exit: Literal["restart", "shut_down", "continue", "ignore"] = "restart"
    """Start it again, end the launch, start the plan `next_plan`, or do nothing."""
    next_plan: str = ""

    @property
    def label(self) -> str:
        """What to call the program in a message."""
        return "/".join(filter(None, (self.namespace, self.name or self.executable)))


@dataclass(frozen=True)
class Include:
    """Another package's launch file, with its arguments."""

    path: str
    arguments: Mapping[str, str]


@dataclass(frozen=True)
class Plan:
    """Programs and launch files to start together, with the environment variables that they all get."""

    programs: Sequence[Program]
    environment: Mapping[str, str] = field(default_factory=dict)
    includes: Sequence[Include] = ()
    notes: Sequence[str] = ()
    """Lines for the user."""

    def to_json(self) -> str:
        """Return the plan as one line of JSON."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        """Return the plan that `to_json` wrote."""
        parts = json.loads(text)
        programs = [Program(**program) for program in parts.pop("programs")]
        includes = [Include(**include) for include in parts.pop("includes")]
        return cls(programs, includes=includes, **parts)


def request_plan(planner: Sequence[str], name: str, values: Mapping[str, str], scratch: Path) -> Plan:
    """Run the planner and return its plan, or raise InputError with its reason.

    Args:
        planner: The command that starts the planner.
        name: Which plan, as in `planner.PLANS`.
        values: The launch arguments.
        scratch: A folder for generated files, which lasts as long as the launch.
    """
    try:
        done = subprocess.run(
            [*planner, name, json.dumps(dict(values)), str(scratch)], capture_output=True, text=True
        )
    except OSError as error:
        raise InputError(
            f"{planner[0]} cannot start ({error.strerror}). If the Python on its first line has moved, "
            "build the package again; see 'Install' in docs/ros.md"
        ) from None
    if done.returncode:
        raise InputError(done.stderr.strip() or f"the planner ended with status {done.returncode}")
    plan = Plan.from_json(done.stdout)
    return Plan(plan.programs, plan.environment, plan.includes, [*done.stderr.splitlines(), *plan.notes])


def failure(program: Program, status: int, exits: Sequence[float]) -> str | None:
    """Return why the launch must fail now that the program has ended, or None if it need not.

    Args:
        program: The program that ended.
        status: Its exit status.
        exits: The time in s of each of its exits so far, this one last.
    """
    if program.on_exit == "ignore":
        return None
    if status == BAD_INPUT:
        return f"{program.label} refused its configuration, for the reason above"
    if program.on_exit != "restart":
        return f"{program.label} failed with status {status}, for the reason above" if status else None
    if len(exits) >= MOST_DEATHS and exits[-1] - exits[-MOST_DEATHS] <= DEATH_WINDOW:
        return f"{program.label} died {MOST_DEATHS} times within {DEATH_WINDOW:g} s, so the launch gives up"
    return None
