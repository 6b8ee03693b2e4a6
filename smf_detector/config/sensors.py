"""A robot's sensors: what each one reads, how well, and where its messages come from."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Discriminator, Field, StrictInt, Tag, model_validator

from smf_detector.config.base import NonNegative, Number, Positive, Section
from smf_detector.config.driver import Axes, Geodetic, ReadingType, need_topic_name
from smf_detector.config.outliers import OutlierCount
from smf_detector.config.presets import OBSERVER, ROBOT, TARGET

QUANTITIES = ("position", "velocity", "heading", "altitude", "acceleration")
"""What a named sensor can read, in the order of its values."""
SIGHTINGS = ("range", "bearing", "relative_position")
"""What a sensor can measure of a neighbour or an anchor."""
GAP_ALLOWANCE = 1.25  # periods; a gap may be this long through jitter, and a lost reading makes it longer
RESERVED_NAMES = ("command", "control", "odometry", "link", "output")
"""These already mean something as the source of an alarm, or the name of a check."""
LONGEST_LATENCY = 5.0  # s; every filter keeps this much of its past, and runs through it again
PLACE_TYPES = ("pose", "pose_with_covariance", "point", "transform")
"""The types that give a target's position as seen from the robot."""
SensorTopic = Annotated[str, AfterValidator(lambda name: need_topic_name(name, (ROBOT, OBSERVER, TARGET)))]


class SensorFrameConfig(Section):
    """The frame that a sensor's messages are in. A key that is left out follows `driver`."""

    world: Axes | None = None
    """The axes of its positions. `frame: ned` is short for this key alone."""
    twist: Literal["body", "world"] | None = None
    """The frame of its velocities."""
    origin: tuple[Number, Number, Number, Number] = (0.0, 0.0, 0.0, 0.0)
    """x, y, z in m and yaw in rad, east-north-up: where the sensor's zero lies in the robot's world frame."""
    geodetic: Geodetic | None = None
    """Latitude and longitude in degrees, and height in m, of the zero of a sensor that gives satellite
    fixes. Left out here and under `driver`, its first fix is the zero."""
    pressure: Positive | None = None
    """Pa. The air pressure at the zero of a barometer. Left out, its first reading is the zero."""

    @model_validator(mode="before")
    @classmethod
    def _expand_axes(cls, data: Any) -> Any:
        return {"world": data} if isinstance(data, str) else data


class SightingOutliers(OutlierCount):
    """How many gross errors a sensor's sightings of one target may have. Each is an input fault."""


