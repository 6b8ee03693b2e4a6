"""Write configuration.md from the schema: `python docs/configuration.py`."""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from smf_detector.config import yaml_file
from smf_detector.config.base import FORMAT_VERSION
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig

PAGE = Path(__file__).with_suffix(".md")
WORDS = {float: "number", int: "integer", bool: "true or false", str: "text"}
INTRODUCTION = f"""\
# Configuration

There are two kinds of file: a [robot file](#robot) and a [scenario](#scenario). `smf check FILE` validates
either. Units are SI, and a bound is a Euclidean radius. A misspelt or repeated key is an error.

Both take `version`, the format version, which is now {FORMAT_VERSION}; a file without one is version 1. Files
are YAML 1.2 in UTF-8, UTF-16 or UTF-32, of at most {yaml_file.MOST_CHARACTERS:,} characters,
{yaml_file.MOST_LEVELS} levels of nesting and {yaml_file.MOST_VALUES:,} values.

`python docs/configuration.py` writes this page from the schema in `smf_detector/config`.
"""


def title(section: type[BaseModel]) -> str:
    return section.__name__.removesuffix("Config")


def describe_type(annotation: Any, found: list[type[BaseModel]]) -> str:
    """Return a type in words, and add the sections that it mentions to `found`."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return describe_type(parts[0], found)
    if origin is Literal:
        return ", ".join(f"`{part}`" for part in parts)
    inner = [describe_type(part, found) for part in parts if part not in (NoneType, Ellipsis)]
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(inner))
    if origin is dict:
        return f"map to {inner[1]}"
    if origin is list or Ellipsis in parts:
        return f"list of {inner[0]}"
    if origin is tuple:
        return f"[{', '.join(inner)}]"
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        found += [] if annotation in found else [annotation]
        return f"[{title(annotation)}](#{title(annotation).lower()})"
    return WORDS.get(annotation, "any")


def describe_default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    try:
        text = json.dumps(field.get_default(call_default_factory=True))
    except TypeError:  # a section, which has defaults of its own
        return ""
    return "" if text in ("null", "{}", "[]", '""') else f"`{text.strip(chr(34))}`"


def meanings(section: type[BaseModel]) -> dict[str, str]:
    """Return the docstring under each field. Pydantic can collect them, but at every start of every node."""
    found = {}
    for parent in reversed(section.__mro__[: section.__mro__.index(BaseModel)]):
        for field, below in pairwise(ast.parse(inspect.getsource(parent)).body[0].body):
            if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                found[field.target.id] = " ".join(below.value.value.split()).replace("|", r"\|")
    return found


def sections() -> Iterator[tuple[type[BaseModel], list[list[str]]]]:
    """Yield every section of the schema with a row for each key, the robot file's first."""
    found: list[type[BaseModel]] = []
    for root in (RobotConfig, ScenarioConfig):
        position = len(found)
        found.append(root)
        while position < len(found):
            section, position = found[position], position + 1
            rows, meaning = [], meanings(section)
            for name, field in section.model_fields.items():
                kind = describe_type(field.annotation, found)
                rows.append(
                    [f"`{field.alias or name}`", kind, describe_default(field), meaning.get(name, "")]
                )
            yield section, rows


def render() -> str:
    lines = [INTRODUCTION]
    for section, rows in sections():
        lines += [f"## {title(section)}\n", (inspect.getdoc(section) or "").split("\n\n")[0] + "\n"]
        lines += ["| Key | Type | Default | Meaning |", "|---|---|---|---|"]
        lines += [f"| {' | '.join(row)} |" for row in rows] + [""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
