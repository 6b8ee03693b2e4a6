"""A user's own Takagi-Sugeno model."""

import keyword
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal

from pydantic import Field, model_validator

from smf_detector.config.base import NonNegative, Number, Positive, suggest
from smf_detector.config.equations import Equation
from smf_detector.vehicles.fuzzy.config_messages import PoseConfig, TwistConfig
from smf_detector.vehicles.fuzzy.config_parts import (
    BoundConfig,
    ErrorsConfig,
    InitialSetConfig,
    MatricesConfig,
    PlantConfig,
    PremiseConfig,
    RuleConfig,
)
from smf_detector.vehicles.vehicle import VehicleConfig

MOST_DIMENSIONS = 12  # of the state, and of the input, the output and each noise
MOST_PREMISES = 4
MOST_RULES = 128
MOST_ANGLES = 3  # each one that is near ±π doubles the work of a step
OUTPUT = "output"
RESERVED = ("t", "robot", "pi", "command", "odometry", OUTPUT)


def numbered(letter: str, count: int) -> tuple[str, ...]:
    """Return the names that formulas use for the components of a noise."""
    return tuple(f"{letter}{index + 1}" for index in range(count))


def need_known(key: str, names: Iterable[str], known: Collection[str], what: str) -> None:
    """Raise ValueError if a name under `key` is not among the known ones."""
    for name in names:
        if name not in known:
            raise ValueError(
                f"{key}: there is no {what} '{name}'; {suggest(name, known) if known else 'add it'}"
            )


def need_size(key: str, value: Any, *size: int | None) -> None:
    """Raise ValueError unless a vector or matrix, if given, has this size. None allows any length."""
    if value is not None:
        found = (len(value), len(value[0])) if len(size) == 2 else (len(value),)
        wanted = tuple(f if s is None else s for f, s in zip(found, size, strict=True))
        if found != wanted:
            texts = [" by ".join(map(str, sizes)) for sizes in (wanted, found)]
            raise ValueError(f"{key}: needs size {texts[0]}, not {texts[1]}")
        if max(found) > MOST_DIMENSIONS:
            raise ValueError(f"{key}: the limit is {MOST_DIMENSIONS} rows or columns; use a smaller model")


def check_premises(
    premises: Mapping[str, PremiseConfig], conditions: Iterable[Mapping[str, str]], states: Collection[str]
) -> None:
    """Raise ValueError unless premises name real states and rules name real fuzzy sets."""
    for name, premise in premises.items():
        need_known(f"premises.{name}", premise.of or [name], states, "state")
    for index, when in enumerate(conditions):
        need_known(f"rules[{index}].when", when, premises, "premise")
        for name, choice in when.items():
            need_known(f"rules[{index}].when.{name}", [choice], premises[name].sets, "fuzzy set")


