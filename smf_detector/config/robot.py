"""The robot file: a model, the bounds of its sensors, and settings."""

from typing import Any

from pydantic import Field, model_validator

from smf_detector.config.base import Document, suggest
from smf_detector.config.detector import CommandsConfig, DetectorConfig
from smf_detector.config.driver import BODY_TYPES, NATIVE_TYPES, DriverConfig
from smf_detector.config.leader import Point
from smf_detector.config.log import LogConfig
from smf_detector.config.presets import ROBOT
from smf_detector.config.sensors import GAP_ALLOWANCE, RESERVED_NAMES, Sensor, SensorConfig, SensorEntry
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
    anchors: dict[str, Point] = Field(default_factory=dict)
    """m. The surveyed x, y and z of each fixed point that the robot's sightings may name."""
    commands: CommandsConfig = CommandsConfig()
    detector: DetectorConfig = DetectorConfig()
    driver: DriverConfig = DriverConfig()
    log: LogConfig = LogConfig()

    def with_detector(self, **changes: Any) -> "RobotConfig":
        """Return a checked copy with these keys of `detector` changed.

        Parameters
        ----------
        **changes
            Keys of a robot file's `detector` section, with their new values.

        Examples
        --------
        >>> smf.load_robot("turtlebot3").with_detector(lookback=8.0).detector.lookback
        8.0
        """
        detector = validate(DetectorConfig, dict(self.detector) | changes, "detector")
        return self.model_copy(update={"detector": detector})

    def named(self, name: str) -> "RobotConfig":
        """Return the file of the robot with this name, which takes the place of each `{robot}`."""
        keys: dict[str, Any] = {"body": self.driver.body or name} if self.tracked_by_name else {}
        driver = _with_name(self.driver.model_copy(update=keys), name)
        sensors = {key: _with_name(entry, name) for key, entry in self.sensors.items()}
        same = driver == self.driver and sensors == self.sensors
        return self if same else self.model_copy(update={"driver": driver, "sensors": sensors})

    def with_plain_driver(self) -> "RobotConfig":
        """Return the robot with standard messages in place of all that only its real driver can supply."""
        driver = self.driver
        sensors = {
            name: entry.model_copy(update={"topic": f"{name}/odom", "type": None})
            if isinstance(entry, SensorConfig) and entry.type in NATIVE_TYPES
            else entry
            for name, entry in self.sensors.items()
        }
        native = driver.odometry_type in NATIVE_TYPES or driver.command_type in NATIVE_TYPES
        awaited = driver.obeying_topic or driver.autopilot not in (None, "mavros", "create3")
        if native or awaited or isinstance(driver.origin, str):
            delay = driver.longest_status_delay
            driver = DriverConfig(glitch=driver.glitch, geodetic=driver.geodetic, obeying_delay=delay)
        return self.model_copy(update={"driver": driver, "sensors": sensors})

    @property
    def tracked_by_name(self) -> bool:
        """Whether some reading is picked from a list of many bodies."""
        types = [self.driver.odometry_type, *(sensor.type for sensor in self.channels.values())]
        return any(kind in BODY_TYPES for kind in types)

    @property
    def vehicle(self) -> Vehicle[Any]:
        """All that depends on the kind of robot."""
        return vehicle_of(self.model)

    @property
    def channels(self) -> dict[str, Sensor]:
        """Each sensor of the robot's own state by name, whichever way the file gives it."""
        sighting = self.sighting_sensors
        return {name: Sensor.of(name, entry) for name, entry in self.sensors.items() if name not in sighting}

    @property
    def sighting_sensors(self) -> dict[str, SensorConfig]:
        """Each sensor that measures other robots and anchors, by name."""
        return {
            n: entry for n, entry in self.sensors.items() if isinstance(entry, SensorConfig) and entry.sights
        }

    @property
    def believed_sensors(self) -> frozenset[str]:
        """The sensors that the autopilot may fly on: `detector.believed`, or its default."""
        if self.detector.believed is not None or not self.sighting_sensors:
            return frozenset(self.detector.believed or ())
        quantity = "velocity" if "velocity" in self.bounds else "position"
        return frozenset(name for name, sensor in self.channels.items() if quantity in sensor.bounds)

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
        if self.commands.envelope and not self.vehicle.command_parts:
            raise ValueError("commands.envelope: this model's command has no sizes to cover; remove the key")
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

    @model_validator(mode="after")
    def _check_sightings(self) -> "RobotConfig":
        for name in self.detector.believed or ():
            if name not in self.channels:
                raise ValueError(f"detector.believed: no sensor '{name}'; {suggest(name, self.channels)}")
        for name, sensor in self.sighting_sensors.items():
            _need_own_name(Sensor.of(name, sensor), self.vehicle.quantities)
            if self.vehicle.period is not None or self.detector.method != "guaranteed":
                raise ValueError(
                    f"sensors.{name}: sightings need a built-in vehicle and the method 'guaranteed'"
                )
            if sensor.bearing is not None and "heading" not in self.bounds:
                raise ValueError(
                    f"sensors.{name}: a bearing needs a heading sensor; add one, or give 'relative_position'"
                )
        for name in self.anchors:
            if not name or name in self.sensors or name in RESERVED_NAMES:
                raise ValueError(
                    f"anchors: '{name}' already means something else; give the anchor another name"
                )
        return self


def _with_name(section: Any, name: str) -> Any:
    texts = dict(section) if isinstance(section, DriverConfig | SensorConfig) else {}
    keys = {key: text.replace(ROBOT, name) for key, text in texts.items() if ROBOT in str(text)}
    return section.model_copy(update=keys) if keys else section


def _need_own_name(sensor: Sensor, quantities: tuple[str, ...]) -> None:
    """A sensor's name is the source of its alarms, and the first part of its columns in a table."""
    name = sensor.name
    if not (name.isascii() and name.isidentifier()):
        raise ValueError(f"sensors: '{name}' cannot name a sensor; use letters, digits and underscores")
    if name in RESERVED_NAMES or (name in quantities and list(sensor.bounds) != [name]):
        raise ValueError(f"sensors: '{name}' already means something else; give the sensor another name")
