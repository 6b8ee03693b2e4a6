"""Tell an offset on the command from motion that ignores the command altogether."""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.filtering.setup import Snapshot
from smf_detector.vehicles.model import Model

CLEAR = 2.0  # a change of command counts once its effect in one step is this many radii of the readings
MISSING = 4.0  # radii of response that must be absent; noise alone rarely takes away so many
REVERSALS = 3  # answered before the motion is believed; one doublet has only two
MEMORY = 0.7  # of the sums kept at each change, so that the verdict follows the last three or so
OBEYED = 0.5  # of the asked response; halfway between a recording, with none, and an offset, with all
ALIKE = 0.7  # least ratio of two steps' lengths; otherwise the same command has another effect
PULSE = 0.3  # s; a change that is reversed this soon is a probe, such as the watermark


class ResponseCheck:
    """Watches whether sharp changes of command show in the reported motion.

    Replayed odometry fits "the actuator lies" perfectly: some input did once produce it. No set can refute
    that, but an added offset lets changes of command through and a recording does not. This check is a
    heuristic, and is only ever used to doubt: it keeps the whole odometry among the suspects.
    """

    def __init__(self, model: Model, patience: float) -> None:
        self._model, self._patience = model, patience
        self._last: tuple[Array, Array] | None = None
        self._change, self._changed = np.zeros(len(model.state_names)), -math.inf
        self._probed = self._ignored = -math.inf
        self._asked = self._answered = self._duration = 0.0
        self._reversals = 0

    def observe(self, before: Snapshot, after: Snapshot, plan: Array, counts: bool) -> None:
        """Enter one step of a track that does not rely on the commands. Only steps that `counts` vouch."""
        last, self._last = self._last, None
        duration, self._duration = self._duration, after.t - before.t
        if not ALIKE * duration <= self._duration <= duration / ALIKE:
            last = None
        elif last is not None:  # so that jitter in the stamps is no change of command
            last = (last[0] * self._duration / duration, last[1] * self._duration / duration)
        if not np.isfinite(plan).all():
            return
        idle = np.zeros_like(plan)
        idle[:, 0] = plan[:, 0]
        model = self._model
        free = model.nominal(before.center, before.t, idle)
        commanded = model.difference(model.nominal(before.center, before.t, plan), free)
        self._last = commanded, model.difference(after.center, free)
        if last is None:
            return
        widths = np.sqrt(after.shape.diagonal())
        if after.balls is not None:
            widths = np.repeat(
                after.balls[widths.size :], [block.stop - block.start for block in model.blocks]
            )
        change, seen = (self._last[0] - last[0]) / widths, (self._last[1] - last[1]) / widths
        if change @ change < CLEAR**2:
            return
        if after.t - self._changed <= PULSE and change @ self._change < 0.0:
            self._probed, self._reversals = after.t, self._reversals + counts
        self._change, self._changed = change, after.t
        if counts:
            self._asked = MEMORY * self._asked + float(change @ change)
            self._answered = MEMORY * self._answered + float(change @ seen)
            if not self._obeyed and self._asked - self._answered > MISSING * math.sqrt(self._asked):
                self._ignored = after.t

    def doubts(self, t: float) -> bool:
        """Return whether the motion has ignored the commands, or the next probe is still awaited.

        A pulse in a recording can line up with a new one by chance, so one answer settles nothing.
        """
        if self._ignored > -math.inf and (not self._obeyed or t - self._ignored < self._patience):
            return True
        return t - self._probed < self._patience and not (self._obeyed and self._reversals >= REVERSALS)

    @property
    def _obeyed(self) -> bool:
        return self._answered > OBEYED * self._asked
