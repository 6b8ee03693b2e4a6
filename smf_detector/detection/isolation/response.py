"""Tell an offset on the command from motion that ignores the command altogether."""

import math
from typing import NamedTuple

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
VAGUE = 2.0  # times the widths of the step before; a step this uncertain is waiting for a delayed command
LONGEST_WAIT = 1.0  # s for which such steps are passed over; longer than any usable delay


class _Response(NamedTuple):
    """What one step added to the motion that the robot would have made with no command."""

    t: float
    commanded: Array
    seen: Array
    widths: Array
    """Of each state: the radius of the readings, or the model's own error over the step if that is larger."""


class ResponseCheck:
    """Watches whether sharp changes of command show in the reported motion.

    Replayed odometry fits "the actuator lies" perfectly: some input did once produce it. No set can refute
    that, but an added offset lets changes of command through and a recording does not. This check is a
    heuristic, and is only ever used to doubt: it keeps the whole odometry among the suspects.

    A change is measured against what the readings and the model leave uncertain. While a new command may or
    may not be acting yet, within `commands.delay`, the steps are passed over, and the first step after them
    is compared with the last one before.
    """

    def __init__(self, model: Model, patience: float) -> None:
        self._model, self._patience = model, patience
        self._last: _Response | None = None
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
            ratio = self._duration / duration
            last = last._replace(commanded=last.commanded * ratio, seen=last.seen * ratio)
        if not np.isfinite(plan).all():
            return
        idle = np.zeros_like(plan)
        idle[:, 0] = plan[:, 0]
        model = self._model
        free = model.nominal(before.center, before.t, idle)
        commanded = model.difference(model.nominal(before.center, before.t, plan), free)
        widths = np.sqrt(after.shape.diagonal())
        if after.balls is not None:
            widths = np.repeat(
                after.balls[widths.size :], [block.stop - block.start for block in model.blocks]
            )
        widths = np.maximum(widths, self._model_error(before, plan))
        self._last = now = _Response(after.t, commanded, model.difference(after.center, free), widths)
        if last is None:
            return
        widths = np.maximum(now.widths, last.widths)
        change, seen = (now.commanded - last.commanded) / widths, (now.seen - last.seen) / widths
        if change @ change < CLEAR**2:
            if (now.widths > VAGUE * last.widths).any() and now.t - last.t < LONGEST_WAIT:
                self._last = last
            return
        reverses = after.t - self._changed <= PULSE and change @ self._change < 0.0
        self._change, self._changed = change, after.t
        if counts:
            self._asked = MEMORY * self._asked + float(change @ change)
            self._answered = MEMORY * self._answered + float(change @ seen)
            if not self._obeyed and self._asked - self._answered > MISSING * math.sqrt(self._asked):
                self._ignored = after.t
        if reverses:
            self._reversals += counts
            # An answered probe starts no doubt: the wider set could stop the robot, and with it all probes.
            if not (counts and self._obeyed) or after.t - self._probed < self._patience:
                self._probed = after.t

    def _model_error(self, before: Snapshot, plan: Array) -> Array:
        """Return about how far the disturbance and the plan's spread can move each state in this step."""
        error, point = np.zeros(before.center.size), 1e-20 * np.eye(before.center.size)
        for t, piece in self._model.pieces(before.t, plan):
            noise = self._model.transition(before.center, point, t, piece).noise
            error += np.sqrt(np.abs(noise.diagonal(axis1=2, axis2=3))).sum(axis=1).max(axis=0)
        return error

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
