"""Read YAML into the schema, with errors that name the file, the key and the fix."""

import re
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from smf_detector.config.base import SMALLEST, Section, suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.config.yaml_file import read_yaml as read_yaml
from smf_detector.errors import InputError

BUNDLED = Path(__file__).parent.parent / "bundled"
MOST_ERRORS = 10
S = TypeVar("S", bound=Section)


def bundled_names(kind: Literal["robots", "scenarios"]) -> list[str]:
    """Return the names of the files that ship with the package."""
    return sorted(path.stem for path in (BUNDLED / kind).glob("*.yaml"))


def locate(source: str | Path, kind: Literal["robots", "scenarios"]) -> Path:
    """Return the file that a path or a bundled name stands for. A real file wins."""
    if Path(source).is_file():
        return Path(source)
    if str(source) in bundled_names(kind):
        return BUNDLED / kind / f"{source}.yaml"
    raise InputError(f"{source}: no such file or bundled name; {suggest(source, bundled_names(kind))}")


def validate(schema: type[S], data: Any, origin: str | Path) -> S:
    """Check `data` against a section of the schema. `origin` names it in errors."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        problems = error.errors()
    lines = list(dict.fromkeys(f"{origin}: {_describe(problem, data)}" for problem in problems))
    more = [f"and {len(lines) - MOST_ERRORS} more"] if len(lines) > MOST_ERRORS else []
    raise InputError("\n".join(lines[:MOST_ERRORS] + more))


def _key(problem: ErrorDetails, data: Any) -> str:
    """Return the path to the key as the file spells it, without the names that pydantic gives to unions."""
    path = ""
    for depth, part in enumerate(problem["loc"], start=1):
        if (isinstance(data, dict) and part in data) or (isinstance(data, list) and part in range(len(data))):
            data = data[part]  # type: ignore[index]
        elif problem["type"] != "missing" or depth < len(problem["loc"]):
            continue
        path += f"[{part}]" if isinstance(part, int) else f".{part}"
    return path.lstrip(".")


def _describe(problem: ErrorDetails, data: Any) -> str:
    kind, given, context = problem["type"], problem["input"], problem.get("ctx", {})
    text = problem["msg"].removeprefix("Value error, ")
    shown = reprlib.repr(given)
    if kind == "missing":
        text = "is missing; add it"
    elif kind == "union_tag_not_found":
        text = f"the key {context['discriminator']} is missing; add it"
    elif kind == "union_tag_invalid":
        choices = re.findall(r"'(.*?)'", context["expected_tags"])
        name, tag = context["discriminator"].strip("'"), context["tag"]
        text = f"unknown {name} '{tag}'; {suggest(tag, choices)}"
    elif kind == "literal_error":
        choices = re.findall(r"'(.*?)'", context["expected"]) or [context["expected"]]
        text = f"{shown} is not an option; {suggest(given, choices)}"
    elif kind == "float_parsing":
        text = f"{shown} is not a number; write it in SI units, with a decimal point and no unit"
    elif kind in ("model_type", "model_attributes_type", "dict_type"):
        text = f"needs keys and values, indented under it, not {shown}"
    elif kind == "greater_than_equal" and context["ge"] == SMALLEST:
        text = f"must be positive (at least {SMALLEST:g}), not {shown}"
    elif kind != "value_error":
        text = f"{text.replace('Input should', 'must')}, not {shown}"
    key = _key(problem, data)
    return f"{key}: {text}" if key else text


def load_robot(source: str | Path | Mapping[str, Any]) -> RobotConfig:
    """Load a robot file by path or bundled name, or from a mapping with the same keys."""
    if isinstance(source, Mapping):
        return validate(RobotConfig, dict(source), "robot")
    path = locate(source, "robots")
    return validate(RobotConfig, read_yaml(path), path)
