"""The one list of the kinds of robot. Everything else asks a `Vehicle`, and never which kind it is."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from smf_detector.vehicles.ackermann.vehicle import Ackermann
from smf_detector.vehicles.fuzzy.vehicle import Fuzzy
from smf_detector.vehicles.multirotor.vehicle import Multirotor
from smf_detector.vehicles.omnidirectional.vehicle import Omnidirectional
from smf_detector.vehicles.unicycle.vehicle import Unicycle
from smf_detector.vehicles.vehicle import Vehicle, VehicleConfig

_KINDS: tuple[type[Vehicle[Any]], ...] = (
    Multirotor,
    Unicycle,
    Omnidirectional,
    Ackermann,
    Fuzzy,
)
VEHICLES = {kind.section.model_fields["type"].default: kind for kind in _KINDS}
"""Each kind by its `model.type`."""

if TYPE_CHECKING:
    ModelConfig = VehicleConfig
else:
    ModelConfig = Annotated[reduce(or_, (kind.section for kind in _KINDS)), Field(discriminator="type")]


def vehicle_of(config: VehicleConfig) -> Vehicle[Any]:
    """Return the vehicle that a `model` section describes."""
    return VEHICLES[config.type](config)


def examples() -> dict[str, Vehicle[Any]]:
    """Return, by name, one vehicle of each kind that has fixed states and inputs and can be calibrated."""
    return {
        name: kind(kind.section.model_validate(dict(kind.example)))
        for name, kind in VEHICLES.items()
        if kind.example is not None
    }
