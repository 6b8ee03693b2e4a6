"""A leader that moves by Takagi-Sugeno rules."""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.fuzzy_fleet import LEADER_DOUBT, FuzzyLeaderConfig
from smf_detector.errors import InputError
from smf_detector.models.fuzzy import FuzzyModel
from smf_detector.sets.ellipsoid import Ellipsoid

RUNAWAY = 1e9


class FuzzyTrajectory:
    """The leader's state as a function of time, with its own memberships."""

    def __init__(self, config: FuzzyLeaderConfig, period: float, origin: float) -> None:
        self._model, self._origin = FuzzyModel(config.model(period)), origin
        self._states = [np.array(list(config.start.values()))]

    def state(self, t: float) -> Array:
        """Return the state after the steps up to time t."""
        model, states = self._model, self._states
        step = max(0, math.floor((t - self._origin) / model.period + 1e-4))
        while len(states) <= step:
            state = states[-1]
            if not np.abs(state).max() < RUNAWAY:
                raise InputError(
                    f"leader.fuzzy.rules: the leader runs away by step {len(states)}; make them stable"
                )
            states.append(model.memberships.weights(state) @ model.dynamics.values(state, np.zeros(1)))
        return np.array(states[step])

    def claim(self, t: float) -> Ellipsoid:
        """Return the state at time t as a set to broadcast."""
        return Ellipsoid.ball(self.state(t), LEADER_DOUBT)
