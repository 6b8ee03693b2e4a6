"""Group a robot's sensors by topic, and convert each topic's messages."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import Sensor
from smf_detector.detection.timeline import Vector
from smf_detector.errors import InputError
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.frames import Placement
from smf_detector.intake.codecs.geometry import GeometryCodec, quantities_in
from smf_detector.intake.codecs.message_types import MessageType
from smf_detector.vehicles.factory import build_model

OTHER_SIZES = {"altitude": 1, "acceleration": 3}  # of the quantities that are not a run of states


class SensorPart(NamedTuple):
    """One named sensor of a message, or all of its sensors that are given as single bounds."""

    sensor: Sensor | None
    """None for the single bounds."""
    sizes: Mapping[str, int]
    """The length of each quantity, in the order of a plain list of values."""


class SensorTopic(NamedTuple):
    """A topic of the robot file, with the sensors whose readings it carries."""

    name: str
    parts: tuple[SensorPart, ...]
    topic_key: str
    type_key: str
    """The keys of the robot file that set its name and its type."""
    type_name: str | None

    @property
    def quantities(self) -> set[str]:
        """All that each of its messages must give."""
        return {quantity for part in self.parts for quantity in part.sizes}

    @property
    def sensors(self) -> list[str]:
        """The names of its sensors, as the detector knows them."""
        return [name for sensor, sizes in self.parts for name in ([sensor.name] if sensor else sizes)]

    @property
    def latency(self) -> float:
        """The longest time in s from a message's stamp to its arrival."""
        return max(sensor.latency if sensor else 0.0 for sensor, _ in self.parts)


def sensor_parts(robot: RobotConfig) -> list[SensorPart]:
    """Return the single bounds, with a model's own outputs, and then each named sensor."""
    model, groups, sensors = build_model(robot.model), robot.vehicle.groups, robot.channels.values()

    def sizes(quantities: Sequence[str]) -> dict[str, int]:
        return {name: len(groups[name]) if name in groups else OTHER_SIZES[name] for name in quantities}

    single = [sensor.name for sensor in sensors if sensor.shorthand]
    unnamed = model.group_sizes(single)
    unnamed |= sizes([name for name in single if name not in unnamed])
    named = [SensorPart(sensor, sizes(list(sensor.bounds))) for sensor in sensors if not sensor.shorthand]
    return [SensorPart(None, unnamed), *named] if unnamed else named


def sensor_topics(robot: RobotConfig) -> list[SensorTopic]:
    """Return the topics that a robot's readings arrive on. The driver's own comes first, if it is used."""
    driver = robot.driver
    found = {
        driver.odometry_topic: SensorTopic(
            driver.odometry_topic, (), "driver.odometry_topic", "driver.odometry_type", driver.odometry_type
        )
    }
    for part in sensor_parts(robot):
        sensor = part.sensor
        name = sensor.topic if sensor and sensor.topic else driver.odometry_topic
        key = f"sensors.{sensor.name}" if sensor else "driver"
        topic = found.setdefault(name, SensorTopic(name, (), f"{key}.topic", f"{key}.type", None))
        if sensor and sensor.type:
            if topic.type_name not in (None, sensor.type):
                raise InputError(f"{key}.type: {topic.type_key} gives the topic '{name}' another type")
            topic = topic._replace(type_key=f"{key}.type", type_name=sensor.type)
        found[name] = topic._replace(parts=(*topic.parts, part))
    return [topic for topic in found.values() if topic.parts]


def reading_types(robot: RobotConfig, topic: SensorTopic) -> tuple[MessageType, ...]:
    """Return the types that can carry all that a topic's sensors read."""
    vehicle, wanted = robot.vehicle, topic.quantities
    fields = ["position" if name == "altitude" else name for part in topic.parts for name in part.sizes]
    distinct = len(set(fields)) == len(fields)  # a standard message has each field once
    return tuple(
        kind
        for kind in types.READING_TYPES
        if kind.numbers or (distinct and wanted <= quantities_in(kind, vehicle))
    )


def configured_type(robot: RobotConfig, topic: SensorTopic) -> MessageType:
    """Return the type that the robot file gives a topic, or its default. Raise InputError if it is unfit."""
    fitting = reading_types(robot, topic)
    if topic.type_name is None:
        usual = (types.POINT,) if topic.quantities == {"altitude"} else (types.ODOMETRY, types.IMU)
        return next((kind for kind in usual if kind in fitting), types.VALUES)
    kind = types.BY_NAME[topic.type_name]
    if kind not in fitting:
        lacking = " or ".join(sorted(topic.quantities - quantities_in(kind, robot.vehicle)))
        cause = (
            f"gives this model no {lacking}; remove that from 'sensors'"
            if lacking
            else "cannot hold two readings of one thing; give each sensor its own 'topic'"
        )
        choices = ", ".join(other.name for other in fitting)
        raise InputError(f"{topic.type_key}: '{kind.name}' {cause}, or choose from: {choices}")
    return kind


class ReadingCodec:
    """Converts between the messages of one topic and the readings that `Detector.step` takes.

    A plain list holds the numbers of each part in turn, in the fleet's frame.

    Args:
        robot: The robot file.
        topic: One of `sensor_topics(robot)`.
        kind: The type of its messages, which must be among `reading_types`.
        placement: Where the robot's frame lies in the fleet's. Left out, it is the robot file's.
    """

    def __init__(
        self, robot: RobotConfig, topic: SensorTopic, kind: MessageType, placement: Placement | None = None
    ) -> None:
        placement = placement or Placement(robot.driver)
        self.topic, self.kind = topic, kind
        self._size = sum(size for part in topic.parts for size in part.sizes.values())
        self._parts = [
            (
                sensor.name if sensor else None,
                sizes,
                GeometryCodec(robot, kind, sizes, sensor.frame if sensor else None, placement),
            )
            for sensor, sizes in topic.parts
        ]
        plain = not kind.numbers and [part.sensor for part in topic.parts] == [None]
        self._only = self._parts[0][2] if plain else None  # the usual case, which needs no regrouping

    def read(self, message: Any) -> tuple[dict[str, Vector], float]:
        """Return the readings, and the heading or NaN. Raise ValueError for a list of the wrong length."""
        if self._only:
            return self._only.read(message)
        values: dict[str, Vector] = {}
        heading, numbers = math.nan, self._numbers_in(message)
        for name, sizes, geometry in self._parts:
            if numbers is None:
                readings, heading = geometry.read(message)
            else:
                readings = _split(numbers, sizes)
            values.update({name: sum(readings.values(), ())} if name else readings)
        return values, heading

    def write(self, message: Any, values: Mapping[str, Any]) -> None:
        """Put readings of the form that `read` returns into a message, and keep whatever else it says."""
        numbers: list[float] = []
        for name, sizes, geometry in self._parts:
            row = list(values[name]) if name else [number for group in sizes for number in values[group]]
            numbers += row
            if not self.kind.numbers:
                geometry.write(message, _split(iter(row), sizes))
        if self.kind.numbers:
            types.write_list(message, self.kind.numbers, numbers)

    def _numbers_in(self, message: Any) -> Iterator[float] | None:
        attribute = self.kind.numbers
        return iter(types.read_list(getattr(message, attribute), self._size)) if attribute else None


def _split(numbers: Iterator[float], sizes: Mapping[str, int]) -> dict[str, Vector]:
    return {quantity: tuple(islice(numbers, size)) for quantity, size in sizes.items()}
