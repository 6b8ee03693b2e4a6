"""Find a file by its path or its bundled name, and load a robot file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from smf_detector.config.base import suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.config.validation import validate
from smf_detector.config.yaml_file import read_yaml
from smf_detector.errors import InputError

BUNDLED = Path(__file__).parent.parent / "bundled"


def bundled_names(kind: Literal["robots", "scenarios"]) -> list[str]:
    """Return the names of the files that ship with the package."""
    return sorted(path.stem for path in (BUNDLED / kind).glob("*.yaml"))


def locate(source: str | Path, kind: Literal["robots", "scenarios"]) -> Path:
    """Return the file that a path or a bundled name stands for. A real file wins."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"give a path, a bundled name or a mapping, not a {type(source).__name__}")
    if Path(source).is_file():
        return Path(source)
    if str(source) in bundled_names(kind):
        return BUNDLED / kind / f"{source}.yaml"
    raise InputError(f"{source}: no such file or bundled name; {suggest(source, bundled_names(kind))}")


def load_robot(source: str | Path | Mapping[str, Any]) -> RobotConfig:
    """Load a robot file.

    Parameters
    ----------
    source : str, Path or mapping
        A YAML file, the name of a bundled one, or a mapping with the file's keys.

    Returns
    -------
    RobotConfig
        It is checked and immutable. A bad file raises InputError.

    Examples
    --------
    >>> smf.load_robot("turtlebot3").model.max_speed
    0.26
    >>> model = {"type": "multirotor", "time_constant": 0.4, "disturbance": 0.5, "max_speed": 6.0}
    >>> smf.load_robot({"model": model, "sensors": {"position": 0.05}}).detector.lookback
    5.0
    """
    if isinstance(source, Mapping):
        return validate(RobotConfig, dict(source), "robot")
    path = locate(source, "robots")
    data = read_yaml(path)
    if "robots" in data and "model" not in data:
        raise InputError(f"{path}: this is a scenario; give the robot file that its key 'robot' names")
    return validate(RobotConfig, data, path)
