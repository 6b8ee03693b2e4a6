"""What only a simulation knows: noise, link quality and attacks. No detector or controller reads it."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from smf_detector.config.base import NonNegative, Number, Positive, Section
from smf_detector.config.fuzzy_fleet import WaveformsConfig
from smf_detector.config.leader import Point

EVERY_ROBOT = "*"


class Attack(Section):
    """What every attack has."""

    robot: str
    """The robot whose sensor, actuator or broadcast is attacked."""
    start: NonNegative
    """s from the start of the scenario."""
    end: Positive | None = None
    """s. The attack acts before this time. Left out, it never ends."""

    @model_validator(mode="after")
    def _need_duration(self) -> "Attack":
        if self.end is not None and self.end <= self.start:
            raise ValueError("'end' must be later than 'start'")
        return self

    def strikes(self, name: str) -> bool:
        """Return whether the attack is on this robot."""
        return self.robot in (name, EVERY_ROBOT)

    def active(self, t: float) -> bool:
        """Return whether the attack acts at scenario time t, allowing for the rounding of sample times."""
        return self.start <= t + 1e-9 and (self.end is None or t + 1e-9 < self.end)


class Injection(Attack):
    """Adds offset + rate (t − start) to a signal."""

    offset: tuple[Number, ...] = ()
    """The step, with one value for each component of the signal."""
    rate: tuple[Number, ...] = ()
    """The drift per second, with one value for each component of the signal."""

    @model_validator(mode="after")
    def _need_size(self) -> "Injection":
        if not (self.offset or self.rate):
            raise ValueError("give 'offset' for a step, 'rate' for a drift, or both")
        if self.offset and self.rate and len(self.offset) != len(self.rate):
            raise ValueError("'offset' and 'rate' differ in length; give one value for each component")
        return self

    @property
    def size(self) -> int:
        """The number of components."""
        return len(self.offset or self.rate)


class SensorAttack(Injection):
    """A step or a drift on one sensor."""

    type: Literal["sensor"] = "sensor"
    group: str = "position"
    """The sensor, or one quantity of a named sensor, such as `gps.position`."""


class CommandAttack(Injection):
    """An injection into the command."""

    type: Literal["command"] = "command"
    hidden: bool = False
    """Inject behind the actuator's topic, where the detector cannot see it."""


class LinkAttack(Injection):
    """An injection into the centre of a broadcast estimate. Missing trailing components are zero."""

    type: Literal["link"] = "link"
    to: tuple[str, ...] | None = None
    """The receivers that get the forgery. Left out, all of them."""
    reports: bool = True
    """Forge the leader reports on the link by the same amount."""
    fix: bool = True
    """Forge the position in the robot's [testimony](sightings.md#testimony) by the same amount."""


class ReplayAttack(Attack):
    """Replaces readings by recorded ones."""

    type: Literal["replay"] = "replay"
    delay: Positive
    """s. Recording begins this long before `start`."""
    window: Positive | None = None
    """Seconds recorded, and played in a loop. Left out, it equals `delay`."""
    groups: tuple[str, ...] | None = None
    """The sensors, or quantities of them, that are replayed. Left out, all of them."""
    noise: NonNegative = 0.0
    """Fresh noise that hides the repetition, as a share of each group's bound."""
    stamps: Literal["fresh", "old"] = "fresh"
    """Whether the replayed readings get new stamps or keep their recorded ones."""

    @model_validator(mode="after")
    def _need_recording(self) -> "ReplayAttack":
        if self.delay > self.start:
            raise ValueError("'delay' reaches back before the scenario begins; lower it or raise 'start'")
        if self.window is not None and self.window > self.delay:
            raise ValueError("'window' exceeds 'delay', so the recording would not be finished; lower it")
        return self


class ReceiverAttack(Attack):
    """An attack on a position sensor as a whole."""

    robot: str
    """The robot whose receiver is attacked, or `"*"` for all of them alike."""
    sensor: str | None = None
    """The receiver. Left out, it is the first sensor that reads the position. Single bounds on the position
    and the velocity count as one receiver."""


