"""The robot file: a model, the bounds of its sensors, and settings."""

from typing import Any

from pydantic import Field, model_validator

from smf_detector.config.base import Document, suggest
from smf_detector.config.detector import CommandsConfig, DetectorConfig
from smf_detector.config.driver import DriverConfig
from smf_detector.config.log import LogConfig
from smf_detector.config.sensors import GAP_ALLOWANCE, RESERVED_NAMES, Sensor, SensorEntry
from smf_detector.config.validation import validate
from smf_detector.vehicles.registry import ModelConfig, vehicle_of
from smf_detector.vehicles.vehicle import Vehicle


class RobotConfig(Document):
    """Everything that the detector knows about one robot."""

    model: ModelConfig
    """The dynamics and the bounds on their error. The key `type` chooses among them."""
    sensors: dict[str, SensorEntry] = Field(default_factory=dict)
    """Each sensor by name. `position: 0.05` is short for a sensor of that name which reads only that group.
    A bound is a Euclidean radius in SI units, and too small a value causes false alarms."""
    commands: CommandsConfig = CommandsConfig()
    detector: DetectorConfig = DetectorConfig()
    driver: DriverConfig = DriverConfig()
    log: LogConfig = LogConfig()

    def with_detector(self, **changes: Any) -> "RobotConfig":
        """Return a checked copy with these keys of `detector` changed."""
        detector = validate(DetectorConfig, dict(self.detector) | changes, "detector")
        return self.model_copy(update={"detector": detector})

    @property
    def vehicle(self) -> Vehicle[Any]:
        """All that depends on the kind of robot."""
        return vehicle_of(self.model)

    @property
    def channels(self) -> dict[str, Sensor]:
        """Each sensor by name, whichever way the file gives it."""
        return {name: Sensor.of(name, entry) for name, entry in self.sensors.items()}

    @property
    def bounds(self) -> dict[str, float]:
        """The tightest bound on each quantity that some sensor reads."""
        found: dict[str, float] = {}
        for sensor in self.channels.values():
            for quantity, bound in sensor.bounds.items():
                found[quantity] = min(bound, found.get(quantity, bound))
        return found

    def longest_gap(self, sensor: str | None = None) -> float | None:
        """Return the most seconds between two readings that a sensor's rate allows, or None without one.

        A sensor with no `rate` of its own, and None, go by `detector.sample_rate`.
        """
        own = self.channels.get(sensor or "")
        rate = (own.rate if own else None) or self.detector.sample_rate
        return GAP_ALLOWANCE / rate if rate else None

    @model_validator(mode="after")
    def _check_sensors(self) -> "RobotConfig":
        self.vehicle.check_sensors(self.bounds)
        origin = self.driver.origin
        if origin is not None and any(origin) and not self.vehicle.has_pose:
            raise ValueError("driver.origin: this model has no pose to move; give 'model.pose', or no origin")
        known = self.vehicle.quantities
        for sensor in self.channels.values():
            if not sensor.shorthand:
                _need_own_name(sensor, known)
            for quantity in sensor.bounds:
                if quantity not in known:
                    where = "sensors" if sensor.shorthand else f"sensors.{sensor.name}"
                    raise ValueError(
                        f"{where}: a {self.model.type} has no group '{quantity}'; {suggest(quantity, known)}"
                    )
        return self


def _need_own_name(sensor: Sensor, quantities: tuple[str, ...]) -> None:
    """A sensor's name is the source of its alarms, and the first part of its columns in a table."""
    name = sensor.name
    if not (name.isascii() and name.isidentifier()):
        raise ValueError(f"sensors: '{name}' cannot name a sensor; use letters, digits and underscores")
    if name in RESERVED_NAMES or (name in quantities and list(sensor.bounds) != [name]):
        raise ValueError(f"sensors: '{name}' already means something else; give the sensor another name")
