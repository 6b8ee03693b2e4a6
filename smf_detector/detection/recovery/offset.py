"""Estimate a hidden offset on the command from the motion that it causes."""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.filtering.setup import Snapshot
from smf_detector.vehicles.model import Model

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
        model = self._model
        nominal = model.nominal(before.center, before.t, plan)
        nudges = NUDGE * np.eye(plan.shape[1])[1 : 1 + self._moment.size]
        nudged = [model.nominal(before.center, before.t, plan + nudge) for nudge in nudges]
        response = np.array([model.difference(state, nominal) for state in nudged])
        weighted = response / (NUDGE * after.shape.diagonal())
        keep = math.exp(-(after.t - before.t) / MEMORY)
        self._normal = keep * self._normal + weighted @ response.T / NUDGE
        self._moment = keep * self._moment + weighted @ model.difference(after.center, nominal)

    def estimate(self) -> Array:
        """Return the offset, cut to what the controller could cancel."""
        offset = np.linalg.lstsq(self._normal, self._moment, rcond=1e-9)[0]
        return np.array(self._model.saturate(tuple(offset.tolist())))
