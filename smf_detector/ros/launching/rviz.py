"""Adapt the rviz configuration to a scenario. Needs no ROS."""

from pathlib import Path

import numpy as np
import yaml

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.leader.path import build_leader
from smf_detector.report.place import drawn_states
from smf_detector.vehicles.factory import build_model

MARKER_DISPLAY = "rviz_default_plugins/MarkerArray"
PATH_SAMPLES = 200
STANDOFF = 2.1  # camera distance over the radius of the scene, for rviz's 45° field of view


def fixed_frame(scenario: ScenarioConfig) -> str:
    """Return the frame of the first robot's markers. Drawn in their own frame, markers need no transform."""
    return next(iter(scenario.members.values())).robot.driver.frame


def rviz_config(template: Path, scenario: ScenarioConfig) -> str:
    """Return the template with a marker display for each robot, and the camera on the whole flight."""
    config = yaml.safe_load(template.read_bytes())
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = fixed_frame(scenario)
    markers = next(display for display in manager["Displays"] if display["Class"] == MARKER_DISPLAY)
    manager["Displays"] = [display for display in manager["Displays"] if display["Class"] != MARKER_DISPLAY]
    manager["Displays"] += [
        markers | {"Name": name, "Topic": markers["Topic"] | {"Value": f"/{name}/markers"}}
        for name in scenario.members
    ]
    center, radius = _scene(scenario)
    manager["Views"]["Current"] |= {
        "Focal Point": dict(zip("XYZ", center, strict=True)),
        "Distance": STANDOFF * radius,
    }
    return yaml.safe_dump(config, sort_keys=False)


def _scene(scenario: ScenarioConfig) -> tuple[list[float], float]:
    """Return the centre and radius of a ball round every slot, all along the leader's path."""
    leader = build_leader(scenario)
    drawn = drawn_states(build_model(scenario.leader_robot.model))
    path = np.zeros((PATH_SAMPLES, 3))
    for row, t in zip(path, np.linspace(0.0, scenario.duration, PATH_SAMPLES), strict=True):
        row[: drawn.stop - drawn.start] = leader.broadcast(t).estimate.center[drawn]
    slots = np.array([member.slot for member in scenario.members.values()])
    low, high = path.min(axis=0) + slots.min(axis=0), path.max(axis=0) + slots.max(axis=0)
    return (0.5 * (low + high)).tolist(), max(0.5 * float(np.linalg.norm(high - low)), 2.0)
