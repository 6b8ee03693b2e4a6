"""Settings of the detector's checks and of its recovery."""

import math
from typing import Annotated, Literal

from pydantic import Field, model_validator

from smf_detector.config.base import NonNegative, Positive, Section
from smf_detector.config.outliers import OutlierCount, Window

Pair = tuple[NonNegative, NonNegative]


class EnvelopeConfig(Section):
    """The commands that [calibration covers](calibration.md#the-envelope). Each pair is a ground robot's
    speed and its turn rate or steering angle, or a multirotor's horizontal and vertical command."""

    sizes: list[Pair] = Field(min_length=1, max_length=100)
    """The corners of the sizes that the robot was seen to follow. It may cut a larger command down."""
    change: Pair
    """The largest change within 0.3 s. The robot may follow a larger one late."""
    repeated_change: Pair
    """The largest sum of the steps within 0.3 s, without the largest step. It may skip busier commands."""
    guessed: dict[str, Positive] = Field(default_factory=dict)
    """The limits under `model` that are guesses. While one has this value, it rises with the commands."""


class CommandsConfig(Section):
    """How commands reach the vehicle."""

    delay: tuple[NonNegative, NonNegative] = (0.0, 0.0)
    """Least and greatest time in s from a command's stamp to its effect. It may vary freely in between.
    An interval that misses the real delay causes false alarms when the command changes."""
    timeout: Positive = 0.5
    """Seconds without a new command after which `on_timeout` applies."""
    on_timeout: Literal["either", "hold", "stop"] = "either"
    """Whether the vehicle then keeps its last command or stops. `either` covers both and sees less."""
    match_window: Positive = 2.0
    """A delivered command must equal one that the controller issued within this many seconds."""
    match_tolerance: NonNegative = 1e-5
    """The difference that still counts as equal, for drivers that round to 32 bits."""
    envelope: EnvelopeConfig | None = None
    """Written by `smf calibrate`. Left out, the model is trusted for every command."""

    @property
    def longest_safe_gap(self) -> float:
        """The longest time between the stamps of two commands across which the vehicle cannot time out.

        It times out on the gap between their arrivals, which a varying delay stretches.
        """
        return math.inf if self.on_timeout == "hold" else self.timeout - (self.delay[1] - self.delay[0])

    def may_expire(self, gap: float) -> bool:
        """Return whether the vehicle may stop between two commands stamped `gap` apart."""
        return gap > self.longest_safe_gap

    @model_validator(mode="after")
    def _need_ordered_delay(self) -> "CommandsConfig":
        if self.delay[0] > self.delay[1]:
            raise ValueError("'delay' is [least, greatest]; swap the two values")
        return self


class OutliersConfig(OutlierCount):
    """How many contradicting samples may be outliers. Each is left out, and counted as an input fault. With
    `alarm_after` above 1, the blind spots are estimates.
    """

    window: Window = 20
    """n: among this many latest samples that read the contradicting group."""
    rule: Literal["widen", "drop"] = "widen"
    """`widen` counts all sensors together, and widens every earlier reading at each outlier. `drop` counts
    each sensor by itself and leaves out only what contradicts, so it catches much smaller attacks."""
    jolt: NonNegative = 0.0
    """m/s. Under `drop`, an outlier of the velocity may be a true change of up to this much, as in a gust."""

    @model_validator(mode="after")
    def _need_rule_for_jolt(self) -> "OutliersConfig":
        if self.jolt and self.rule != "drop":
            raise ValueError("'jolt' has no effect under this rule; set 'rule' to drop")
        return self


class LinksConfig(Section):
    """What a neighbour's broadcast must satisfy."""

    timeout: Positive = 1.0
    """Seconds of silence after which a link is lost. An estimate older than this is stale."""
    clock_skew: NonNegative = 0.5
    """An estimate stamped more than this many seconds ahead is refused."""
    max_radius: Positive = 100.0
    """An estimate with a larger half-width in any state is refused as huge."""
    max_rate: Positive = 500.0
    """Messages a second, per link, past which the rest are dropped unread."""


class SightingsConfig(Section):
    """What blame and flying on assume, on a robot with [sightings](sightings.md)."""

    liars: int = Field(default=1, ge=1, le=3)
    """The most channels near this robot that lie at once. A neighbour counts as one, whatever it says.
    A channel is named only when no other choice of this many explains the failed tests."""
    unseen: Positive = 1.3
    """m, m/s and rad. The largest lie that may have passed unseen until one look-back before an alarm.
    `smf check` says whether the fleet's geometry ensures that."""


class DetectorConfig(Section):
    """The checks that run, and what happens after an alarm."""

    method: Literal["guaranteed", "paper"] = "guaranteed"
    """`paper` runs the source paper's Algorithm 1, which raises false alarms on a moving robot."""
    solver: Literal["fast", "sdp"] = "fast"
    """`sdp` solves the same problems with Clarabel. It is the reference, and far slower."""
    sample_rate: Positive | None = None
    """Readings a second of the sensors with no `rate` of their own. `smf check` gives the blind spots for
    it, and a gap of over 1.25 periods is an input fault. Left out, the rate is not checked."""
    horizons: bool = True
    """Test each reading against the earlier ones of the look-back. Off, slow drift passes."""
    lookback: Annotated[Positive, Field(le=120)] = 5.0
    """Seconds. Blame and recovery hold for an attack that began at most this long before its alarm.
    A longer one sees slower drift and recovers with a larger set."""
    repeats: bool = True
    """Flag a varying run of readings that exactly repeats an earlier one. A heuristic."""
    follow_rewind: bool = True
    """Start afresh when stamps that are over a minute from our clock go back to their beginning, as those of
    a looping bag do. A forger can imitate that, so set it to false on a real robot with such a clock."""
    gate: bool = False
    """The detector stands in front of the driver and forwards only the controller's own commands."""
    trust_actuator: bool = False
    """Never suspect a hidden change of the command, as when it does not leave the autopilot. Sensor attacks
    are then named sooner, but a real actuator attack or motor fault is blamed on a sensor."""
    believed: tuple[str, ...] | None = None
    """The sensors that the autopilot flies on, so that their lies move the vehicle too. Left out, a robot
    with sightings takes those that read its velocity, or else its position. Any other robot takes none."""
    mitigate: bool = True
    """Drop lying channels. When false, alarms are raised but the estimate follows the data."""
    max_radius: Positive = 2.0
    """When the estimate's position half-width passes this, the controller is told to hold."""
    dwell: Positive = 1.0
    """Seconds for which a channel must be honest again before it is taken back."""
    outliers: OutliersConfig = OutliersConfig()
    links: LinksConfig = LinksConfig()
    sightings: SightingsConfig = SightingsConfig()
