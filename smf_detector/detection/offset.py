"""Estimate a hidden offset on the command from the motion that it causes."""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.filtering.track import Snapshot
from smf_detector.models.base import Model

MEMORY = 0.4  # s
NUDGE = 1e-3  # command change for the finite difference


class OffsetEstimator:
    """Least squares with forgetting, on the gap between commanded and observed motion.

    This is a point estimate for the controller. No set depends on it.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        count = len(model.input_names)
        self._normal, self._moment = np.zeros((count, count)), np.zeros(count)

    def observe(self, before: Snapshot, after: Snapshot, plan: Array) -> None:
        """Enter one step of a track that does not rely on the commands."""
        if not np.isfinite(plan).all():
            return
        nominal = self._move(before, plan)
        nudges = NUDGE * np.eye(plan.shape[1])[1 : 1 + self._moment.size]
        response = np.array([self._model.difference(self._move(before, plan + n), nominal) for n in nudges])
        weighted = response / (NUDGE * after.shape.diagonal())
        keep = math.exp(-(after.t - before.t) / MEMORY)
        self._normal = keep * self._normal + weighted @ response.T / NUDGE
        self._moment = keep * self._moment + weighted @ self._model.difference(after.center, nominal)

    def estimate(self) -> Array:
        """Return the offset, cut to what the controller could cancel."""
        offset = np.linalg.lstsq(self._normal, self._moment, rcond=1e-9)[0]
        return np.array(self._model.saturate(tuple(offset.tolist())))

    def _move(self, start: Snapshot, plan: Array) -> Array:
        center, point = start.center, 1e-12 * start.shape
        for t, piece in self._model.pieces(start.t, plan):
            center = self._model.transition(center, point, t, piece).centers.mean(axis=0)
        return center
