"""Build a Takagi-Sugeno model from a nonlinear function."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import ArrayLike

from smf_detector.arrays import Array
from smf_detector.config.detector import CommandsConfig
from smf_detector.config.robot import RobotConfig
from smf_detector.config.validation import validate
from smf_detector.errors import InputError
from smf_detector.rounding import round_up
from smf_detector.vehicles.fuzzy.config import MOST_PREMISES, MOST_RULES, FuzzyConfig, need_known
from smf_detector.vehicles.fuzzy.config_parts import MOST_SETS
from smf_detector.vehicles.fuzzy.equations import Formulas
from smf_detector.vehicles.fuzzy.remainder import Grid, prove, sample

ORIGIN = "build_rules"
STEP = 1e-6  # of a variable's range, for central differences
DIGITS = 7  # kept of each slope, so that the linear terms of all rules come out equal


@dataclass(frozen=True)
class BuiltModel:
    """Rules with a bound on their error."""

    config: FuzzyConfig
    proved: bool
    """True: the bound holds on the whole box, by interval arithmetic. False: it was only sampled."""

    @property
    def remainder(self) -> tuple[float, ...]:
        """The bound on the rules' error in each next state."""
        return self.config.errors.remainder or ()

    def describe(self) -> str:
        """Return one line on the rules and how far they can be trusted."""
        errors = ", ".join(f"{n} {r:.2g}" for n, r in zip(self.config.states, self.remainder, strict=True))
        how = "proved by interval arithmetic" if self.proved else "sampled, not proved"
        return f"{len(self.config.rules)} rules; error bound per step ({how}): {errors}"

    def robot(self, sensors: Mapping[str, float] | None = None, **sections: Any) -> RobotConfig:
        """Return a robot with this model, these bounds on its state groups, and any other sections.

        A slow model gets a `commands.timeout` of two periods, so that one command a period never times out.
        """
        commands = sections.get("commands", {})
        if isinstance(commands, Mapping) and 2.0 * self.config.period > CommandsConfig().timeout:
            sections["commands"] = {"timeout": 2.0 * self.config.period, **commands}
        return validate(RobotConfig, {"model": self.config, "sensors": sensors or {}, **sections}, ORIGIN)

    def save(self, path: str | Path, sensors: Mapping[str, float] | None = None, **sections: Any) -> None:
        """Write `robot(sensors, **sections)` as a robot file."""
        data = self.robot(sensors, **sections).model_dump(mode="json", exclude_unset=True)
        text = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=110)
        Path(path).write_text(f"# {self.describe()}\n{text}", encoding="utf-8")


def build_rules(
    function: Sequence[str] | Mapping[str, str] | Callable[[Array, Array], ArrayLike],
    *,
    states: Mapping[str, tuple[float, float]],
    inputs: Mapping[str, float],
    premises: Mapping[str, int],
    disturbance: Sequence[float],
    **settings: Any,
) -> BuiltModel:
    """Fit rules to x⁺ = function(x, u) + w over a box, and bound their error.

    Each rule matches the function at its node. Along the premises it takes half of its own slope and half
    of the mean slope, because that blend reproduces any quadratic exactly.

    Parameters
    ----------
    function : sequence of str, mapping or callable
        A formula for each next state, in order or by name, which gives a proved bound. Or a Python
        function of the arrays x and u, which gives a sampled one.
    states : mapping
        Each state's least and greatest value, by name.
    inputs : mapping
        Each input's limit, by name.
    premises : mapping
        The number of rules along each state that enters nonlinearly.
    disturbance : sequence of float
        The semi-axes of the ellipsoid that holds w.
    **settings
        Further keys of the model, `period` among them.

    Returns
    -------
    BuiltModel
        Its `describe()` gives the bound in words, and `proved` says whether it is one. `robot(sensors)`
        returns a robot with this model, and `save(path, sensors)` writes that robot's file.

    Examples
    --------
    >>> built = smf.build_rules(
    ...     {"speed": "speed + 0.1*(thrust - 0.4*speed**2)"},
    ...     states={"speed": (0, 3)},
    ...     inputs={"thrust": 2.0},
    ...     premises={"speed": 3},
    ...     disturbance=[0.01],
    ...     period=0.1,
    ...     state_groups={"flow": ["speed"]},
    ... )
    >>> built.proved, smf.build_detector(built.robot({"flow": 0.03})).groups
    (True, ('flow',))
    """
    for what, given in (("states", states), ("inputs", inputs), ("premises", premises)):
        if not isinstance(given, Mapping):
            raise InputError(
                f"{ORIGIN}: {what}: give a dictionary with an entry for each name, not {given!r}"
            )
    names, size = (*states, *inputs), len(states)
    try:
        box, axes = _box(states, inputs), np.array(disturbance, dtype=float)
        _check_premises(premises, states)
        if axes.shape != (size,) or not (axes >= 0.0).all():
            raise ValueError(f"disturbance: give {size} values, none negative")
        if isinstance(function, str):
            raise ValueError("give a list of formulas, one for each state")
        if isinstance(function, Mapping):
            if function.keys() != states.keys():
                raise ValueError(f"give a formula for each of {', '.join(states)}, and no other")
            function = [function[name] for name in states]
        formulas = None if callable(function) else Formulas(function, names)
    except (TypeError, ValueError) as error:
        raise InputError(f"{ORIGIN}: {error}") from None

    def evaluate(point: Array) -> Array:
        given = function(point[:size].copy(), point[size:].copy()) if callable(function) else None
        try:
            value = formulas(point) if formulas else np.array(given, dtype=float)
        except InputError:
            raise
        except ValueError:
            raise InputError(
                f"{ORIGIN}: the function gave {given!r}; x and u are arrays, so index them"
            ) from None
        if value.shape != (size,) or not np.isfinite(value).all():
            where = dict(zip(names, point.tolist(), strict=True))
            raise InputError(
                f"{ORIGIN}: the function must give {size} finite numbers, and does not at {where}"
            )
        return value

    knots = {names.index(name): _nodes(*states[name], count) for name, count in premises.items()}
    grid = Grid(names, box, knots, _fit(evaluate, box, knots))
    bound = prove(grid, formulas.equations) if formulas else sample(grid, evaluate, np.random.default_rng(0))
    if not (bound < 1e12).all():
        state = names[int(np.argmin(bound < 1e12))]
        raise InputError(f"{ORIGIN}: the next '{state}' is undefined or unbounded in the box; narrow the box")
    model = {
        "type": "fuzzy",
        "states": list(states),
        "inputs": list(inputs),
        "max_input": box[size:, 1].tolist(),
        "region": dict(zip(states, box.tolist(), strict=False)),
        "premises": {names[index]: {"sets": _triangles(nodes)} for index, nodes in knots.items()},
        "shared": {"M": np.diag(axes).tolist()},
        "disturbance": 1.0,
        "errors": {"remainder": [round_up(value * (1.0 + 1e-9), 3) for value in bound.tolist()]},
        "rules": [
            {
                "when": {name: f"n{index}" for name, index in zip(premises, node, strict=True)},
                "A": grid.rules[node][:, :size].tolist(),
                "B": grid.rules[node][:, size:-1].tolist(),
                "offset": grid.rules[node][:, -1].tolist(),
            }
            for node in product(*map(range, premises.values()))
        ],
    }
    if not callable(function):
        pushed = zip(function, axes.tolist(), strict=True)
        model["plant"] = {"next": [f"{text} + {axis!r}*w{i + 1}" for i, (text, axis) in enumerate(pushed)]}
    return BuiltModel(validate(FuzzyConfig, _merge(model, settings), ORIGIN), proved=formulas is not None)


