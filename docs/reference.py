"""Write commands.md from the parser and api.md from the docstrings: `python docs/reference.py`."""

import argparse
import ast
import inspect
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import smf_detector
from smf_detector.cli.main import COMMANDS, build_parser

FOLDER = Path(__file__).parent
GUIDES = {
    "simulate": "[Scenarios](scenarios.md)",
    "fleet": "[ROS 2](ros.md#starting-nodes)",
    "audit": "[Logs](logs.md)",
    "calibrate": "[Calibration](calibration.md)",
    "check": "[The method](method.md#blind-spots)",
    "compile": "[ROS 2](ros.md#install)",
    "discovery": "[ROS 2](ros.md#discovery-in-large-fleets)",
    "doctor": "[Real robots](testbed.md#smf-doctor)",
    "figures": "[The paper](paper.md)",
}
COMMANDS_INTRODUCTION = """\
# Commands

Everything is a subcommand of `smf`, and `smf COMMAND --help` prints its options. `fleet`, `doctor` and
`discovery` need ROS 2, and the others do not. The launch files and the nodes are in
[ROS 2](ros.md#starting-nodes).

| Exit status | Meaning |
|---|---|
| 0 | It ran. For `simulate` and `fleet`, that includes a run with alarms |
| 1 | `audit` found an alarm, or `doctor` found a problem |
| 2 | A file or an option cannot be used, `check` found a problem, or `audit` has no verdict |

With `--json`, standard output is one object and nothing else. That of `simulate`, `fleet` and `audit` has
`samples`, `checked`, and the lists `alarms` and `input_faults`, with the fields of an
[Alarm](api.md#alarm) and an [InputFault](api.md#inputfault).
A simulation adds [its figures](scenarios.md#the-simulated-world).

`python docs/reference.py` writes this page from the program's own help.
"""
API_INTRODUCTION = """\
# The Python API

These are the names that `smf_detector` exports. [The library](library.md) shows them at work together. The
examples run in the tests, after `import numpy as np` and `import smf_detector as smf`.

`python docs/reference.py` writes this page from the docstrings.
"""
CONFIG_MEMBERS = ("members", "neighbours_of", "replace", "with_detector")  # the rest is in configuration.md
SECTION = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)


def cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|")


def table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [headings, ("---",) * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines) + "\n"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def option_rows(command: str) -> list[tuple[str, ...]]:
    (commands,) = (a for a in build_parser(command)._actions if isinstance(a, argparse._SubParsersAction))
    rows = []
    for action in commands.choices[command]._actions[1:]:  # the first is --help
        value = "|".join(action.choices) if action.choices else action.metavar or action.dest.upper()
        words = [", ".join(action.option_strings), "" if action.nargs == 0 else str(value)]
        name = " ".join(filter(None, words)) + ("..." if action.nargs in ("+", "*") else "")
        required = " (required)" if action.required and action.option_strings else ""
        rows.append((f"`{name}`", capitalised((action.help or "") % vars(action)) + required))
    return rows


def commands_page() -> str:
    parts = [COMMANDS_INTRODUCTION]
    for command, purpose in COMMANDS.items():
        parts += [f"## smf {command}\n", f"{capitalised(purpose)}. {GUIDES[command]} says more.\n"]
        parts.append(table(("Argument", "Meaning"), option_rows(command)))
    return "\n".join(parts)


def fields_of(kind: type) -> dict[str, str]:
    """Return each annotated field of a class, with the docstring under it."""
    found = {}
    for field, below in pairwise([*ast.parse(inspect.getsource(kind)).body[0].body, None]):
        if isinstance(field, ast.AnnAssign):
            meaning = below.value.value if isinstance(below, ast.Expr) else ""
            found[field.target.id] = (f"`{ast.unparse(field.annotation)}`", meaning)
    return found


def members_of(kind: type) -> Iterator[tuple[str, Any]]:
    """Yield the public methods and properties of a class."""
    is_config, fields = issubclass(kind, BaseModel), fields_of(kind)
    for name in vars(kind):
        if name in CONFIG_MEMBERS if is_config else not (name.startswith("_") or name in fields):
            yield name, getattr(kind, name)


def public_callables() -> Iterator[tuple[str, Any]]:
    """Yield every exported function, and every public method of an exported class."""
    for name in smf_detector.__all__:
        value = getattr(smf_detector, name)
        if not inspect.isclass(value):
            yield name, value
        else:
            yield from ((f"{name}.{own}", member) for own, member in members_of(value) if callable(member))


def call_of(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return f"`{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}`\n"


def sections_of(value: Any) -> dict[str, str]:
    """Split a docstring in NumPy's style. Its opening text has the empty name."""
    opening, *rest = SECTION.split(inspect.getdoc(value) or "")
    return dict(zip(["", *rest[::2]], (text.strip("\n") for text in [opening, *rest[1::2]]), strict=True))


def entries_of(section: str) -> list[tuple[str, str]]:
    """Return each unindented line of a section, with the indented text under it."""
    return re.findall(r"^(\S.*)\n((?: .*\n?)+)", section, re.MULTILINE)


def describe(value: Any) -> Iterator[str]:
    for title, text in sections_of(value).items():
        if title == "Parameters":
            rows = [(*head.partition(" : ")[::2], meaning) for head, meaning in entries_of(text)]
            yield table(("Parameter", "Type", "Meaning"), [(f"`{name}`", *rest) for name, *rest in rows])
        elif title == "Returns":
            yield from (f"Returns **{kind}**. {cell(meaning)}\n" for kind, meaning in entries_of(text))
        else:
            yield f"```pycon\n{text}\n```\n" if title == "Examples" else f"{text}\n"


def describe_class(name: str, kind: type) -> Iterator[str]:
    yield from describe(kind)
    members, rows = dict(members_of(kind)), []
    if issubclass(kind, BaseModel):
        section = name.removesuffix("Config").lower()
        yield f"Its attributes are [the keys of the file](configuration.md#{section}).\n"
    else:
        rows = [(f"`{field}`", *rest) for field, rest in fields_of(kind).items()]
    for own, member in members.items():
        if not callable(member):
            getter = getattr(member, "fget", None) or member.func
            result = inspect.formatannotation(inspect.signature(getter).return_annotation)
            rows.append((f"`{own}`", f"`{re.sub(r'[a-z_.]+[.]', '', result)}`", inspect.getdoc(getter)))
    if rows:
        yield table(("Attribute", "Type", "Meaning"), rows)
    for own, member in members.items():
        if callable(member):
            yield from (f"### {name}.{own}\n", call_of(own, member), *describe(member))


def api_page() -> str:
    values = {name: getattr(smf_detector, name) for name in smf_detector.__all__}
    names = sorted(values, key=lambda name: (inspect.isclass(values[name]), name))
    summaries = [(f"[`{n}`](#{n.lower()})", sections_of(values[n])[""].split("\n")[0]) for n in names]
    parts = [API_INTRODUCTION, table(("Name", "What it is"), summaries)]
    for name in names:
        value = values[name]
        parts.append(f"## {name}\n")
        parts += (
            describe_class(name, value)
            if inspect.isclass(value)
            else [call_of(name, value), *describe(value)]
        )
    return "\n".join(parts)


PAGES = {FOLDER / "commands.md": commands_page, FOLDER / "api.md": api_page}

if __name__ == "__main__":
    for page, render in PAGES.items():
        page.write_text(render(), encoding="utf-8")
