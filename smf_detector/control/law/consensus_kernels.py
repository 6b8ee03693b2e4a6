"""The consensus error, with W-MSR trimming."""

from smf_detector.arrays import Records
from smf_detector.control.vectors import Vec
from smf_detector.jit import kernel_part


@kernel_part
def consensus_error(opinions: Records, pin: Vec, pin_weight: float, trim: int) -> Vec:
    """Return e = (Σ a_j offset_j + g offset_0) / (Σ a_j + g), the paper's error with normalised weights.

    Each opinion has an `offset` and a `weight`, and one of no weight does not count. The pin is the leader's.

    Normalising keeps the loop's gain the same when links drop out. On each axis, the `trim` largest
    positive offsets and the `trim` largest negative ones are left out (W-MSR). What a liar can then add
    lies between the robot's own value and that of an honest neighbour. The leader is never trimmed.
    """
    x, y, z = pin
    return (
        _trimmed_mean(opinions, 0, x, pin_weight, trim),
        _trimmed_mean(opinions, 1, y, pin_weight, trim),
        _trimmed_mean(opinions, 2, z, pin_weight, trim),
    )


@kernel_part
def _trimmed_mean(opinions: Records, axis: int, pin: float, pin_weight: float, trim: int) -> float:
    total, share = pin * pin_weight, pin_weight
    for index in range(len(opinions)):
        weight = opinions[index]["weight"]
        if weight and not (trim and _is_extreme(opinions, index, axis, trim)):
            total, share = total + weight * opinions[index]["offset"][axis], share + weight
    return total / share if share else 0.0


@kernel_part
def _is_extreme(opinions: Records, index: int, axis: int, trim: int) -> bool:
    """Return whether fewer than `trim` opinions lie beyond this one. Weight, then order, breaks a tie."""
    value, weight = opinions[index]["offset"][axis], opinions[index]["weight"]
    beyond = 0
    for other in range(len(opinions)):
        rival, rival_weight = opinions[other]["offset"][axis], opinions[other]["weight"]
        tied = rival_weight < weight if rival_weight != weight else other < index
        below = rival < value if rival != value else tied
        if other != index and rival_weight and below == (value < 0.0):
            beyond += 1
    return bool(value != 0.0 and beyond < trim)
