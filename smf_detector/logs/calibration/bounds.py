"""The smallest bounds that explain every window of the logs, by linear programming."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from smf_detector.arrays import Array
from smf_detector.logs.calibration.signals import Windows

FLOOR = 1e-3  # no bound is smaller, in its SI unit; a noise-free simulation would otherwise give zero
REACH = 4.0  # look-backs; the ellipsoid remembers for longer than the horizon tests do
STEADY_SHARE = 0.5  # of its relative partner at the mean command, below which a constant bound may not fall
RELATIVE_COST = 1.2  # above 1, so that an error is taken to scale with the command only on evidence
MOMENTS = 3


@dataclass(frozen=True)
class Demands:
    """What windows of one length ask of the bounds: error ≤ credit + Σ terms[name] × bound[name]."""

    family: str
    """The sensor group that the error is in."""
    label: str
    span: tuple[Array, Array]
    change: Array
    """The size of the measured change, of which `error` is the unexplained part."""
    error: Array
    credit: Array
    """What the detector allows anyway for not knowing the exact command."""
    terms: Mapping[str, Array]

    def allowance(self, bounds: Mapping[str, float]) -> Array:
        """Return the error that the bounds themselves cover in each window."""
        return sum((bounds[name] * term for name, term in self.terms.items()), np.zeros_like(self.error))

    def use(self, bounds: Mapping[str, float]) -> Array:
        """Return the share of its allowance that each window takes."""
        return (self.error - self.credit) / self.allowance(bounds)


def horizons(times: Array, lookback: float, order: int = 1) -> Iterator[Windows]:
    """Yield windows from one sample to several look-backs long. Long ones overlap by seven eighths."""
    longest = min(REACH * lookback / float(np.median(np.diff(times))), len(times) - 1) / order
    for lag in sorted({round(1.5**k) for k in range(1 + int(math.log(max(longest, 1.0), 1.5)))}):
        yield Windows.over(times, lag, order, stride=max(1, order * lag // 8))


def solve_bounds(
    demands: Sequence[Demands], partners: Mapping[str, str], lookback: float
) -> tuple[dict[str, float], float]:
    """Return the bounds, and the mean logarithm of the allowance that they give.

    The objective is the mean allowance at each horizon of the look-back, as a share of the largest error
    there. That makes short and long horizons, and metres and radians, count alike. `partners` maps each
    relative bound to the constant one that it adds to. Few of the windows bind, so they are added on demand.
    """
    names = list(dict.fromkeys(name for demand in demands for name in demand.terms))
    classes = _by_horizon(demands, lookback)
    cost = np.zeros(len(names))
    for members in classes:
        largest = max(FLOOR, *(float(demand.error.max()) for demand in members))
        cost += [_mean_term(members, n) * (RELATIVE_COST if n in partners else 1.0) / largest for n in names]
    rows, needs = [], []
    for relative, constant in partners.items():
        driven = [demand for demand in demands if relative in demand.terms]
        typical = _mean_term(driven, relative) / _mean_term(driven, constant)
        rows.append([{constant: 1.0, relative: -STEADY_SHARE * typical}.get(name, 0.0) for name in names])
        needs.append(0.0)
    ranges = [(0.0 if name in partners else FLOOR, None) for name in names]
    bounds = {name: low for name, (low, _) in zip(names, ranges, strict=True)}
    for _ in range(50):
        count = len(rows)
        for demand in demands:
            use = demand.use(bounds)
            if use[worst := int(use.argmax())] > 1.0 + 1e-4:
                rows.append([demand.terms[name][worst] if name in demand.terms else 0.0 for name in names])
                needs.append(float(demand.error[worst] - demand.credit[worst]))
        if len(rows) == count:
            break
        solution = linprog(cost / cost.max() + 1e-9, -np.array(rows), -np.array(needs), bounds=ranges)
        if solution.x is None:
            break
        bounds = dict(zip(names, solution.x.tolist(), strict=True))
    shortfall = max(1.0, *(float(demand.use(bounds).max()) for demand in demands))  # never trust the solver
    bounds = {name: max(value, 0.0) * shortfall for name, value in bounds.items()}
    sizes = [
        np.mean(np.concatenate([d.allowance(bounds) + d.credit for d in members])) for members in classes
    ]
    return bounds, float(np.mean(np.log(sizes)))


def _mean_term(demands: Sequence[Demands], name: str) -> float:
    total = sum(float(demand.terms[name].sum()) for demand in demands if name in demand.terms)
    return total / sum(len(demand.error) for demand in demands)


def _by_horizon(demands: Sequence[Demands], lookback: float) -> list[list[Demands]]:
    """Group the demands of all series by family and length, up to the look-back."""
    classes: dict[tuple[str, int], list[Demands]] = {}
    for demand in demands:
        length = float(np.median(demand.span[1] - demand.span[0]))
        classes.setdefault((demand.family, round(math.log(length, 1.5))), []).append(demand)
    last = max(round(math.log(lookback, 1.5)), min(length for _, length in classes))
    return [members for (_, length), members in classes.items() if length <= last]


def find_outliers(demands: Sequence[Demands], bounds: Mapping[str, float], lookback: float) -> Iterator[str]:
    """Yield a warning for each family whose short-horizon bound a few moments set."""
    for family in dict.fromkeys(demand.family for demand in demands):
        own = [d for d in demands if d.family == family]
        shortest = min(float(np.median(d.span[1] - d.span[0])) for d in own)
        own = [d for d in own if np.median(d.span[1] - d.span[0]) <= max(0.1 * lookback, 1.5 * shortest)]
        uses = [demand.use(bounds) for demand in own]
        moments: list[str] = []
        top = max(float(use.max()) for use in uses)
        while len(moments) < MOMENTS and max(float(use.max()) for use in uses) > 0.5 * top > 0.4:
            index = max(range(len(own)), key=lambda i: float(uses[i].max()))
            begin, end = (float(side[uses[index].argmax()]) for side in own[index].span)
            moments.append(f"{own[index].label} at {end:.2f} s")
            for demand, use in zip(own, uses, strict=True):
                if demand.label == own[index].label:
                    use[(demand.span[1] >= begin) & (demand.span[0] <= end)] = 0.0
        rest = max(float(use.max()) for use in uses)
        if moments and rest <= 0.5 * top:
            yield (
                f"a few outliers set the {family} bounds: {'; '.join(moments)}. The rest needs "
                f"{max(rest, 0.0) / top:.0%} as much. If those moments are not ordinary, cut them out"
            )
