"""The table of past readings that a filter tests each new one against. The maths is in horizon_kernels."""

import math

import numpy as np

from smf_detector.arrays import Array, Layout
from smf_detector.config.detector import DetectorConfig
from smf_detector.filtering import horizon_kernels as kernels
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
    """Balls that each hold one block of the true state. It starts from the ball vector `balls`, if any."""

    def __init__(self, layout: Layout, bounds: Array, settings: DetectorConfig, balls: Array | None) -> None:
        self._layout, self._bounds, self._lookback = layout, bounds, settings.lookback
        blocks = len(layout)
        self._size = size = int(layout[-1, 1]) if blocks else 0
        columns = kernels.COLUMNS if settings.horizons else kernels.RECENT
        self._table = np.full((size + 2 * blocks, columns), math.inf)
        self._table[:size], self._table[size + blocks :] = 0.0, -math.inf
        if balls is not None:
            self._table[: balls.size, : kernels.RECENT] = balls[:, None]
        self._report = np.zeros((kernels.LAST_SPACED + 1, blocks))
        self._report[kernels.LAST_SPACED] = -math.inf
        self.jumps = np.zeros(size)
        """The step from each block's previous reading to its latest, beyond the motion."""

    @property
    def scores(self) -> Array:
        """Each block's worst score in the latest reading."""
        return np.asarray(self._report[kernels.SCORE])

    @property
    def jump_limits(self) -> Array:
        """Per block, how large `jumps` can be without a jump in the sensor's error."""
        return np.asarray(self._report[kernels.JUMP_LIMIT])

    @property
    def best(self) -> Array:
        """The smallest ball on each block, as a ball vector."""
        return self._table[: self._size + len(self._layout), kernels.BEST].copy()

    @property
    def span(self) -> float:
        """The age in seconds of the reading that the latest one fitted worst."""
        return float(self._report[kernels.SPAN, self.scores.argmax()]) if self.scores.size else 0.0

    def would_keep(self, t: float) -> bool:
        """Return whether a reading at time t would join those that are spread over the look-back."""
        spacing = self._lookback / (kernels.COLUMNS - kernels.SPACED)
        return bool(t - self._report[kernels.LAST_SPACED].max() >= spacing)

    def carry(self, center: Array, shape: Array, transition: Transition, reading: Array, whole: bool) -> None:
        """Move every ball through a transition. The next reading helps only if that is the `whole` step."""
        helper = reading if whole else np.full(reading.size, math.inf)
        kernels.carry(self._table, self._layout, center, shape, *merge_rules(transition, shape), helper)

    def tighten(self, center: Array, shape: Array) -> None:
        """Take the ellipsoid's shadow on each block where that is the smallest ball."""
        kernels.tighten(self._table, self._layout, center, shape)

    def admit(self, reading: Array, t: float, weights: Array) -> Array:
        """Test and store a reading, and return the best balls. This writes to `reading` and `weights`."""
        table, report = self._table, self._report
        return kernels.admit(
            table, self._layout, reading, self._bounds, t, self._lookback, report, self.jumps, weights
        )

    def widen(self, block: int, radius: float) -> None:
        """Add to the radius of every ball on one block."""
        self._table[self._size + block] += radius

    def save(self) -> tuple[Array, Array]:
        """Return what `restore` needs to undo everything from now on."""
        return self._table.copy(), self._report.copy()

    def restore(self, saved: tuple[Array, Array]) -> None:
        """Go back to the time of `save`."""
        self._table[:], self._report[:] = saved
