"""The two semidefinite programs of Rahimifard, Moradi Sizkouhi and Selmic, over all pairs of rules.

Both write the unknowns as η = (1, z, w, q₁, q₂, q₃). The state is x = c + Ξ z, w is the noise, and
q₁ = Δ E c, q₂ = Δ E Ξ z and q₃ = Δ' E' w are the error terms. Each part is scaled to the unit ball. A model
with a `remainder` has one more part, and so has a step whose input is only known to lie in an ellipsoid.
Rule l of the plant is paired with rule j of the filter, which knows only its estimated memberships.
"""

from itertools import product
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from smf_detector.arrays import Array
from smf_detector.filtering.lmi import Program, block_diagonal, factor, inflate, schur
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.matrix_kernels import pad_for_rounding
from smf_detector.vehicles.fuzzy.model import FuzzyModel
from smf_detector.vehicles.fuzzy.rule_map import RuleMap, cover_box


class Design(NamedTuple):
    """The solution of Theorem 1."""

    prediction: Ellipsoid
    """X(k+1|k)."""
    leader_set: Ellipsoid
    """U(k+1), centred on the leader."""
    gain: Array
    """K, blended by the estimated memberships."""
    command: Array
    """K times the consensus error."""


class _Unknowns:
    """The S-procedure for one map, with five multipliers:

    Θ = diag(1 − τ₁ − τ₂ − τ₃, τ₁ I − τ₄ Ξ'E'EΞ, τ₂ I − τ₅ Q^½ E''E' Q^½, τ₃ I, τ₄ I, τ₅ I).

    An uncertain input is u + R r with |r| ≤ 1. It adds the columns B_l R to each rule's map, with the same r
    in every rule, so the inequalities still hold for every blend of rules.
    """

    def __init__(self, rules: RuleMap, name: str, uncertain_input: bool = False) -> None:
        self._rules, self._name = rules, name
        size, length = rules.states.shape[2], rules.noises.shape[2]
        first, second = rules.state_error.directions.shape[1], rules.noise_error.directions.shape[1]
        self._rest = np.diag(np.sqrt(cover_box(rules.remainder, rules.units)))[:, rules.remainder > 0.0]
        extra = [self._rest.shape[1]] if self._rest.size else []
        extra += [rules.inputs.shape[2]] if uncertain_input else []
        tau = cp.Variable(5 + len(extra), nonneg=True)
        blocks = [
            (1 - cp.sum(tau[:3]) - (cp.sum(tau[5:]) if extra else 0)) * np.eye(1),
            tau[0] * np.eye(size) - tau[3] * cp.Parameter((size, size), name=f"{name} state"),
            tau[1] * np.eye(length) - tau[4] * cp.Parameter((length, length), name=f"{name} noise"),
            *(tau[2 + i] * np.eye(width) for i, width in enumerate([first, first, second, *extra])),
        ]
        self.multipliers = block_diagonal(blocks)
        self.width: int = self.multipliers.shape[0]
        self.length = float(len(blocks))
        """A bound on |η|²."""

    def columns(
        self, about: Ellipsoid, command: Array, t: float, input_shape: Array | None = None
    ) -> tuple[Array, dict[str, Array]]:
        """Return each rule's map as a matrix that acts on η, and the values of the parameters in Θ."""
        rules, root = self._rules, factor(about.shape)
        noise = factor(rules.noise_shape(t))
        state_error, noise_error = rules.state_error, rules.noise_error
        by_state, by_noise = state_error.sensitivity @ root, noise_error.sensitivity @ noise
        spread, gust = np.linalg.norm(by_state, 2) + 1e-100, np.linalg.norm(by_noise, 2) + 1e-100
        shared = np.hstack(
            [
                state_error.directions * np.linalg.norm(state_error.sensitivity @ about.center),
                state_error.directions * spread,
                noise_error.directions * gust,
                self._rest,
            ]
        )
        own = [rules.values(about.center, command)[:, :, None], rules.states @ root, rules.noises @ noise]
        by_input = [] if input_shape is None else [rules.inputs @ factor(input_shape)]
        return np.concatenate([*own, np.array([shared] * len(rules.states)), *by_input], axis=2), {
            f"{self._name} state": by_state.T @ by_state / spread**2,
            f"{self._name} noise": by_noise.T @ by_noise / gust**2,
        }


