"""What a scenario of Takagi-Sugeno agents adds: a fuzzy leader, and noise given as formulas."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, ValidationError, model_validator

from smf_detector.config.base import Number, Section
from smf_detector.config.equations import Equation
from smf_detector.vehicles.fuzzy.config import (
    MOST_DIMENSIONS,
    MOST_PREMISES,
    MOST_RULES,
    FuzzyConfig,
    check_premises,
    need_size,
)
from smf_detector.vehicles.fuzzy.config_parts import Formula, Matrix, PremiseConfig, Shape
from smf_detector.vehicles.vehicle import Vehicle

LEADER_DOUBT = 1e-3  # a leader knows its state, but a broadcast and a noise bound need a volume


class LeaderRuleConfig(Section):
    """One rule of the leader: x⁺ = A x + offset."""

    when: dict[str, str] = Field(default_factory=dict)
    """The fuzzy set of each premise variable."""
    A: Matrix
    """States by states."""
    offset: tuple[Number, ...] | None = None
    """A constant for each state. The default is zero."""


class FuzzyLeaderConfig(Section):
    """A noise-free leader that takes one step of its rules each period. The agents seek its whole state."""

    start: dict[str, Number] = Field(min_length=1, max_length=MOST_DIMENSIONS)
    """The first value of each state, in the agents' order."""
    premises: dict[str, PremiseConfig] = Field(default_factory=dict, max_length=MOST_PREMISES)
    """The leader's own premise variables."""
    rules: tuple[LeaderRuleConfig, ...] = Field(min_length=1, max_length=MOST_RULES)
    """The leader's rules."""
    initial_shape: Shape | None = None
    """U(0), an ellipsoid about `start` that holds every agent. Only the paper's method reads it.
    Left out, it is put around each agent's first estimate."""

    @model_validator(mode="after")
    def _check(self) -> "FuzzyLeaderConfig":
        size = len(self.start)
        check_premises(self.premises, [rule.when for rule in self.rules], self.start)
        need_size("initial_shape", self.initial_shape, size, size)
        for index, rule in enumerate(self.rules):
            need_size(f"rules[{index}].A", rule.A, size, size)
            need_size(f"rules[{index}].offset", rule.offset, size)
        return self

    def model(self, period: float) -> FuzzyConfig:
        """Return the leader as a model with an idle input, whose state is the group `leader_state`."""
        return FuzzyConfig.model_validate(
            {
                "period": period,
                "states": tuple(self.start),
                "inputs": ["leader_input"],
                "max_input": 1.0,
                "premises": self.premises,
                "shared": {"B": [[0.0]] * len(self.start)},
                "rules": [rule.model_dump() for rule in self.rules],
                "disturbance": LEADER_DOUBT,
                "state_groups": {"leader_state": tuple(self.start)},
            }
        )


def check_fleet(
    leader: FuzzyLeaderConfig | None, vehicles: Mapping[str, Vehicle[Any]], period: float
) -> None:
    """Raise ValueError unless fuzzy agents and a fuzzy leader come together, with equal states and step."""
    for name, vehicle in vehicles.items():
        if vehicle.follows_path:
            if leader:
                raise ValueError(
                    f"robots.{name}: only a 'fuzzy' model can follow leader.fuzzy; use leader.path"
                )
        elif leader is None:
            raise ValueError(
                f"leader.fuzzy: is missing, and {name} has a 'fuzzy' model; add the leader's rules"
            )
        elif vehicle.angles:
            raise ValueError(
                f"robots.{name}: leader.fuzzy has no states that wrap, so its followers can have none; "
                "remove 'angles' and the pose's 'yaw'"
            )
        elif tuple(leader.start) != vehicle.state_names:
            raise ValueError(
                f"leader.fuzzy.start: give the states of {name} in order: {', '.join(vehicle.state_names)}"
            )
        elif vehicle.period != period:
            raise ValueError(f"period: must be that of the model of {name}, {vehicle.period:g}")
    if leader:
        try:
            leader.model(period)
        except ValidationError:
            raise ValueError("leader.fuzzy.start: a state is named 'leader_input'; rename it") from None


class WaveformsConfig(Section):
    """Noise of Takagi-Sugeno agents as formulas in the step k and the time t, in place of random draws."""

    disturbance: tuple[Formula, ...] | None = None
    """One formula for each component of w."""
    noise: tuple[Formula, ...] | None = None
    """One formula for each component of v."""

    @model_validator(mode="after")
    def _parse(self) -> "WaveformsConfig":
        for text in (*(self.disturbance or ()), *(self.noise or ())):
            Equation(text, ("k", "t"))
        return self
