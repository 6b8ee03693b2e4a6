"""Change single keys of a robot file, as `--set` does."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.config.validation import validate
from smf_detector.errors import InputError

Settings = Mapping[str, Any]
"""Values by dotted key, such as `driver.world`."""


def merge(document: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    """Return a copy of a robot file's mapping with the settings in it."""
    merged = deepcopy(dict(document))
    for key, value in settings.items():
        # A named sensor's column, such as gps.x, is one key with a dot in it.
        *parents, leaf = key.split(".", 2 if key.startswith(("log.columns.", "log.units.")) else -1)
        section = merged
        for parent in parents:
            section = section.setdefault(parent, {})
            if not isinstance(section, dict):
                raise InputError(f"--set {key}: '{parent}' has no keys under it")
        section[leaf] = value
    return merged


def revise(robot: RobotConfig, settings: Settings) -> RobotConfig:
    """Return the robot file with the settings in it."""
    if not settings:
        return robot
    return validate(RobotConfig, merge(document_of(robot), settings), "--set")


def document_of(robot: RobotConfig) -> dict[str, Any]:
    """Return the keys that a robot file gives."""
    document = robot.model_dump(exclude_unset=True, by_alias=True)
    if "driver" in document:  # so that another preset or prefix takes effect
        document["driver"] = robot.driver.given_keys()
    return merge(document, {"model.type": robot.model.type})


def as_options(settings: Settings) -> str:
    """Return the settings as command-line options."""
    texts = {
        key: str(value).replace(", ", ",") if isinstance(value, list) else value
        for key, value in settings.items()
    }
    return " ".join(f"--set {key}={text}" for key, text in texts.items())
