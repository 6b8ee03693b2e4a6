"""What every section of the schema shares."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

FORMAT_VERSION = 1
SMALLEST = 1e-12


def _refuse_booleans(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


# The limits keep squares and products of bounds far inside the range of a double.
Number = Annotated[float, BeforeValidator(_refuse_booleans), Field(ge=-1e12, le=1e12)]
Positive = Annotated[float, BeforeValidator(_refuse_booleans), Field(ge=SMALLEST, le=1e12)]
NonNegative = Annotated[float, BeforeValidator(_refuse_booleans), Field(ge=0, le=1e12)]


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return the end of an error message that points from a wrong word to the right ones."""
    known = list(choices)
    close = get_close_matches(str(word).lower(), known, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from: {', '.join(known)}"


class Section(BaseModel):
    """An immutable mapping in a YAML file. The docstring under each field is its manual entry."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise ValueError(f"unknown key '{key}'; {suggest(key, known)}")
        return data


class Document(Section):
    """The top level of a file."""

    version: int = 1
    """Format version. A file without one is version 1."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer_formats(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("version", 1) not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"format version {data['version']!r} is not one that this release reads "
                f"(1 to {FORMAT_VERSION}); upgrade smf_detector or correct 'version'"
            )
        return data