def _merge(model: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Add the settings. They may extend a built section, as `shared.C` does, but replace nothing."""
    merged = dict(model)
    for key, value in settings.items():
        extends = key in ("shared", "errors", "plant") and isinstance(value, Mapping)
        if key in model and not (extends and not model[key].keys() & value.keys()):
            raise InputError(f"{ORIGIN}: this would replace the built '{key}'; leave it out")
        merged[key] = model.get(key, {}) | dict(value) if extends else value
    return merged


def _box(states: Mapping[str, tuple[float, float]], inputs: Mapping[str, float]) -> Array:
    for name, limit in inputs.items():
        if np.ndim(limit):
            raise ValueError(
                f"inputs: give '{name}' one limit, the largest size that it takes in either sign"
            )
    ranges = [*states.items(), *((name, (-limit, limit)) for name, limit in inputs.items())]
    for name, ends in ranges:
        if np.shape(ends) != (2,) or not -1e12 <= ends[0] < ends[1] <= 1e12:
            raise ValueError(
                f"'{name}': a state needs a finite (least, greatest), and an input a positive limit"
            )
    return np.array([ends for _, ends in ranges], dtype=float)


def _check_premises(premises: Mapping[str, int], states: Mapping[str, Any]) -> None:
    need_known("premises", premises, states, "state")
    if not all(isinstance(count, int) and 2 <= count <= MOST_SETS for count in premises.values()):
        raise ValueError(f"premises: give each from 2 to {MOST_SETS} rules")
    if len(premises) > MOST_PREMISES or math.prod(premises.values()) > MOST_RULES:
        raise ValueError(f"premises: the limits are {MOST_PREMISES} premises and {MOST_RULES} rules in all")


def _nodes(least: float, greatest: float, count: int) -> Array:
    """Space them evenly, in numbers short enough to read in a file."""
    digits = DIGITS - math.floor(math.log10(greatest - least))
    return np.array([least, *np.linspace(least, greatest, count)[1:-1].round(digits), greatest], dtype=float)


def _fit(function: Callable[[Array], Array], box: Array, knots: Mapping[int, Array]) -> Array:
    """Return the rules of a `Grid`. Any slopes would do, since the error is bounded afterwards."""
    nodes = np.array([box.mean(axis=1)] * math.prod(map(len, knots.values())))
    nodes[:, list(knots)] = list(product(*knots.values()))

    def slope(node: Array, step: Array) -> Array:
        ahead, behind = np.minimum(node + step, box[:, 1]), np.maximum(node - step, box[:, 0])
        return np.asarray((function(ahead) - function(behind)) / (ahead - behind).sum())

    slopes = np.array([[slope(node, step) for step in np.diag(STEP * np.ptp(box, axis=1))] for node in nodes])
    along = slopes[:, list(knots)]
    slopes[:, list(knots)] = 0.5 * (along + along.mean(axis=0))
    slopes = _tidy(slopes.swapaxes(1, 2))
    offsets = np.array([function(node) - matrix @ node for node, matrix in zip(nodes, slopes, strict=True)])
    rules = np.concatenate([slopes, _tidy(offsets)[:, :, None]], axis=2)
    return np.reshape(rules, (*map(len, knots.values()), *rules.shape[1:]))


def _tidy(values: Array) -> Array:
    rounded = [float(f"{value:.{DIGITS}g}") if abs(value) > 1e-10 else 0.0 for value in values.flat]
    return np.array(rounded).reshape(values.shape)


def _triangles(nodes: Array) -> dict[str, Any]:
    padded = [float(node) for node in (nodes[0], *nodes, nodes[-1])]
    return {f"n{index}": {"triangle": padded[index : index + 3]} for index in range(len(nodes))}
