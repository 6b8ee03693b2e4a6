"""The table of past readings that a filter tests each new one against. The maths is in horizon_kernels."""

import math

import numpy as np

from smf_detector.arrays import Array, Layout
from smf_detector.config.detector import DetectorConfig
from smf_detector.filtering import horizon_kernels as kernels
from smf_detector.filtering.horizon_kernels import BEST, RECENT, UNAIDED, Table
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.model import Transition


def merge_rules(transition: Transition, shape: Array) -> Transition:
    """Return one rule that covers all: the mean matrix, with each rule's departure from it as noise."""
    if len(transition.centers) == 1:
        return transition
    mean = transition.matrices.mean(axis=0, keepdims=True)
    weights, noise, none = 1.0 / shape.diagonal(), transition.noise, np.zeros_like(transition.matrices)
    center, departure = enclose_image(
        transition.matrices - mean, transition.centers, none[:, None], shape, weights
    )
    # The hull of sums lies in the sum of hulls. Kept apart, a large term on one block spares the others.
    slots = [
        slot[0]
        if (slot == slot[0]).all()
        else enclose_image(none, 0.0 * transition.centers, slot[:, None].copy(), shape, weights)[1]
        for slot in noise.swapaxes(0, 1)
    ]
    return Transition(mean, center[None], np.array([[departure, *slots]]))


class Horizons:
    """Balls that each hold one block of the true state. It starts at `center`, with a ball vector if any."""

    def __init__(self, layout: Layout, settings: DetectorConfig, center: Array, balls: Array | None) -> None:
        self._layout, self._lookback = layout, settings.lookback
        blocks, size = len(layout), center.size
        columns = kernels.COLUMNS if settings.horizons else RECENT
        self.table = table = Table(
            np.zeros((size, columns)),
            np.full((blocks, columns), math.inf),
            np.full((blocks, columns), -math.inf),
            np.zeros(blocks, kernels.STATUS_FIELDS),
        )
        table.status["spaced_stamp"] = -math.inf
        table.centers[:, UNAIDED], table.radii[:, UNAIDED] = center, 0.0
        if balls is not None:
            table.centers[:, BEST], table.radii[:, BEST] = balls[:size], balls[size:]
        self.scores = np.zeros(blocks)
        """Each block's worst score in the latest reading."""

    @property
    def best(self) -> Array:
        """The smallest ball on each block, as a ball vector."""
        return np.concatenate([self.table.centers[:, BEST], self.table.radii[:, BEST]])

    @property
    def span(self) -> float:
        """The age in seconds of the reading that the latest one fitted worst."""
        return float(self.table.status["span"][self.scores.argmax()]) if self.scores.size else 0.0

    def unaided(self, block: int) -> tuple[Array, float]:
        """Return the state as the rules alone have moved it, and the most that one block can have strayed."""
        return self.table.centers[:, UNAIDED], float(self.table.status[block]["travel"])

    def would_keep(self, t: float) -> bool:
        """Return whether a reading at time t would join those that are spread over the look-back."""
        return bool(t - self.table.status["spaced_stamp"].max() >= self._lookback / kernels.SPACED_COUNT)

    def carry(self, center: Array, shape: Array, transition: Transition, reading: Array, whole: bool) -> None:
        """Move every ball through a transition. The next reading helps only if that is the `whole` step."""
        helper = reading if whole else np.full(reading.size, math.inf)
        kernels.carry(self.table, self._layout, center, shape, *merge_rules(transition, shape), helper)

    def tighten(self, center: Array, shape: Array) -> None:
        """Take the ellipsoid's shadow on each block where that is the smallest ball."""
        kernels.tighten(self.table, self._layout, center, shape)

    def admit(self, reading: Array, t: float, weights: Array) -> Array:
        """Test and store a reading, and return the best balls. This writes to `reading` and `weights`."""
        return kernels.admit(self.table, self._layout, reading, t, self._lookback, weights, self.scores)

    def score_state(self, block: int, state: int, value: float, radius: float, t: float) -> float:
        """Return the worst score of a reading of one state. A ball's shadow on it has the ball's radius."""
        return self._worst(block, slice(state, state + 1), np.array([value]), radius, t)

    def score_ball(self, block: int, center: Array, radius: float, t: float) -> float:
        """Return the worst score of a ball that holds a whole block, without storing it."""
        record = self._layout[block]
        return self._worst(block, slice(record["start"], record["stop"]), center, radius, t)

    def _worst(self, block: int, states: slice, center: Array, radius: float, t: float) -> float:
        table = self.table
        live = table.stamps[block] >= t - self._lookback
        live[BEST] = True
        squares = np.square(center[:, None] - table.centers[states, live]).sum(axis=0)
        return float((squares / np.square(radius + table.radii[block, live])).max())

    def narrow(self, block: int, center: Array, radius: float) -> None:
        """Take a ball that is known to hold one block as its best, if it is smaller."""
        table, record = self.table, self._layout[block]
        if radius < table.radii[block, BEST]:
            table.centers[record["start"] : record["stop"], BEST], table.radii[block, BEST] = center, radius

    def widen(self, block: int, radius: float, moved: bool = False) -> None:
        """Add to the radius of every ball on one block. If the truth may have `moved`, that is travel."""
        self.table.radii[block] += radius
        self.table.status[block]["travel"] += radius * moved

    def compare_outlier(self, block: int, value: Array, bound: float, t: float) -> float:
        """Return how much wider the readings that an outlier contradicts would have to be to hold its ball.

        Where it contradicts just one, either may be the outlier, so that one is forgotten too.
        """
        table, record = self.table, self._layout[block]
        offsets = value[:, None] - table.centers[record["start"] : record["stop"]]
        if record["angular"]:
            offsets = (offsets + math.pi) % math.tau - math.pi
        gaps, stamps = np.linalg.norm(offsets, axis=0) - table.radii[block], table.stamps[block]
        apart = (gaps > bound) & (stamps >= t - self._lookback)
        if len(set(stamps[apart].tolist())) == 1:  # a reading is kept in several columns
            stamps[apart] = -math.inf
        return float(gaps[apart].max(initial=-bound)) + bound

    def doubt_best(self, block: int, radius: float) -> None:
        """Widen the best ball on one block."""
        self.table.radii[block, BEST] += radius

    def start_again(self, balls: Array) -> None:
        """Forget every reading, and take a wider ball vector as the best. It counts as travel."""
        table, size = self.table, len(self.table.centers)
        table.status["travel"] += balls[size:] - table.radii[:, BEST]
        table.status["spaced_stamp"] = table.stamps[:] = -math.inf
        table.centers[:, BEST], table.radii[:, BEST] = balls[:size], balls[size:]

    def save(self) -> Table:
        """Return what `restore` needs to undo everything from now on."""
        return Table(*(part.copy() for part in self.table))

    def restore(self, saved: Table) -> None:
        """Go back to the time of `save`."""
        for part, value in zip(self.table, saved, strict=True):
            part[:] = value
