"""Attack detection and formation control for robot fleets by set-membership filtering.

The names here are the public interface. Each is imported on first use, so that `smf --help` and a ROS node
load only what they need.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

_HOMES = {
    "Alarm": "detection.results",
    "BlindSpot": "detection.blind_spots",
    "Detector": "detection.detector",
    "Ellipsoid": "sets.ellipsoid",
    "Frame": "sim.runner",
    "InputError": "errors",
    "InputFault": "detection.results",
    "Neighbour": "detection.results",
    "RobotConfig": "config.robot",
    "ScenarioConfig": "config.scenario",
    "Sighting": "detection.sightings.records",
    "Step": "detection.results",
    "Summary": "detection.results",
    "Testimony": "detection.sightings.records",
    "blind_spots": "detection.blind_spots",
    "build_detector": "factory",
    "build_rules": "vehicles.fuzzy.builder",
    "check_plant": "vehicles.fuzzy.coverage",
    "load_robot": "config.loading",
    "load_scenario": "config.scenario",
    "simulate": "sim.runner",
    "warm_up": "factory",
}

if TYPE_CHECKING:
    from smf_detector.config.loading import load_robot as load_robot
    from smf_detector.config.robot import RobotConfig as RobotConfig
    from smf_detector.config.scenario import ScenarioConfig as ScenarioConfig
    from smf_detector.config.scenario import load_scenario as load_scenario
    from smf_detector.detection.blind_spots import BlindSpot as BlindSpot
    from smf_detector.detection.blind_spots import blind_spots as blind_spots
    from smf_detector.detection.detector import Detector as Detector
    from smf_detector.detection.results import Alarm as Alarm
    from smf_detector.detection.results import InputFault as InputFault
    from smf_detector.detection.results import Neighbour as Neighbour
    from smf_detector.detection.results import Step as Step
    from smf_detector.detection.results import Summary as Summary
    from smf_detector.detection.sightings.records import Sighting as Sighting
    from smf_detector.detection.sightings.records import Testimony as Testimony
    from smf_detector.errors import InputError as InputError
    from smf_detector.factory import build_detector as build_detector
    from smf_detector.factory import warm_up as warm_up
    from smf_detector.sets.ellipsoid import Ellipsoid as Ellipsoid
    from smf_detector.sim.runner import Frame as Frame
    from smf_detector.sim.runner import simulate as simulate
    from smf_detector.vehicles.fuzzy.builder import build_rules as build_rules
    from smf_detector.vehicles.fuzzy.coverage import check_plant as check_plant
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
