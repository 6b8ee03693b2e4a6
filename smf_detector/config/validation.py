"""Check data against the schema, with errors that name the file, the key and the fix."""

import re
import reprlib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from smf_detector.config.base import SMALLEST, Section, suggest
from smf_detector.errors import InputError

MOST_ERRORS = 10
S = TypeVar("S", bound=Section)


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
    if kind == "missing" and isinstance(problem["loc"][-1], int):
        text = f"is missing; {shown} is too short"
    elif kind == "missing":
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
    elif kind == "tuple_type":
        text = f"must be a list, not {shown}" + ("" if isinstance(given, dict) else f"; write [{shown}]")
    elif kind == "greater_than_equal" and context["ge"] == SMALLEST:
        text = f"must be positive (at least {SMALLEST:g}), not {shown}"
    elif kind != "value_error":
        text = f"{text.replace('Input should', 'must')}, not {shown}"
    key = _key(problem, data)
    return f"{key}: {text}" if key else text
