"""Settings of the formation controller."""

from pydantic import Field, model_validator

from smf_detector.config.base import NonNegative, Positive, Section
from smf_detector.config.leader import Point


class Gains(Section):
    """Feedback on the formation error. A multirotor's sets an acceleration, a ground robot's a velocity."""

    position: Positive
    """On the position error against the neighbours: 1/s² for a multirotor, 1/s on the ground."""
    velocity: NonNegative = 0.0
    """1/s, on a multirotor's velocity error against the leader. It includes the vehicle's own damping."""


class Geofence(Section):
    """A box that the robots stay inside. Ground robots ignore z."""

    low: Point
    """m. The least x, y and z."""
    high: Point
    """m. The greatest x, y and z."""

    @model_validator(mode="after")
    def _need_volume(self) -> "Geofence":
        if any(low >= high for low, high in zip(self.low, self.high, strict=True)):
            raise ValueError("each value of 'low' must be below that of 'high'")
        return self


class SafetyConfig(Section):
    """The limits that the safety filter keeps."""

    separation: NonNegative = 0.6
    """m, between the centres of any two robots. The radii of both estimates are added.
    0 switches avoidance off."""
    max_speed: Positive | None = None
    """m/s. Left out, the model's limit applies."""
    max_acceleration: Positive = 6.0
    """m/s². Too small a value for the leader's path leaves the robots behind."""
    geofence: Geofence | None = None
    """A box to stay inside, with the radius of the estimate as a margin."""
    right_of_way: bool = True
    """With `trim`, a robot on station does not give way to up to `trim` neighbours that have left theirs
    and that hear it. Off, a neighbour that lies about being close can push it away."""


class WatermarkConfig(Section):
    """Short command pulses at unpredictable times, which replayed readings must contradict."""

    enabled: bool = False
    """Without it, a replay with added noise can pass while the robot hovers."""
    interval: Positive = 1.0
    """Mean seconds between pulses. Each gap is between half and one and a half times this."""
    margin: float = Field(default=1.25, ge=1.0, le=10.0)
    """The size of a pulse, as a multiple of the smallest that noise within the bounds cannot hide."""


class ControlConfig(Section):
    """The consensus law and its defences."""

    gains: Gains | None = None
    """Left out, gains are designed for each kind of robot."""
    bandwidth: Positive = 2.5
    """1/s. The rate at which designed gains make an error decay. It is lowered if the delays demand it."""
    link_delay: NonNegative = 0.1
    """s. The link delay for which given gains are checked. Designed gains are stable for any.
    `smf check` also works out the age of leader reports from it."""
    trim: int = Field(default=0, ge=0, le=100)
    """W-MSR: ignore this many of the highest and of the lowest neighbours, and believe a relayed leader
    report only when one more than this many agree. `smf check` says how many the graph allows."""
    dead_zone: NonNegative | None = None
    """m. Neighbours whose mean error is smaller than this count as being on their slots, so that their noise
    is not handed on. Left out, four times the bound on the position, up to 0.4 m. 0 gives the linear law."""
    approach_speed: Positive = 2.0
    """m/s. The greatest speed, relative to the leader, at which a robot heads for its slot."""
    look_ahead: Positive = 0.08
    """m. A unicycle steers the point this far in front of its axle."""
    estimate_timeout: Positive = 0.5
    """Seconds without an estimate after which the robot stops. At least two periods are allowed."""
    leader_timeout: Positive = 2.0
    """The age in seconds past which a leader report is not followed. Each hop adds a period and the link
    delay. At least two periods are allowed."""
    interlock: Positive | None = None
    """Seconds. In the live nodes, every robot [halts](testbed.md#stopping-the-whole-fleet) while any node of
    the fleet has been silent for this long. At least two periods are allowed. Left out, the others go on."""
    safety: SafetyConfig = SafetyConfig()
    """Limits on every command."""
    watermark: WatermarkConfig = WatermarkConfig()
    """Pulses that expose a replay."""
