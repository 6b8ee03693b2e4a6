"""What an estimator's announced reset leaves in the published set."""

import math
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.detection.recovery.doubt import Doubt
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.model import Model

HANDOVER = 2.0  # s for which the published set covers a move from the old estimate to the new one
PACE = 2.0 / HANDOVER  # 1/s; on the jump, a speed at which that move takes half of the time


class Handover(NamedTuple):
    """A wider set for a moment, in which the neighbours can follow a jump of the estimate.

    They check each claim against what the robot could reach from the earlier ones. A bare jump would fail
    that test. A set that holds both places, and the speed to get from one to the other, passes it.
    """

    widening: Doubt
    until: float

    @classmethod
    def of(cls, model: Model, jump: Array, t: float) -> "Handover":
        """Return the handover for a jump of the state at time t."""
        doubt = Doubt.none(model)
        radii = np.array([math.hypot(*jump[span]) for span in doubt.spans])
        names = [block.name for block in model.blocks]
        for index, block in enumerate(model.blocks):
            if block.rate:
                radii[names.index(block.rate)] += PACE * radii[index]
        return cls(doubt._replace(radii=radii), t + HANDOVER)


def lasting_part(model: Model, jump: Array, *shapes: Array) -> Array:
    """Return the radii of the doubt that a jump leaves in each block that the dynamics remember.

    A spoof can cause a reset, and a forged message can announce one. So the old set may have been right,
    while the new one holds the truth plus a lie. That lie is at most the jump plus the radii of both sets,
    which have these shapes.
    """
    forgotten = [bool(block.doubt) for block in model.blocks] or [False] * jump.size
    spans = zip(Doubt.none(model).spans, forgotten, strict=True)
    radii = []
    for span, forgets in spans:
        widths = sum(Ellipsoid(jump[span], shape[span, span]).radius for shape in shapes)
        radii.append(0.0 if forgets else math.hypot(*jump[span]) + widths)
    return np.array(radii)
