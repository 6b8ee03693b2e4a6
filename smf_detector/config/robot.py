"""The robot file: a model, the bounds of its sensors, and settings."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from smf_detector.config.base import Document, Positive, suggest
from smf_detector.config.detector import CommandsConfig, DetectorConfig
from smf_detector.config.driver import DriverConfig
from smf_detector.config.fuzzy import FuzzyConfig
from smf_detector.config.log import LogConfig
from smf_detector.config.validation import validate
from smf_detector.config.vehicles import MultirotorConfig, UnicycleConfig

ModelConfig = Annotated[MultirotorConfig | UnicycleConfig | FuzzyConfig, Field(discriminator="type")]


class RobotConfig(Document):
    """Everything that the detector knows about one robot."""

    model: ModelConfig
    """The dynamics and the bounds on their error. The key `type` chooses among them."""
    sensors: dict[str, Positive] = Field(default_factory=dict)
    """Noise bound of each sensor group, as a Euclidean radius in SI units. Leave out a group that is
    not measured. Too small a value causes false alarms."""
    commands: CommandsConfig = CommandsConfig()
    detector: DetectorConfig = DetectorConfig()
    driver: DriverConfig = DriverConfig()
    log: LogConfig = LogConfig()

    def with_detector(self, **changes: Any) -> "RobotConfig":
        """Return a checked copy with these keys of `detector` changed."""
        detector = validate(DetectorConfig, dict(self.detector) | changes, "detector")
        return self.model_copy(update={"detector": detector})

    @model_validator(mode="after")
    def _check_sensors(self) -> "RobotConfig":
        if isinstance(self.model, FuzzyConfig):
            self.model.check_sensors(self.sensors)
        groups = self.model.groups
        for name in self.sensors:
            if name not in groups:
                raise ValueError(
                    f"sensors: a {self.model.type} has no group '{name}'; {suggest(name, groups)}"
                )
        if isinstance(self.model, MultirotorConfig | UnicycleConfig) and "position" not in self.sensors:
            raise ValueError("sensors: 'position' is missing; add its noise bound in metres")
        return self
