"""The smallest bounds that explain every window of the logs, by linear programming."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from smf_detector.arrays import Array
from smf_detector.calibration.signals import Windows

FLOOR = 1e-3  # no bound is smaller, in its SI unit; a noise-free simulation would otherwise give zero
RELATIVE_FLOOR = 0.01  # gains drift with the battery, the load and the floor
STEADY_SHARE = 0.5  # of its relative partner at the mean command, below which a constant bound may not fall
RELATIVE_COST = 1.2  # above 1, so that an error is taken to scale with the command only on evidence
MOMENTS, MOMENT = 3, 0.5  # so many stretches, of so many seconds either way, count as a few outliers
GROWTH = 1.5  # from one length of window to the next; the allowance changes little in between
STARTS_PER_WINDOW = 8  # windows of one length start this often, so that a peak is never far from one's edge
MOST_ROUNDS, ADDED_PER_ROUND = 50, 40  # of adding windows to the program; what is still missing scales it up
TOLERANCE = 1e-4  # a window that lacks only this share of its allowance counts as explained
DEAR = 100.0  # the price that drives one bound to its least, to start the search from that corner
TANGENTS = 2  # steps from each start; a linear program lands on a corner, and seldom moves again
# Outliers are sought in windows up to this share of the look-back, or this many of the shortest windows.
SHORT_SHARE, SHORT_WINDOWS = 0.1, 2.5
BINDING = 0.8  # a window that takes this share of its allowance, or of the peak's, is one that sets a bound
ORDINARY = 0.5  # moments are outliers if all the rest needs at most this share of what they need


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
    scored: bool = True
    """False for windows that must be explained, but whose allowance is not a blind spot to minimise."""
    order: int = 1
    """1 for a change in the reading, and 2 for a change in its slope."""

    def allowance(self, bounds: Mapping[str, float]) -> Array:
        """Return the error that the bounds themselves cover in each window."""
        return sum((bounds[name] * term for name, term in self.terms.items()), np.zeros_like(self.error))

    def use(self, bounds: Mapping[str, float]) -> Array:
        """Return the share of its allowance that each window takes."""
        return (self.error - self.credit) / self.allowance(bounds)


def horizons(times: Array, order: int = 1) -> Iterator[Windows]:
    """Yield windows from one sample long to the whole run. Long ones overlap."""
    longest = max((len(times) - 1) / order, 1.0)
    for lag in sorted({round(GROWTH**k) for k in range(1 + int(math.log(longest, GROWTH)))}):
        yield Windows.over(times, lag, order, stride=max(1, order * lag // STARTS_PER_WINDOW))


class _Program:
    """The linear constraints on the bounds. Few of the windows bind, so they are added on demand."""

    def __init__(
        self, demands: Sequence[Demands], partners: Mapping[str, str], least: Mapping[str, float]
    ) -> None:
        self._demands = demands
        self.names = names = list(dict.fromkeys(name for demand in demands for name in demand.terms))
        self._floors = np.array([least.get(n, RELATIVE_FLOOR if n in partners else FLOOR) for n in names])
        for index, name in enumerate(names):  # a calmer run earns less credit, so it must not pay for all
            credited = [d for d in demands if name in d.terms and d.scored and d.credit.any()]
            if credited and name.startswith("model.") and name not in partners:
                rate = sum(d.credit.sum() for d in credited) / sum(d.terms[name].sum() for d in credited)
                self._floors[index] = max(self._floors[index], STEADY_SHARE * rate)
        self._rows, self._needs = np.eye(len(names)).tolist(), self._floors.tolist()
        for relative, constant in partners.items():
            driven = [demand for demand in demands if relative in demand.terms and demand.scored]
            typical = _mean_term(driven, relative) / _mean_term(driven, constant) if driven else 0.0
            self._rows.append([{constant: 1.0, relative: -STEADY_SHARE * typical}.get(n, 0.0) for n in names])
            self._needs.append(0.0)
        self._checked: list[Array] = []

    def minimise(self, cost: Array) -> Array:
        """Return bounds that explain every window, at the least cost if the solver does its part."""
        point = self._floors
        for _ in range(MOST_ROUNDS):
            solution = linprog(cost / cost.max() + 1e-9, -np.array(self._rows), -np.array(self._needs))
            if solution.x is not None:
                point = np.maximum(solution.x, self._floors)
            if any(np.allclose(point, known, rtol=1e-9, atol=0.0) for known in self._checked):
                return point
            if (shortfall := self._add_worst(point)) <= 1.0 + TOLERANCE:
                self._checked.append(point)
                return point
        return np.asarray(point * shortfall)

    def _add_worst(self, point: Array) -> float:
        """Add the windows that the bounds explain worst, and return the factor that they lack."""
        bounds, worst = dict(zip(self.names, point.tolist(), strict=True)), []
        for demand in self._demands:
            use = demand.use(bounds)
            worst.append((float(use.max()), int(use.argmax()), demand))
        worst.sort(key=lambda entry: -entry[0])
        for share, index, demand in worst[:ADDED_PER_ROUND]:
            if share > 1.0:
                self._rows.append([demand.terms[n][index] if n in demand.terms else 0.0 for n in self.names])
                self._needs.append(float(demand.error[index] - demand.credit[index]))
        return worst[0][0]


def solve_bounds(
    demands: Sequence[Demands],
    partners: Mapping[str, str],
    lookback: float,
    least: Mapping[str, float] | None = None,
) -> tuple[dict[str, float], float]:
    """Return the bounds that give the least mean logarithm of the allowance, and that mean.

    The mean is over each sensor group and each horizon of the look-back, so that short and long horizons,
    and metres and radians, count alike. It is concave, so it is minimised by its tangents from several
    starts. `partners` maps each relative bound to the constant one that it adds to, and `least` sets floors.
    """
    program, classes = _Program(demands, partners, least or {}), _by_horizon(demands, lookback)
    names = program.names
    terms = np.array([[_mean_term(members, name) for name in names] for members in classes])
    terms *= [RELATIVE_COST if name in partners else 1.0 for name in names]
    credits = np.array([np.concatenate([d.credit for d in members]).mean() for members in classes])
    largest = np.array([max(FLOOR, *(d.error.max() for d in members)) for members in classes])
    found = []
    for dear in (None, *(name for name in names if name.startswith("model.") and name not in partners)):
        point = program.minimise((1.0 / largest) @ terms * [DEAR if n == dear else 1.0 for n in names])
        for _ in range(TANGENTS):
            point = program.minimise((1.0 / (terms @ point + credits)) @ terms)
        found.append((float(np.log(terms @ point + credits).mean()), point.tolist()))
    size, best = min(found)
    return dict(zip(names, best, strict=True)), size


def _mean_term(demands: Sequence[Demands], name: str) -> float:
    total = sum(float(demand.terms[name].sum()) for demand in demands if name in demand.terms)
    return total / sum(len(demand.error) for demand in demands)


def _by_horizon(demands: Sequence[Demands], lookback: float) -> list[list[Demands]]:
    """Group the demands of all series by family and length, up to the look-back."""
    classes: dict[tuple[str, int], list[Demands]] = {}
    for demand in (demand for demand in demands if demand.scored):
        length = float(np.median(demand.span[1] - demand.span[0]))
        classes.setdefault((demand.family, round(math.log(length, GROWTH))), []).append(demand)
    last = max(round(math.log(lookback, GROWTH)), min(length for _, length in classes))
    return [members for (_, length), members in classes.items() if length <= last]


def find_outliers(demands: Sequence[Demands], bounds: Mapping[str, float], lookback: float) -> Iterator[str]:
    """Yield a warning for each family whose short-horizon bound a few moments set."""
    for family in dict.fromkeys(demand.family for demand in demands):
        own = [d for d in demands if d.family == family]
        shortest = min(float(np.median(d.span[1] - d.span[0])) for d in own)
        own = [
            d
            for d in own
            if np.median(d.span[1] - d.span[0]) <= max(SHORT_SHARE * lookback, SHORT_WINDOWS * shortest)
        ]
        uses = [demand.use(bounds) for demand in own]
        moments: list[str] = []
        top = max(float(use.max()) for use in uses)
        while top > BINDING and len(moments) < MOMENTS and max(use.max() for use in uses) > ORDINARY * top:
            peak = max(float(use.max()) for use in uses)
            index = next(i for i, use in enumerate(uses) if use.max() >= BINDING * peak)  # the shortest
            begin, end = (float(side[uses[index].argmax()]) for side in own[index].span)
            moments.append(f"{own[index].label} at {0.5 * (begin + end):.1f} s")
            for demand, use in zip(own, uses, strict=True):
                if demand.label == own[index].label:
                    use[(demand.span[1] >= begin - MOMENT) & (demand.span[0] <= end + MOMENT)] = 0.0
        rest = max(float(use.max()) for use in uses)
        if moments and rest <= ORDINARY * top:
            yield (
                f"a few outliers set the {family} bounds: {'; '.join(moments)}. The rest needs "
                f"{max(rest, 0.0) / top:.0%} as much. If those moments are not ordinary, cut them out"
            )
