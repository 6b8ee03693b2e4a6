"""Read YAML into the schema, with errors that name the file, the key and the fix."""

from pathlib import Path
from typing import Any, Literal, TypeVar

import yaml
from pydantic import ValidationError

from smf_detector.config.base import Section, suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.errors import InputError

BUNDLED = Path(__file__).parent.parent / "bundled"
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


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the mapping at the top of a YAML file."""
    try:
        data = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected keys and values, such as 'model:'")
    return data


def validate(schema: type[S], data: Any, origin: str | Path) -> S:
    """Check `data` against a section of the schema. `origin` names it in errors."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        lines = []
        for problem in error.errors():
            key = ".".join(str(part) for part in problem["loc"])
            text = problem["msg"].removeprefix("Value error, ")
            lines.append(f"{origin}: {key + ': ' if key else ''}{text}")
        raise InputError("\n".join(lines)) from None


def load_robot(source: str | Path) -> RobotConfig:
    """Load a robot file by path or bundled name."""
    path = locate(source, "robots")
    return validate(RobotConfig, read_yaml(path), path)
