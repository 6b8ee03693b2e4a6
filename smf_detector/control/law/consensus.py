"""The consensus error, with W-MSR trimming."""

from collections.abc import Sequence
from typing import NamedTuple

from smf_detector.control.vectors import ZERO, Vec, add, scale


class Opinion(NamedTuple):
    """Where one neighbour says that the robot should be, relative to where it is."""

    offset: Vec
    """(p_j − d_j) − (p_i − d_i), with d the slots and both moved to the same time."""
    weight: float


def consensus_error(opinions: Sequence[Opinion], pin: Opinion | None, trim: int) -> Vec:
    """Return e = (Σ a_j offset_j + g offset_0) / (Σ a_j + g), the paper's error with normalised weights.

    Normalising keeps the loop's gain the same when links drop out. On each axis, the `trim` largest
    positive offsets and the `trim` largest negative ones are left out (W-MSR). What a liar can then add
    lies between the robot's own value and that of an honest neighbour. The leader is never trimmed.
    """
    total, weight = (scale(pin.offset, pin.weight), pin.weight) if pin else (ZERO, 0.0)
    if not trim:
        for opinion in opinions:
            total, weight = add(total, opinion.offset, opinion.weight), weight + opinion.weight
        return scale(total, 1.0 / weight) if weight else ZERO
    error = []
    for axis in range(3):
        ranked = sorted((opinion.offset[axis], opinion.weight) for opinion in opinions)
        below = sum(value < 0.0 for value, _ in ranked[:trim])
        above = sum(value > 0.0 for value, _ in ranked[-trim:])
        kept = ranked[below : len(ranked) - above]
        share = weight + sum(w for _, w in kept)
        error.append((total[axis] + sum(value * w for value, w in kept)) / share if share else 0.0)
    return (error[0], error[1], error[2])
