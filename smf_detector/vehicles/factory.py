"""Build the model that a robot file describes."""

from smf_detector.vehicles.model import Model
from smf_detector.vehicles.registry import vehicle_of
from smf_detector.vehicles.vehicle import VehicleConfig


def build_model(config: VehicleConfig) -> Model:
    """Return the model for the `model` section of a robot file."""
    return vehicle_of(config).build_model()
