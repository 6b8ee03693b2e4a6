"""The weights of fuzzy rules: at a point, and over the range that a set allows."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import product

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.fuzzy.config_parts import MembershipConfig, PremiseConfig

MOST_NODES = 36  # past this, and past the number of rules, a simplex is the cheaper cover
MOST_GAP_NODES = 10_000


def _log_grade(membership: MembershipConfig, value: float) -> float:
    """Logarithms keep the ratio of two Gaussians exact far from both means."""
    if membership.gaussian:
        distance = min(abs(value - membership.gaussian[0]) / membership.gaussian[1], 1e150)
        return -0.5 * distance * distance
    assert membership.corners is not None
    a, b, c, d = membership.corners
    grade = min(1.0, (value - a) / (b - a) if a < b else 1.0, (d - value) / (d - c) if c < d else 1.0)
    return math.log(grade) if grade > 0.0 else -math.inf


class Memberships:
    """Maps the premise variables θ = T x to the normalised weights g of the rules."""

    def __init__(
        self,
        premises: Mapping[str, PremiseConfig],
        rules: Sequence[Mapping[str, str]],
        states: Sequence[str],
        angles: Collection[str] = (),
    ) -> None:
        """`angles` names the states that the rules only ever meet between −π and π."""
        rows = [[(p.of or {name: 1.0}).get(state, 0.0) for state in states] for name, p in premises.items()]
        self.matrix = np.array(rows).reshape(len(premises), len(states))
        """T."""
        spans = [math.pi if state in angles else math.inf for state in states]
        self._reach = np.array(
            [sum(abs(w) * span for w, span in zip(row, spans, strict=True) if w) for row in rows]
        )
        self.count = len(rules)
        self._sets = [list(premise.sets.values()) for premise in premises.values()]
        # Each rule's set for each premise; −1 picks the grade 1 that `_logs` appends.
        self._choices = [
            np.array([list(premise.sets).index(when[name]) if name in when else -1 for when in rules])
            for name, premise in premises.items()
        ]
        self._knots = [sorted({knot for s in sets for knot in s.corners or ()}) for sets in self._sets]
        self._piecewise_linear = all(s.corners for sets in self._sets for s in sets)

    def weights(self, state: Array) -> Array:
        """Return g at one state. Where no rule fires, all weigh the same."""
        logs = self._grid([[value] for value in (self.matrix @ state).tolist()])[0]
        strengths = np.exp(logs - logs.max()) if logs.max() > -math.inf else np.ones(self.count)
        return np.asarray(strengths / strengths.sum())

    def fire_throughout(self, center: Array, shape: Array) -> bool:
        """Return whether some rule fires at every state of the set.

        A set that is positive at a node is positive across each cell next to it, so the nodes decide.
        """
        axes = self._axes(*self._box(center, shape))
        return math.prod(map(len, axes)) <= MOST_GAP_NODES and bool(
            self._grid(axes).max(axis=1).min() > -math.inf
        )

    def reachable(self, center: Array, shape: Array) -> tuple[Array, Array | None]:
        """Return rows of weights whose convex hull holds g(θ) for every state in the set.

        The knots cut the box of reachable θ into cells, in which each rule's strength is multilinear. So
        the strengths are a convex blend of those at the nodes, and so are the normalised weights. If the
        total strength is constant, the same blend of the nodes gives θ itself. Then the second result is
        each node's θ − T center; otherwise it is None.
        """
        low, high = self._box(center, shape)
        axes = self._axes(low, high)
        if self._piecewise_linear and math.prod(map(len, axes)) <= max(MOST_NODES, self.count):
            strengths = np.exp(self._grid(axes))
            totals = strengths.sum(axis=1)
            if totals.min() > 0.0:
                even = np.ptp(totals) <= 1e-14 * totals.min()
                nodes = np.array(list(product(*axes))).reshape(len(totals), len(axes))
                return strengths / totals[:, None], nodes - self.matrix @ center if even else None
        return self._simplex(low, high), None

    def _simplex(self, low: list[float], high: list[float]) -> Array:
        """Bound each weight from below; what is left over may go to any rule that can fire.

        Each set rises to one peak and falls, so its range over an interval is known. A weight is least
        when its own strength is least and all others are greatest.
        """
        least, most = np.zeros(self.count), np.zeros(self.count)
        for index, (sets, a, b) in enumerate(zip(self._sets, low, high, strict=True)):
            least += self._logs(index, [a, b]).min(axis=0)
            peaks = [(s.corners[1] if s.corners else (s.gaussian or (0.0,))[0]) for s in sets]
            tops = [_log_grade(s, min(max(peak, a), b)) for s, peak in zip(sets, peaks, strict=True)]
            most += np.array([*tops, 0.0])[self._choices[index]]
        active = most > -math.inf
        if not active.any():
            return np.eye(self.count)
        least, most = np.exp(least - most.max()), np.exp(most - most.max())
        others = (1.0 - np.eye(self.count)) @ most
        floor = least / (least + others + 1e-300)
        return np.asarray(floor + (1.0 - floor.sum()) * np.eye(self.count)[active])

    def _box(self, center: Array, shape: Array) -> tuple[list[float], list[float]]:
        middle = self.matrix @ center
        width = np.sqrt(np.maximum(((self.matrix @ shape) * self.matrix).sum(axis=1), 0.0))
        width += 1e-15 * (np.abs(self.matrix) @ np.abs(center) + width)
        low, high = np.minimum(
            np.maximum((middle - width, middle + width), -self._reach), self._reach
        ).tolist()
        return low, high

    def _axes(self, low: list[float], high: list[float]) -> list[list[float]]:
        ranges = zip(low, self._knots, high, strict=True)
        return [[a, *(knot for knot in knots if a < knot < b), b] for a, knots, b in ranges]

    def _logs(self, premise: int, values: list[float]) -> Array:
        """Return the logarithm of each rule's grade in one premise, with a row per value."""
        grades = [[*(_log_grade(s, value) for s in self._sets[premise]), 0.0] for value in values]
        return np.asarray(np.array(grades)[:, self._choices[premise]])

    def _grid(self, axes: list[list[float]]) -> Array:
        """Return the logarithms of the rules' strengths, with a row per node in the order of `product`."""
        total = np.zeros((1, self.count))
        for premise, values in enumerate(axes):
            total = (total[:, None] + self._logs(premise, values)).reshape(-1, self.count)
        return total
