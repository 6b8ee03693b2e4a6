"""Bound how far a function is from rules on a grid, by proof or by sampling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.equations import Equation
from smf_detector.vehicles.fuzzy.intervals import Dual, Interval, exact

SLACK = 1.1  # a proof stops refining when it is this close to an error that really occurs
MOST_BOXES = 4096  # in one cell at a time; past this, the proof settles for the bound that it has
MOST_ROUNDS = 60
SAMPLES = 20_000
SAFETY = 1.25  # on a sampled bound


@dataclass(frozen=True, eq=False)
class Grid:
    """Affine rules at the nodes of a grid, blended multilinearly, over a box of states and inputs."""

    names: tuple[str, ...]
    box: Array  # (variables, 2)
    knots: dict[int, Array]
    """The nodes along each premise variable, by its index."""
    rules: Array  # (nodes along each premise…, rows, variables + 1): slopes, then the offset

    def cells(self) -> list[tuple[tuple[int, ...], Array]]:
        """Return each cell's first node and its box."""
        found = []
        for corner in product(*(range(len(knots) - 1) for knots in self.knots.values())):
            box = self.box.copy()
            for (variable, knots), index in zip(self.knots.items(), corner, strict=True):
                box[variable] = knots[index : index + 2]
            found.append((corner, box))
        return found

    def residual(self, corner: tuple[int, ...], row: int, value: Dual, point: Sequence[Dual]) -> Dual:
        """Return value − blend inside one cell.

        The blend is the first rule plus weighted differences, so that linear terms cancel exactly.
        """

        def affine(terms: Array) -> Dual:
            used = (Dual.float64(a) * x for a, x in zip(terms, point, strict=False) if a)
            return sum(used, Dual.float64(terms[-1]))

        rules = self.rules[..., row, :]
        first = rules[corner]
        value -= affine(first)
        for steps in product((0, 1), repeat=len(corner)):
            change = rules[tuple(np.add(corner, steps).astype(int))] - first
            if not change.any():
                continue
            part = affine(change)
            for (variable, knots), index, step in zip(self.knots.items(), corner, steps, strict=True):
                peak, foot = (Dual.float64(knots[index + end]) for end in (step, 1 - step))
                part *= (point[variable] - foot) / (peak - foot)
            value -= part
        return value

    def rounding(self) -> Array:
        """Bound what the rounded differences between rules leave out of `residual`."""
        sizes = np.abs(self.rules) @ np.append(np.abs(self.box).max(axis=1), 1.0)
        return np.asarray(1e-14 * sizes.reshape(-1, sizes.shape[-1]).max(axis=0))


def _variables(low: Array, high: Array) -> list[Dual]:
    unit = np.eye(len(low))[:, :, None]
    return [Dual(Interval(a, b), exact(slope)) for a, b, slope in zip(low, high, unit, strict=True)]


def prove(grid: Grid, equations: Sequence[Equation]) -> Array:
    """Return a bound on each row's error over the whole box, which is infinite if there is none.

    Over a box with middle m and half-widths r, |e| ≤ |e(m)| + Σ r_i max |∂e/∂x_i| by the mean value theorem.
    Boxes whose bound is far above any error seen so far are halved along the variable that adds most.
    """
    bounds, floor = np.zeros(len(equations)), 1e4 * grid.rounding()
    for row, equation in enumerate(equations):
        seen = floor[row]
        for corner, box in grid.cells():
            low, high = box[:, :1], box[:, 1:]
            for round_ in range(MOST_ROUNDS):
                middle = 0.5 * (low + high)
                with np.errstate(all="ignore"):
                    at_middle, over_box = (
                        grid.residual(
                            corner, row, equation.evaluate(dict(zip(grid.names, x, strict=True)), Dual), x
                        )
                        for x in (_variables(middle, middle), _variables(low, high))
                    )
                    shares = over_box.slope.magnitude * np.maximum(high - middle, middle - low)
                    bound = np.fmin(at_middle.value.magnitude + shares.sum(axis=0), over_box.value.magnitude)
                bound = np.where(np.isfinite(over_box.value.magnitude) & np.isfinite(bound), bound, np.inf)
                seen = max(seen, float(np.nan_to_num(at_middle.value.magnitude, posinf=0.0).max()))
                loose = bound > SLACK * seen
                if 2 * loose.sum() > MOST_BOXES or round_ == MOST_ROUNDS - 1:
                    loose[:] = False
                bounds[row] = max(bounds[row], bound[~loose].max(initial=0.0))
                if not loose.any():
                    break
                widths = (high - low) / np.ptp(grid.box, axis=1, keepdims=True)
                merit = np.where(np.isfinite(shares).all(axis=0), shares, widths)[:, loose]
                cut = np.arange(len(box))[:, None] == merit.argmax(axis=0)
                low, middle, high = low[:, loose], middle[:, loose], high[:, loose]
                low, high = (
                    np.hstack([low, np.where(cut, middle, low)]),
                    np.hstack([np.where(cut, middle, high), high]),
                )
    return np.asarray(bounds * (1.0 + 1e-12) + grid.rounding())


def sample(grid: Grid, function: Callable[[Array], Array], rng: np.random.Generator) -> Array:
    """Return the largest error at random points, many of them on the faces of the box, times SAFETY."""
    cells, worst = grid.cells(), np.zeros(grid.rules.shape[-2])
    for corner, box in cells:
        shares = np.clip(rng.uniform(-0.2, 1.2, (len(box), SAMPLES // len(cells))), 0.0, 1.0)
        points = box[:, :1] + np.ptp(box, axis=1, keepdims=True) * shares
        values, variables = np.array([function(point) for point in points.T]).T, _variables(points, points)
        with np.errstate(all="ignore"):
            errors = [
                grid.residual(corner, row, Dual(exact(v), exact(0.0)), variables)
                for row, v in enumerate(values)
            ]
        worst = np.maximum(worst, [error.value.magnitude.max() for error in errors])
    return np.asarray(SAFETY * worst + grid.rounding())