class _Reach:
    """The inequalities [[P, Γ_lj], [Γ_lj', Θ]] ⪰ 0 that put the next state in one ellipsoid.

    Γ_lj is rule l's map, plus B_l K_j e and minus the centre in its first column. The centre is either
    given, or a free variable for each j, which stands for the paper's Â_j x̂.
    """

    def __init__(
        self,
        model: FuzzyModel,
        name: str,
        gains: list[Any] | None,
        free_center: bool,
        uncertain_input: bool = False,
    ) -> None:
        rules, size = model.dynamics, len(model.state_names)
        count = len(rules.states)
        self._model, self._name, self._unknowns = model, name, _Unknowns(rules, name, uncertain_input)
        self.shape = cp.Variable((size, size), symmetric=True)
        self.cost = cp.Parameter(name=f"{name} weight") * cp.trace(self.shape)
        self._centers = cp.Variable((size, count)) if free_center else None
        images = [cp.Parameter((size, self._unknowns.width), name=f"{name} {i}") for i in range(count)]
        error, first = cp.Parameter((size, 1), name=f"{name} error"), np.eye(1, self._unknowns.width)
        self.inequalities = []
        for true, estimated in product(range(count), repeat=2):
            image = images[true]
            if gains:
                image = image + (rules.inputs[true] / model.scale[:, None]) @ gains[estimated] @ error @ first
            if self._centers is not None:
                image = image - self._centers[:, estimated : estimated + 1] @ first
            self.inequalities.append(schur(self.shape, image, self._unknowns.multipliers))
        self._origin = self._units = np.zeros(size)

    def values(
        self,
        about: Ellipsoid,
        command: Array,
        t: float,
        direction: Array,
        target: Array | None = None,
        input_shape: Array | None = None,
    ) -> dict[str, Any]:
        """Return the parameters, in units that make the answer's size near 1. `target` fixes the centre."""
        images, values = self._unknowns.columns(about, command, t, input_shape)
        self._origin = images[:, :, 0].mean(axis=0) if target is None else target
        images[:, :, 0] -= self._origin
        size = float(np.linalg.norm(images / self._model.scale[:, None], axis=(1, 2)).max()) + 1e-30
        self._units = size * self._model.scale
        values |= {f"{self._name} {i}": image / self._units[:, None] for i, image in enumerate(images)}
        return values | {f"{self._name} error": direction[:, None] / size, f"{self._name} weight": size**2}

    def result(self, weights: Array) -> Ellipsoid | None:
        """Return the checked ellipsoid, for these estimated memberships."""
        shape = inflate(self.shape.value, self.inequalities, self._unknowns.length)
        shift = 0.0 if self._centers is None else self._centers.value @ weights
        return _in_state_units(self._origin + self._units * shift, shape, self._units)


def _in_state_units(center: Array, shape: Array | None, units: Array) -> Ellipsoid | None:
    if shape is None:
        return None
    shape = np.ascontiguousarray(shape * np.outer(units, units))
    pad_for_rounding(center, shape)
    return Ellipsoid(center, shape)


class PredictionTheorem:
    """Theorem 1: minimise tr P + tr U over P, U, the centres, K and ten multipliers.

    Each method returns None when the solver gives nothing that passes the check.
    """

    def __init__(self, model: FuzzyModel) -> None:
        self._model = model
        size, inputs, limit = len(model.state_names), len(model.input_names), model.config.max_input
        self._gains = [cp.Variable((inputs, size)) for _ in model.config.rules]
        self._state = _Reach(model, "state", self._gains, free_center=True)
        self._leader = _Reach(model, "leader", self._gains, free_center=False)
        # The variables are K |e|. Only their effect on e matters, so this is the limit on the command.
        limits = [
            cp.norm(gain, 2, axis=1) <= np.array(limit)
            if isinstance(limit, tuple)
            else cp.norm(gain, "fro") <= limit
            for gain in self._gains
        ]
        both = [matrix >> 0 for matrix in self._state.inequalities + self._leader.inequalities]
        self._joint = Program(self._state.cost + self._leader.cost, both + limits)
        self._given_input: dict[bool, tuple[_Reach, Program]] = {}
        for uncertain in (False, True):
            reach = _Reach(model, "state", None, free_center=True, uncertain_input=uncertain)
            program = Program(reach.cost, [matrix >> 0 for matrix in reach.inequalities])
            self._given_input[uncertain] = reach, program

    def design(
        self, estimate: Ellipsoid, leader_set: Ellipsoid, leader_next: Array, error: Array, t: float
    ) -> Design | None:
        """Choose the command K e. The state must lie in both sets; `leader_set` is centred on the leader."""
        length, idle = float(np.linalg.norm(error)) or 1.0, np.zeros(len(self._model.input_names))
        values = self._state.values(estimate, idle, t, error / length)
        values |= self._leader.values(leader_set, idle, t, error / length, leader_next)
        total = values["state weight"] + values["leader weight"]
        if not self._joint.solve(
            values | {f"{n} weight": values[f"{n} weight"] / total for n in ("state", "leader")}
        ):
            return None
        # The solver may pass the limit by its tolerance; the check covers the change.
        for gain in self._gains:
            wanted = gain.value @ error / length
            excess = np.array(self._model.saturate(tuple(wanted.tolist()))) - wanted
            gain.value = gain.value + np.outer(excess, error / length)
        weights = self._model.memberships.weights(estimate.center)
        prediction, ahead = self._state.result(weights), self._leader.result(weights)
        if prediction is None or ahead is None:
            return None
        blended = np.tensordot(weights, [gain.value for gain in self._gains], axes=1) / length
        command = self._model.saturate(tuple((blended @ error).tolist()))  # changes only its rounding
        return Design(prediction, ahead, blended, np.array(command))

    def predict(
        self, estimate: Ellipsoid, command: Array, t: float, input_shape: Array | None = None
    ) -> Ellipsoid | None:
        """Return X(k+1|k) for a command that is already decided, or for all in E(command, input_shape)."""
        reach, program = self._given_input[input_shape is not None]
        values = reach.values(estimate, command, t, np.zeros(estimate.center.size), input_shape=input_shape)
        solved = program.solve(values | {"state weight": 1.0})
        return reach.result(self._model.memberships.weights(estimate.center)) if solved else None


