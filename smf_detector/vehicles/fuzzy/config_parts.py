"""The pieces that a Takagi-Sugeno model is written in."""

from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from smf_detector.config.base import NonNegative, Number, Positive, Section

MOST_SETS = 64


def _need_rectangle(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if not rows or not rows[0] or any(len(row) != len(rows[0]) for row in rows):
        raise ValueError("a matrix is a list of rows of equal length, such as [[1, 0], [0, 1]]")
    return rows


def _need_rows(value: Any) -> Any:
    if isinstance(value, int | float):
        return [[value]]
    if isinstance(value, list | tuple) and not all(isinstance(row, list | tuple) for row in value):
        raise ValueError("a matrix is a list of rows: write a row as [[1, 2]] and a column as [[1], [2]]")
    return value


def _need_definite(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    import numpy as np  # `smf --help` and most robot files do without it

    matrix = np.array(rows)
    if matrix.shape != matrix.T.shape or np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise ValueError("a shape matrix must be square and symmetric")
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError("a shape matrix must be positive definite; raise its diagonal") from None
    return rows


Matrix = Annotated[
    tuple[tuple[Number, ...], ...], BeforeValidator(_need_rows), AfterValidator(_need_rectangle)
]
Shape = Annotated[Matrix, AfterValidator(_need_definite)]
Formula = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]


class MembershipConfig(Section):
    """One fuzzy set. Give exactly one of the three forms."""

    triangle: tuple[Number, Number, Number] | None = None
    """[foot, peak, foot]. A foot equal to the peak makes a shoulder, which stays 1 on that side."""
    trapezoid: tuple[Number, Number, Number, Number] | None = None
    """[foot, top, top, foot], with shoulders as for a triangle."""
    gaussian: tuple[Number, Positive] | None = None
    """[mean, standard deviation]."""

    @model_validator(mode="after")
    def _need_one_ordered_form(self) -> "MembershipConfig":
        if sum(form is not None for form in (self.triangle, self.trapezoid, self.gaussian)) != 1:
            raise ValueError("give exactly one of 'triangle', 'trapezoid' and 'gaussian'")
        if self.corners and any(a > b for a, b in pairwise(self.corners)):
            raise ValueError("list the corners in increasing order")
        return self

    @property
    def corners(self) -> tuple[float, float, float, float] | None:
        """The set as a trapezoid, or None for a Gaussian."""
        return (*self.triangle[:2], *self.triangle[1:]) if self.triangle else self.trapezoid


class PremiseConfig(Section):
    """A premise variable, which is a linear function of the state, and its fuzzy sets."""

    of: dict[str, Number] | None = Field(None, min_length=1)
    """The weight of each state in the variable, such as {x: 1, y: -1}. Left out, the premise is the state
    of its own name."""
    sets: dict[str, MembershipConfig] = Field(min_length=1, max_length=MOST_SETS)
    """The fuzzy sets by name."""


class MatricesConfig(Section):
    """x⁺ = A x + B u + offset + M w, and y = C x + output_offset + D v."""

    A: Matrix | None = None
    """States by states."""
    B: Matrix | None = None
    """States by inputs."""
    M: Matrix | None = None
    """States by components of the disturbance w. The default is the identity."""
    offset: tuple[Number, ...] | None = None
    """A constant for each state. The default is zero."""
    C: Matrix | None = None
    """Outputs by states. With it, the model has a sensor group named `output`."""
    D: Matrix | None = None
    """Outputs by components of the noise v. The default is the identity."""
    output_offset: tuple[Number, ...] | None = None
    """A constant for each output. The default is zero."""


class RuleConfig(MatricesConfig):
    """One IF-THEN rule. Its weight is the product of its memberships, normalised over all rules."""

    when: dict[str, str] = Field(default_factory=dict)
    """The fuzzy set of each premise variable. A premise that is left out does not matter to this rule."""


class BoundConfig(Section):
    """An ellipsoid about zero that holds a noise. A plain number stands for `radius`."""

    radius: Positive | None = None
    """A bound on the noise's Euclidean length."""
    shape: Shape | None = None
    """The matrix Q of w' Q⁻¹ w ≤ 1, in place of `radius`."""
    schedule: tuple[tuple[Number, NonNegative], ...] = ((0.0, 1.0),)
    """Pairs [time in s, factor on Q], on the clock of the samples' stamps. The factor is linear between
    pairs and constant outside them."""

    @model_validator(mode="before")
    @classmethod
    def _accept_radius(cls, data: Any) -> Any:
        return {"radius": data} if isinstance(data, int | float) else data

    @model_validator(mode="after")
    def _need_one_form(self) -> "BoundConfig":
        if (self.radius is None) == (self.shape is None):
            raise ValueError("give exactly one of 'radius' and 'shape'")
        if not self.schedule or any(a[0] >= b[0] for a, b in pairwise(self.schedule)):
            raise ValueError("'schedule' needs [time, factor] pairs in order of increasing time")
        return self


class ErrorTermConfig(Section):
    """An error H Δ E, where Δ is any matrix of norm at most 1 and may change at every step."""

    H: Matrix
    """The directions in which the error acts, as columns."""
    E: Matrix
    """What the error grows with, as rows."""


class ErrorsConfig(Section):
    """How far the plant may be from the blended rules. Too small a term causes false alarms."""

    state: ErrorTermConfig | None = None
    """H Δ E x, added to the next state."""
    disturbance: ErrorTermConfig | None = None
    """H Δ E w, added to the next state."""
    output: ErrorTermConfig | None = None
    """H Δ E x, added to the output."""
    noise: ErrorTermConfig | None = None
    """H Δ E v, added to the output."""
    remainder: tuple[NonNegative, ...] | None = None
    """A further bound on each component of the next state, which does not grow with anything."""
    output_remainder: tuple[NonNegative, ...] | None = None
    """The same for each output."""


class InitialSetConfig(Section):
    """An ellipsoid that holds the state at the first sample."""

    center: tuple[Number, ...]
    """One value for each state."""
    shape: Shape
    """The matrix P of (x − center)' P⁻¹ (x − center) ≤ 1."""


class PlantConfig(Section):
    """The nonlinear equations that the rules stand for. The detector never reads them.

    `smf check` tests the error terms against them, and the simulator runs them in place of the rules.
    """

    next: tuple[Formula, ...]
    """A formula for each next state, in the states, the inputs and the disturbance w1, w2, …"""
    output: tuple[Formula, ...] | None = None
    """A formula for each output, in the states and the noise v1, v2, …"""