class SpoofAttack(ReceiverAttack):
    """A consistent spoof: the lie on the velocity is the rate of the lie on the position."""

    type: Literal["spoof"] = "spoof"
    offset: Point = (0.0, 0.0, 0.0)
    """m. The lie on the position at the start."""
    rate: Point = (0.0, 0.0, 0.0)
    """m/s. The lie on the velocity at the start."""
    acceleration: Point = (0.0, 0.0, 0.0)
    """m/s² at which the lie on the velocity grows."""
    max_speed: Positive | None = None
    """m/s. It stops growing when it has gained this much."""
    believed: bool = True
    """A multirotor's autopilot flies on the spoofed receiver, as real ones do."""

    @model_validator(mode="after")
    def _need_lie(self) -> "SpoofAttack":
        if not any((*self.offset, *self.rate, *self.acceleration)):
            raise ValueError("give 'offset', 'rate' or 'acceleration'")
        return self


class JamAttack(ReceiverAttack):
    """The receiver gives no readings. The autopilot goes on by its other sensors."""

    type: Literal["jam"] = "jam"


class RangeInjection(Attack):
    """Adds offset + rate (t − start) to measured distances."""

    offset: Number = 0.0
    """m."""
    rate: Number = 0.0
    """m/s."""


class SightingAttack(RangeInjection):
    """Forges the robot's own sightings before its detector gets them."""

    type: Literal["sighting"] = "sighting"
    target: str | None = None
    """The neighbour or anchor whose sightings are forged. Left out, all of them."""
    bearing: Number = 0.0
    """rad added to each bearing."""


class TestimonyAttack(RangeInjection):
    """The robot lies to its neighbours about what it measures."""

    type: Literal["testimony"] = "testimony"
    to: tuple[str, ...] | None = None
    """The neighbours that are lied to. Left out, all of them."""
    disputes: tuple[str, ...] = ()
    """Robots and anchors that it falsely says it has caught."""


AttackConfig = Annotated[
    SensorAttack
    | CommandAttack
    | LinkAttack
    | ReplayAttack
    | SpoofAttack
    | JamAttack
    | SightingAttack
    | TestimonyAttack,
    Field(discriminator="type"),
]


class NoiseConfig(Section):
    """How sensor noise and disturbances are drawn within each robot's bounds."""

    type: Literal["white", "on_bound", "held"] = "white"
    """`white` is uniform within the bound, `on_bound` is always at it, and `held` stays at it for `hold`."""
    scale: NonNegative = 1.0
    """The share of each bound that is used. Above 1, the detector's promise does not apply."""
    hold: Positive = 2.0
    """Seconds for which `held` noise keeps its value."""


class QuadrotorConfig(Section):
    """The air and the sensors of the MuJoCo quadrotor, which owe nothing to the robot file."""

    gusts: float = Field(default=2.0, ge=0.0, le=20.0)
    """m/s. The greatest wind speed. The wind swings to a new direction every two seconds."""
    position_noise: NonNegative = 0.05
    """m. The true bound on the error of a position reading."""
    velocity_noise: NonNegative = 0.05
    """m/s. The true bound on the error of a velocity reading."""


class SimulationConfig(Section):
    """The simulated world. A real fleet's file leaves this section out."""

    seed: int = Field(default=0, ge=0)
    """Fixes every random draw. `--seed` overrides it."""
    plant: Literal["equations", "mujoco"] = "equations"
    """What moves the robots. `equations` integrates each model's own equations. `mujoco` flies a rigid-body
    quadrotor in place of each multirotor, and needs `pip install mujoco`."""
    quadrotor: QuadrotorConfig = QuadrotorConfig()
    """Settings of the `mujoco` plant."""
    noise: NoiseConfig = NoiseConfig()
    """Sensor noise and disturbances."""
    waveforms: WaveformsConfig = WaveformsConfig()
    """Formulas that replace `noise` for agents with `fuzzy` models."""
    link_loss: float = Field(default=0.0, ge=0.0, le=1.0)
    """The probability that a message between robots is lost."""
    link_delay: NonNegative = 0.0
    """Seconds that a message between robots takes."""
    sighting_loss: float = Field(default=0.0, ge=0.0, le=1.0)
    """The probability that a sighting is missed."""
    settling: NonNegative = 5.0
    """Seconds before the formation error starts to count."""
    attacks: tuple[AttackConfig, ...] = ()
    """The attack schedule."""