class SensorConfig(Section):
    """A named sensor, with a bound on each quantity that it reads. It is blamed and dropped as a whole."""

    position: Positive | None = None
    """m."""
    velocity: Positive | None = None
    """m/s, in the world frame."""
    heading: Positive | None = None
    """rad."""
    altitude: Positive | None = None
    """m. The height alone, as from a barometer."""
    acceleration: Positive | None = None
    """m/s², in the world frame with gravity removed. Between two readings, the mean acceleration must lie
    this close to the line that joins them."""
    averaged: bool = False
    """Each acceleration is the mean since the reading before it, so its bound is on that mean alone."""
    range: Positive | None = None
    """m. The distance to a neighbour or an anchor. A sensor with this, `bearing` or `relative_position` gives
    [sightings](sightings.md), and reads nothing else."""
    relative_range: Annotated[NonNegative, Field(lt=1.0)] = 0.0
    """Further error of a range, as a share of the true distance."""
    bearing: Positive | None = None
    """rad. The direction to a neighbour or an anchor, from the heading of a ground robot."""
    relative_position: Positive | None = None
    """m. The offset to a neighbour or an anchor, along the world's axes."""
    clock_error: NonNegative = 0.002
    """s. The most by which a sighting's stamp can be off, against the clock of either robot. Too small a
    value causes false alarms on fast robots."""
    outliers: SightingOutliers = SightingOutliers()
    """The gross errors of its sightings that are tolerated."""
    range_offset: Number = 0.0
    """m. A steady error, such as a radio's antenna delay. It is subtracted from each range that is read from
    a topic or a log."""
    depth: bool = False
    """Its range is the distance along the robot's heading, as from the size of a tag in a camera's image.
    Each is divided by the cosine of its bearing. A message with the target's position is left as it is."""
    ids: dict[str, str | StrictInt] = Field(default_factory=dict)
    """What a sensor for sightings calls each robot or anchor, such as the number of its tag, as in
    `{tb1: 5}`. One that is left out goes by its name."""
    topic: SensorTopic | None = None
    """Where its messages arrive. Left out, they are those of `driver.odometry_topic`, or for sightings those
    of `NAME/sightings`. For [a topic for each target](sightings.md#live), put `{target}` in it."""
    type: ReadingType | Literal["sighting"] | None = None
    """The [type of the messages](drivers.md#message-types) on its own topic. Left out, it is the first of
    `odometry`, `point`, `imu` and `values` that suits what it reads. Sightings have
    [their own types](sightings.md#live)."""
    rate: Positive | None = None
    """Readings a second. The simulator and the blind spots use it, and a gap of over 1.25 periods is an input
    fault. Left out, it is `detector.sample_rate`, and the simulator gives one each period."""
    latency: Annotated[NonNegative, Field(le=LONGEST_LATENCY)] = 0.0
    """s. The longest time from a reading's stamp to its arrival. A reading is used at the time of its stamp;
    one that comes over a second later still is dropped, and counted as an input fault."""
    frame: SensorFrameConfig = SensorFrameConfig()
    """The axes and the zero of its messages."""

    @property
    def bounds(self) -> dict[str, float]:
        """The bound on each quantity that it reads."""
        return {name: bound for name in QUANTITIES if (bound := getattr(self, name)) is not None}

    @property
    def sights(self) -> bool:
        """Whether it measures other robots and anchors, and not the robot's own state."""
        return any(getattr(self, name) is not None for name in SIGHTINGS)

    @property
    def sighting_types(self) -> tuple[str, ...]:
        """The types that can carry all that it measures of a target, with the default first."""
        if TARGET not in (self.topic or ""):
            return ("sighting",)
        ranging = ("range",) if self.bearing is None and self.relative_position is None else ()
        both = self.bearing is not None and self.relative_position is not None  # they need different axes
        return (*ranging, *(() if both else PLACE_TYPES), "sighting")

    def id_of(self, name: str) -> str:
        """Return what it calls a robot or an anchor."""
        return str(self.ids.get(name, name))

    @model_validator(mode="after")
    def _need_quantity(self) -> "SensorConfig":
        if not (self.bounds or self.sights):
            raise ValueError(
                f"it reads nothing; give the bound of one of: {', '.join(QUANTITIES + SIGHTINGS)}"
            )
        if self.bounds and self.sights:
            raise ValueError("it gives both sightings and the robot's own state; make two sensors of it")
        if self.relative_range and self.range is None:
            raise ValueError("'relative_range' adds to 'range'; give that too")
        if not self.sights and (self.outliers != SightingOutliers()):
            raise ValueError("'outliers' is for sightings; for other readings, use detector.outliers")
        if self.type and not (self.topic or self.sights):
            raise ValueError("'type' needs a 'topic'; without one, set driver.odometry_type instead")
        return self

    @model_validator(mode="after")
    def _check_sighting_input(self) -> "SensorConfig":
        if self.range_offset and self.range is None:
            raise ValueError("'range_offset' corrects a 'range'; give that too")
        if self.depth and (self.range is None or self.bearing is None):
            raise ValueError("'depth' needs both a 'range' and a 'bearing'")
        if not self.sights:
            if (
                self.ids
                or self.type == "sighting"
                or any(word in (self.topic or "") for word in (TARGET, OBSERVER))
            ):
                raise ValueError(
                    f"'ids', {TARGET} and that type are for sightings; give a bound such as 'range'"
                )
            return self
        if self.type not in (None, *self.sighting_types):
            fix = f"choose from: {', '.join(self.sighting_types)}"
            cause = (
                "cannot carry these sightings"
                if TARGET in (self.topic or "")
                else f"needs {TARGET} in 'topic'"
            )
            raise ValueError(f"the type '{self.type}' {cause}; {fix}")
        if self.frame != SensorFrameConfig() and self.relative_position is None:
            raise ValueError(
                "'frame' turns only a 'relative_position'; give ranges and bearings from the robot"
            )
        if len(set(map(str, self.ids.values()))) < len(self.ids):
            raise ValueError("'ids' gives two targets one id, so their sightings could not be told apart")
        return self


def _form(entry: Any) -> str:
    return "named sensor" if isinstance(entry, Mapping | SensorConfig) else "single bound"


SensorEntry = Annotated[
    Annotated[Positive, Tag("single bound")] | Annotated[SensorConfig, Tag("named sensor")],
    Discriminator(_form),
]


class Sensor(NamedTuple):
    """One entry of `sensors`, in either form. `position: 0.05` is a sensor named after what it reads."""

    name: str
    bounds: Mapping[str, float]
    """The bound on each quantity, in the order of the sensor's values."""
    topic: str | None = None
    rate: float | None = None
    latency: float = 0.0
    frame: SensorFrameConfig = SensorFrameConfig()
    shorthand: bool = True
    """It was given as a single bound."""
    type: str | None = None
    averaged: bool = False

    @classmethod
    def of(cls, name: str, entry: float | SensorConfig) -> "Sensor":
        """Return the sensor that an entry describes."""
        if isinstance(entry, SensorConfig):
            where = (entry.topic, entry.rate, entry.latency, entry.frame)
            return cls(name, entry.bounds, *where, shorthand=False, type=entry.type, averaged=entry.averaged)
        return cls(name, {name: entry})