class UpdateTheorem:
    """Theorem 2: minimise tr P over P, the gains L_j, Finsler's Z and five multipliers.

    With Y_l η the output under rule l, and ŷ the blend of the rules at the centre, the error of
    x̂ + L_j (y − ŷ) is Γ_lj η = Ξ z − L_j (Y_l η − ŷ). The reading says Γ_l η = Y_l η − y = 0, so

        [[P, Γ_lj], [Γ_lj', Θ − Z' Γ_l − Γ_l' Z]] ⪰ 0.

    That is linear in the rule, so it holds for every blend of rules too.
    """

    def __init__(self, model: FuzzyModel) -> None:
        assert model.output is not None
        self._model, self._unknowns = model, _Unknowns(model.output, "output")
        (count, rows, size), width = model.output.states.shape, self._unknowns.width
        self._shape = cp.Variable((size, size), symmetric=True)
        self._gains = [cp.Variable((size, rows)) for _ in range(count)]
        free, root = cp.Variable((rows, width)), cp.Parameter((size, width), name="root")
        innovation = cp.Parameter((rows, 1), name="innovation") @ np.eye(1, width)
        self._inequalities = []
        for true in range(count):
            seen = cp.Parameter((rows, width), name=f"seen {true}")
            finsler = free.T @ (seen - innovation)
            multipliers = self._unknowns.multipliers - finsler - finsler.T
            self._inequalities += [
                schur(self._shape, root - gain @ seen, multipliers) for gain in self._gains
            ]
        self._program = Program(cp.trace(self._shape), [matrix >> 0 for matrix in self._inequalities])

    def update(self, prediction: Ellipsoid, reading: Array, t: float) -> Ellipsoid | None:
        """Return X(k+1|k+1), or None if the solver fails.

        If no state of the prediction can give the reading, the result is some very small ellipsoid.
        """
        model, size = self._model, prediction.center.size
        weights = model.memberships.weights(prediction.center)
        seen, values = self._unknowns.columns(prediction, np.zeros(len(model.input_names)), t)
        expected = weights @ seen[:, :, 0]
        seen[:, :, 0] -= expected
        spread = np.linalg.norm(seen, axis=2).max(axis=0)[:, None] + 1e-30
        units = model.scale * np.linalg.norm(prediction.half_widths / model.scale)
        root = np.zeros((size, self._unknowns.width))
        root[:, 1 : 1 + size] = factor(prediction.shape) / units[:, None]
        innovation = (reading - expected)[:, None] / spread
        values |= {f"seen {index}": rule / spread for index, rule in enumerate(seen)}
        if not self._program.solve(values | {"root": root, "innovation": innovation}):
            return None
        gain = np.tensordot(weights, [gain.value for gain in self._gains], axes=1)
        shape = inflate(self._shape.value, self._inequalities, self._unknowns.length)
        return _in_state_units(prediction.center + units * (gain @ innovation[:, 0]), shape, units)
