"""What the rest of the package asks of a kind of robot.

Loading a robot file imports this module, so it and each folder's `config` and `vehicle` modules use no
numerical library.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

from smf_detector.config.base import Section

if TYPE_CHECKING:
    from smf_detector.vehicles.model import Model

Vector = tuple[float, ...]
CommandKind = Literal["twist", "position", "acceleration", "values"]
QUANTITY_UNITS = {
    "position": "m",
    "velocity": "m/s",
    "heading": "rad",
    "altitude": "m",
    "acceleration": "m/s²",
}


class VehicleConfig(Section):
    """The `model` section of a robot file."""

    type: str


class Variable(NamedTuple):
    """One state or one input."""

    name: str
    unit: str
    """m, m/s, m/s², rad or rad/s. It is empty where the robot file does not say."""


class Limit(NamedTuple):
    """The length that some of the inputs are scaled down to, together."""

    key: str
    """Its key in the `model` section."""
    value: float
    unit: str
    inputs: slice


class CommandPart(NamedTuple):
    """One of the two parts of a command, whose sizes a drive can trade against each other."""

    name: str
    inputs: slice
    least_rate: float
    """Per second. Any driver that is worth modelling changes it at least this fast."""
    cost: float
    """The most that one unit of it can take from the other part, at the drive's limit."""
    rate: float = math.inf
    """Per second. The robot file's limit on its change."""


class Motion(NamedTuple):
    """What a pose or an odometry message says, in the east-north-up world frame. None means not given."""

    position: Sequence[float] | None = None
    """m. A robot on the ground gives only x and y."""
    heading: float | None = None
    """rad, anticlockwise from east."""
    velocity: Sequence[float] | None = None
    """m/s."""
    turn_rate: float | None = None
    """rad/s, anticlockwise."""


class Twist(NamedTuple):
    """A velocity command, forward-left-up or east-north-up as `Vehicle.twist_frame` says."""

    linear: Sequence[float]
    """x, y and z in m/s."""
    turn_rate: float
    """rad/s, anticlockwise."""


Config = TypeVar("Config", bound=VehicleConfig)


class Vehicle(ABC, Generic[Config]):
    """One kind of robot, with the parameters of one robot file. Get it from `RobotConfig.vehicle`.

    Its folder also holds the parts that belong to higher layers. Each of those layers loads its own part by
    name: `control` loads `steering`, `calibration` loads `fit`, and `sim` loads `plant`.
    """

    section: ClassVar[type[VehicleConfig]]
    """The schema of its `model` section."""
    example: ClassVar[Mapping[str, Any] | None] = None
    """The least keys of a valid section, which calibration starts from. None: it cannot be calibrated."""
    speed_error_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that bound how far its position can stray from the commanded one."""
    follows_path: ClassVar[bool] = True
    """It has a `steering` module, and so can keep a slot behind a leader on a path."""
    rotorcraft: ClassVar[bool] = False
    """It flies behind an autopilot, so a PX4 log or a simulated quadrotor can stand for it."""

    def __init__(self, config: Config) -> None:
        self.config = config

    @property
    def name(self) -> str:
        """The value of `model.type`, for messages."""
        return self.config.type

    @property
    def folder(self) -> str:
        """The import path of its folder."""
        return type(self).__module__.rpartition(".")[0]

    @abstractmethod
    def build_model(self) -> "Model":
        """Return the dynamics that the filter runs. This loads the compiled kernels."""

    @property
    def period(self) -> float | None:
        """The seconds per step of a model given as discrete-time rules, or None in continuous time."""
        return None

    def describe(self) -> list[str]:
        """Return any lines that `smf check` should print about the model itself."""
        return []

    # States, inputs and sensors

    @property
    @abstractmethod
    def states(self) -> tuple[Variable, ...]:
        """The states, in order."""

    @property
    @abstractmethod
    def inputs(self) -> tuple[Variable, ...]:
        """The inputs, in order."""

    @property
    @abstractmethod
    def limits(self) -> tuple[Limit, ...]:
        """The limits at which a command saturates."""

    @property
    def command_parts(self) -> tuple[CommandPart, ...]:
        """The two parts of its command, in order. With none, it can have no calibrated envelope."""
        return ()

    @property
    @abstractmethod
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        """The runs of states that a sensor can read directly, by name and in order."""

    @property
    def angles(self) -> tuple[str, ...]:
        """The states that wrap."""
        return ()

    @property
    def quantities(self) -> tuple[str, ...]:
        """All that a robot file may give a sensor's bound for."""
        return tuple(self.groups)

    @property
    def state_names(self) -> tuple[str, ...]:
        """The names of the states, in order."""
        return tuple(state.name for state in self.states)

    @property
    def input_names(self) -> tuple[str, ...]:
        """The names of the inputs, in order."""
        return tuple(variable.name for variable in self.inputs)

    @property
    def distinct_inputs(self) -> tuple[str, ...]:
        """One input of each set whose members act alike, such as the three axes of a multirotor."""
        return self.input_names

    def unit_of(self, name: str) -> str:
        """Return the unit of a state, an input or a sensed quantity, or "" if it is not known."""
        member = self.groups.get(name, (name,))[0]
        units = dict(self.states + self.inputs)
        return units.get(member) or QUANTITY_UNITS.get(name, "")

    def check_sensors(self, quantities: Collection[str]) -> None:
        """Raise ValueError unless sensors that read these quantities can start and run a filter."""
        misspelt = set(quantities) - set(self.quantities)  # that has a better message of its own
        if "position" not in quantities and not misspelt:
            raise ValueError("sensors: 'position' is missing; add its noise bound in metres")

    # Poses and twists

    @property
    def has_pose(self) -> bool:
        """Whether a pose or an odometry message can give its readings."""
        return True

    @property
    @abstractmethod
    def planar(self) -> bool:
        """Whether it has a pose with no height."""

    @property
    def floor(self) -> float | None:
        """The height up to which the ground may keep it from obeying, if the robot file gives one."""
        return None

    @property
    def twist_groups(self) -> tuple[str, ...]:
        """The groups that need the twist of an odometry message, so that a pose alone cannot give them."""
        return ()

    @abstractmethod
    def readings_from_motion(self, motion: Motion) -> dict[str, Vector]:
        """Return each group that a pose or an odometry message gives in full."""

    @abstractmethod
    def motion_from_readings(self, readings: Mapping[str, Sequence[float]]) -> Motion:
        """Return what these groups say of the robot's motion. It undoes `readings_from_motion`."""

    def motion_from_state(self, state: Sequence[float]) -> Motion:
        """Return what a whole state says of the robot's motion."""
        values = dict(zip(self.state_names, state, strict=True))
        return self.motion_from_readings(
            {group: [values[name] for name in names] for group, names in self.groups.items()}
        )

    @property
    def command_kind(self) -> CommandKind:
        """What can carry its command besides a list of values: a twist, or a world-frame vector."""
        return "twist"

    @property
    @abstractmethod
    def twist_frame(self) -> Literal["body", "world"]:
        """The frame that the two conversions below work in.

        With `world`, each input is one component of the twist, so a spread converts as a twist does.
        """

    @abstractmethod
    def command_from_twist(self, twist: Twist) -> Vector:
        """Return the inputs that a twist asks for, not yet saturated."""

    @abstractmethod
    def twist_from_command(self, command: Sequence[float]) -> Twist:
        """Return the twist that asks for these inputs."""

    @abstractmethod
    def command_from_ned(self, command: Sequence[float]) -> Vector:
        """Return the inputs for ones given north-east-down or forward-right-down. It is its own inverse."""
