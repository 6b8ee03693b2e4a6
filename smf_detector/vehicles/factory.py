"""Build the model that a robot file describes."""

from smf_detector.config.fuzzy import FuzzyConfig
from smf_detector.config.robot import ModelConfig
from smf_detector.config.vehicles import MultirotorConfig
from smf_detector.vehicles.fuzzy.model import FuzzyModel
from smf_detector.vehicles.model import Model
from smf_detector.vehicles.multirotor.model import Multirotor
from smf_detector.vehicles.unicycle.model import Unicycle


def build_model(config: ModelConfig) -> Model:
    """Return the model for the `model` section of a robot file."""
    if isinstance(config, MultirotorConfig):
        return Multirotor(config)
    if isinstance(config, FuzzyConfig):
        return FuzzyModel(config)
    return Unicycle(config)