class FuzzyConfig(VehicleConfig):
    """A discrete-time model: linear rules blended by memberships, plus bounded errors."""

    type: Literal["fuzzy"] = "fuzzy"
    """Selects this model."""
    period: Positive
    """Seconds per step of the model. Samples should come a whole number of steps apart."""
    jitter: NonNegative = 0.0
    """s. Give it if every sample reads the state at a step, and is stamped at most this far from that step.
    At 0, samples may be taken at any time, and a gap that is not whole steps costs one step of doubt."""
    states: tuple[str, ...] = Field(min_length=1, max_length=MOST_DIMENSIONS)
    """The names of the states, in order."""
    inputs: tuple[str, ...] = Field(min_length=1, max_length=MOST_DIMENSIONS)
    """The names of the inputs, in order."""
    max_input: Positive | tuple[Positive, ...]
    """The length that a command is scaled down to, or a list of the sizes that each input is clipped to.
    The link check assumes that a neighbour keeps to it, so a large one hides link attacks."""
    premises: dict[str, PremiseConfig] = Field(default_factory=dict, max_length=MOST_PREMISES)
    """The premise variables by name. A linear model needs none."""
    shared: MatricesConfig = MatricesConfig()
    """Matrices for every rule that does not give its own."""
    rules: tuple[RuleConfig, ...] = Field((RuleConfig(),), min_length=1, max_length=MOST_RULES)
    """The rules. The default is a single one, made of the `shared` matrices."""
    disturbance: BoundConfig
    """The bound on w. Too small a one causes false alarms."""
    noise: BoundConfig | None = None
    """The bound on v. Needed when the rules have an output."""
    errors: ErrorsConfig = ErrorsConfig()
    """How far the plant may be from the rules."""
    region: dict[str, tuple[Number, Number]] = Field(default_factory=dict)
    """[least, greatest] of each state that the rules and error terms are limited to. Once a set leaves
    it, the detector reports `outside_region` and its alarms are no longer proofs."""
    state_groups: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Runs of consecutive states with one unit, such as {position: [x, y]}. A group with a bound under
    `sensors` is read directly, and gets the tests over longer horizons."""
    angles: tuple[str, ...] = Field((), max_length=MOST_ANGLES)
    """The states that wrap, in rad. The rules must hold for each from −π to π, or within its `region`."""
    pose: PoseConfig | None = None
    """The states that a pose gives. With it, readings can come as odometry or as poses."""
    odometry_twist: TwistConfig | None = None
    """The states that the twist of an odometry message gives. It needs `pose`."""
    twist: TwistConfig | None = None
    """The inputs that a commanded twist gives. With it, commands can come as twists."""
    initial: InitialSetConfig | None = None
    """Where the state starts. Needed unless every state is read directly or has a `region`."""
    scale: tuple[Positive, ...] | None = None
    """A typical error of each state, to weigh mixed units when a set's size is minimised. Default: ones."""
    plant: PlantConfig | None = None
    """The true equations, for `smf check` and the simulator."""

    def matrix(self, rule: RuleConfig, name: str) -> Any:
        """Return a rule's own matrix of that name, or the shared one, or None."""
        return getattr(rule, name) or getattr(self.shared, name)

    @property
    def output_size(self) -> int:
        """The length of y, or 0."""
        return len(self.matrix(self.rules[0], "C") or ())

    @property
    def disturbance_size(self) -> int:
        """The length of w."""
        return len((self.matrix(self.rules[0], "M") or [self.states])[0])

    @property
    def noise_size(self) -> int:
        """The length of v."""
        given = self.matrix(self.rules[0], "D")
        return len(given[0]) if given else self.output_size

    @property
    def wrapped(self) -> tuple[str, ...]:
        """The states that wrap: `angles` and the pose's yaw."""
        yaw = self.pose and self.pose.yaw
        return tuple(state for state in self.states if state in self.angles or state == yaw)

    @property
    def _groups(self) -> dict[str, tuple[str, ...]]:
        """`state_groups`, and those that the pose and the angles imply for states that are in none."""
        implied: dict[str, tuple[str, ...]] = {}
        if self.pose:
            implied = {"position": self.pose.position} | (
                {"heading": (self.pose.yaw,)} if self.pose.yaw else {}
            )
        groups = dict(self.state_groups)
        for name, members in (*implied.items(), *((angle, (angle,)) for angle in self.angles)):
            if not any(state in taken for state in members for taken in groups.values()):
                groups.setdefault(name, members)
        return groups

    @property
    def partition(self) -> dict[str, tuple[str, ...]]:
        """All groups in state order, or none. A state in no group is one of its own name."""
        groups = self._groups
        owners = {state: name for name, members in groups.items() for state in members}
        names = [owners.get(state, state) for state in self.states] if owners else []
        return {name: groups.get(name, (name,)) for name in names}

    def check_sensors(self, sensors: Collection[str]) -> None:
        """Raise ValueError unless these direct sensors are enough to start and run a filter."""
        if OUTPUT in sensors:
            raise ValueError(f"sensors: the bound of '{OUTPUT}' goes under model.noise")
        need_known("sensors", sensors, self.partition, "group under model.state_groups named")
        if not sensors and not self.output_size:
            raise ValueError(
                "nothing is measured; give the rules a 'C', or a state group a bound in 'sensors'"
            )
        read = {state for name in sensors for state in self.partition[name]}
        for state in self.states if self.initial is None else ():
            if state not in (*read, *self.wrapped) and not (self.partition and state in self.region):
                raise ValueError(f"model: nothing bounds '{state}' at the first sample; add 'initial'")
        if self.pose:
            carried = {*self.pose.position, self.pose.yaw, *(self.odometry_twist or TwistConfig()).parts}
            if missing := sorted(read - carried) + [OUTPUT] * bool(self.output_size):
                raise ValueError(
                    f"model.pose: odometry would not carry '{missing[0]}'; name it in 'pose' or "
                    "'odometry_twist', or remove 'pose' and send the readings as values"
                )

    @model_validator(mode="after")
    def _need_small_jitter(self) -> "FuzzyConfig":
        if not self.jitter < 0.25 * self.period:
            raise ValueError(
                "'jitter' must be under a quarter of 'period', or a gap could be either of two counts"
            )
        return self

    @model_validator(mode="after")
    def _check(self) -> "FuzzyConfig":
        self._check_messages()
        self._check_names()
        check_premises(self.premises, [rule.when for rule in self.rules], self.states)
        self._check_rules()
        self._check_bounds()
        self._check_plant()
        return self

    def _check_names(self) -> None:
        names = self.states + self.inputs
        for name in (*names, *self.state_groups):
            taken = name in RESERVED or keyword.iskeyword(name) or re.fullmatch(r"[wv]\d+", name)
            if taken or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
                raise ValueError(
                    f"'{name}' cannot name a state, input or group; use letters, digits and _, and avoid "
                    f"w1, v1 and so on, Python's keywords and {', '.join(RESERVED)}"
                )
            if names.count(name) > 1:
                raise ValueError(f"'{name}' names two states or inputs; rename one")
        need_known("region", self.region, self.states, "state")
        for name, members in self.state_groups.items():
            need_known(f"state_groups.{name}", members, self.states, "state")
        listed = tuple(state for members in self.partition.values() for state in members)
        if self.partition and (listed != self.states or set(self._groups) - set(self.partition)):
            raise ValueError(
                "state_groups: each group must list consecutive states in order, none of them twice"
            )
        for name, members in self.partition.items():
            if len(members) > 1 and set(members) & set(self.wrapped):
                raise ValueError(f"state_groups.{name}: a state that wraps needs a group of its own")

    def _check_messages(self) -> None:
        need_known("angles", self.angles, self.states, "state")
        pose, measured = self.pose, self.odometry_twist
        states = [*pose.position, pose.yaw] if pose else []
        for key, parts, known, what in (
            ("pose", states, self.states, "state"),
            ("odometry_twist", [*states, *measured.parts] if measured else [], self.states, "state"),
            ("twist", self.twist.parts if self.twist else [], self.inputs, "input"),
        ):
            names = [name for name in parts if name is not None]
            need_known(key, names, known, what)
            if len(set(names)) < len(names):
                raise ValueError(f"{key}: one {what} is named twice; give each part its own")
        if pose and self.states[self.states.index(pose.x) :][: len(pose.position)] != pose.position:
            raise ValueError(
                f"pose: list {', '.join(pose.position)} together and in this order under 'states'"
            )
        if measured and not (pose and (pose.yaw or measured.frame == "world")):
            raise ValueError("odometry_twist: add 'pose', and its 'yaw' too unless the frame is 'world'")
        if self.twist and (missing := [name for name in self.inputs if name not in self.twist.parts]):
            raise ValueError(f"twist: no part gives the input '{missing[0]}'; name it, or remove 'twist'")

    def _check_rules(self) -> None:
        size, outputs = len(self.states), self.output_size
        sizes = {
            "A": (size, size),
            "B": (size, len(self.inputs)),
            "M": (size, self.disturbance_size),
            "offset": (size,),
            "C": (outputs, size),
            "D": (outputs, self.noise_size),
            "output_offset": (outputs,),
        }
        for index, rule in enumerate(self.rules):
            for name, wanted in sizes.items():
                value = self.matrix(rule, name)
                used = name in "AB" or (name in "MCD" and any(getattr(r, name) for r in self.rules))
                if value is None and used:
                    raise ValueError(f"rules[{index}]: '{name}' is missing; add it there or under 'shared'")
                key = f"rules[{index}].{name}" if getattr(rule, name) else f"shared.{name}"
                if value is not None and not wanted[0]:
                    raise ValueError(f"{key}: the model has no output; give every rule a 'C'")
                need_size(key, value, *wanted)

    def _check_bounds(self) -> None:
        size, outputs, errors = len(self.states), self.output_size, self.errors
        if outputs and self.noise is None:
            raise ValueError("'noise' is missing; add the bound on the output's noise")
        if not outputs and (self.noise or errors.output or errors.noise or errors.output_remainder):
            raise ValueError("'noise' and the output's error terms need an output; give the rules a 'C'")
        need_size("disturbance.shape", self.disturbance.shape, *[self.disturbance_size] * 2)
        need_size("noise.shape", self.noise.shape if self.noise else None, *[self.noise_size] * 2)
        for name, rows, columns in (
            ("state", size, size),
            ("disturbance", size, self.disturbance_size),
            ("output", outputs, size),
            ("noise", outputs, self.noise_size),
        ):
            if term := getattr(errors, name):
                need_size(f"errors.{name}.H", term.H, rows, None)
                need_size(f"errors.{name}.E", term.E, None, columns)
        need_size("errors.remainder", errors.remainder, size)
        need_size("errors.output_remainder", errors.output_remainder, outputs)
        need_size("scale", self.scale, size)
        if isinstance(self.max_input, tuple):
            need_size("max_input", self.max_input, len(self.inputs))
        if self.initial:
            need_size("initial.center", self.initial.center, size)
            need_size("initial.shape", self.initial.shape, size, size)
        for name, (least, greatest) in self.region.items():
            if not least < greatest:
                raise ValueError(f"region.{name}: give [least, greatest], with the least first")

    def _check_plant(self) -> None:
        if self.plant is None:
            return
        need_size("plant.next", self.plant.next, len(self.states))
        need_size("plant.output", self.plant.output, self.output_size)
        for key, texts, variables in (
            ("next", self.plant.next, self.inputs + numbered("w", self.disturbance_size)),
            ("output", self.plant.output or (), numbered("v", self.noise_size)),
        ):
            for index, text in enumerate(texts):
                try:
                    Equation(text, self.states + variables)
                except ValueError as error:
                    raise ValueError(f"plant.{key}[{index}]: {error}") from None
