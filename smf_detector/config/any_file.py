"""Find a file that may be a robot file or a scenario, and tell which it is."""

from pathlib import Path

from smf_detector.config.base import suggest
from smf_detector.config.loading import bundled_names, locate
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.config.yaml_file import read_yaml
from smf_detector.errors import InputError


def locate_file(source: str) -> Path:
    """Return the file that a path, or a bundled name of either kind, stands for."""
    scenarios, robots = bundled_names("scenarios"), bundled_names("robots")
    if not (Path(source).is_file() or source in scenarios or source in robots):
        raise InputError(f"{source}: no such file or bundled name; {suggest(source, scenarios + robots)}")
    return locate(source, "robots" if source in robots else "scenarios")


def is_scenario(path: Path) -> bool:
    """Return whether the file has a key that only a scenario has."""
    own_keys = ScenarioConfig.model_fields.keys() - RobotConfig.model_fields.keys()
    return bool(read_yaml(path).keys() & own_keys)
